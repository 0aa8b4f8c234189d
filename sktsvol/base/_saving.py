"""The saved form of an estimator: plain data under a format number."""

import inspect
from dataclasses import fields
from typing import Any

from .._time import History
from .._utils import State
from .._utils._plain import decode, encode
from ..distributions import Distribution, Empirical, GeneralizedError, Normal, StudentT
from ._densities import DISTRIBUTIONS
from ._fitted import Fitted
from ._records import Estimate

#: Raise this with any change to what a release saves, a model's ``extras`` and state
#: included, and convert the older formats in ``upgrade`` or the model's ``_restore``.
FORMAT = 2

_FAMILIES = DISTRIBUTIONS | {"ged": GeneralizedError}
_NAMES = {family: name for name, family in _FAMILIES.items()}
_SAVED = [f.name for f in fields(Estimate) if f.name not in ("final", "std_resid")]


def save(estimator: Any) -> State:
    """Return all that is saved of an estimator."""
    settings = dict(vars(estimator))
    fit: Fitted | None = settings.pop("_fit", None)
    saved = {"format": FORMAT, "settings": settings, "fitted": None}
    if fit is not None:
        estimate = {name: getattr(fit.estimate, name) for name in _SAVED}
        estimate["distribution"] = _save_distribution(fit.estimate.distribution)
        saved["fitted"] = {
            # Not what a pipeline had put on the estimator for the time of the fit.
            "settings": {k: v for k, v in vars(fit.model).items() if k in settings},
            "estimate": estimate,
            "history": fit.history.to_plain(),
            "state": fit.state,
            "stale_rule": fit.stale_rule,
            "calendar": fit.calendar,
        }
    return encode(saved)


def load(estimator: Any, saved: State) -> None:
    """Give a blank estimator what ``save`` returned, in this format or an older one."""
    written = saved.get("format")
    if written not in range(1, FORMAT + 1):
        raise ValueError(
            f"This {type(estimator).__name__} was saved in format {written!r}, and "
            f"this version of sktsvol reads formats up to {FORMAT}; upgrade sktsvol."
        )
    saved = decode(saved)
    _set_settings(estimator, saved["settings"])
    if (fitted := saved["fitted"]) is None:
        return
    model = object.__new__(type(estimator))
    _set_settings(model, fitted.get("settings", saved["settings"]))
    if written == 1:
        fitted = _upgrade_format_1(fitted, model)
    law = _load_distribution(fitted["estimate"]["distribution"])
    estimate = Estimate(**fitted["estimate"] | {"distribution": law})
    history = History.from_plain(fitted["history"])
    fit = Fitted(
        model,
        model.traits(),
        estimate,
        history,
        *map(fitted.get, ("state", "stale_rule", "calendar")),
    )
    model._restore(fit, written)
    estimator._fit = fit


def _set_settings(estimator: Any, settings: State) -> None:
    """Set what was saved; a setting that is newer than the file takes its default."""
    for name, setting in inspect.signature(type(estimator)).parameters.items():
        vars(estimator)[name] = setting.default
    vars(estimator).update(settings)


def _upgrade_format_1(fitted: State, model: Any) -> State:
    """Add what format 1 left unsaid. Such a fit keeps every zero, and counts rows.

    It kept a few settings in ``extras`` and no others, and a parameter called ``nu``
    made the distribution Student's t.
    """
    estimate, history = fitted["estimate"], fitted["history"]
    for name in ("clock", "cov_type", "anchor"):
        if name in estimate["extras"] and name in vars(model):
            setattr(model, name, estimate["extras"][name])
    nu, takes = estimate["params"].get("nu", 0), model.traits().takes
    law = _save_distribution(StudentT(nu) if nu > 2 else Normal())
    n_regressors = len(history["taken"]) - 1 if takes == "series" else 0
    layout: State = {
        "holds": takes if takes in ("bars", "closes") else "values",
        "categories": [None] * n_regressors,
        "regressors": {},
    }
    return {
        "estimate": estimate | {"distribution": law},
        "history": history | layout,
        "state": {"model": fitted["state"], "stale": None, "cursor": None},
    }


def _save_distribution(law: Distribution) -> Any:
    """Write one of our distributions as its name and arguments; keep any other."""
    if type(law) not in _NAMES:
        return law
    shape = [law.values] if isinstance(law, Empirical) else law.params.values()
    return [_NAMES[type(law)], *shape]


def _load_distribution(saved: Any) -> Distribution:
    if isinstance(saved, Distribution):
        return encode(saved)
    return _FAMILIES[saved[0]](*saved[1:])
