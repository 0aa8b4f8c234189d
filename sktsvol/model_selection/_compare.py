"""Several estimators, rolled through the same rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._utils import Data, Seed, check_choice, check_rng, format_label
from ..metrics._catalogue import LOSSES, explains_level, offers
from ..metrics._outcomes import split_steps
from ._backtest import Backtest
from ._comparison import Comparison
from ._engine import Run, execute
from ._plan import Plan, Settings
from ._timeline import Length, Timeline

#: The loss that ranks each kind of forecast, in order of preference.
_DEFAULTS = {"volatility": "qlike", "level": "rmse", "curve": "mise"}


def compare(
    estimators: Mapping[str, Any] | Sequence[Any],
    X: Data,
    *,
    window: Length,
    horizon: int = 1,
    step: Length = 1,
    refit_every: Length | None = 1,
    expanding: bool = False,
    loss: str = "auto",
    coverage: float = 0.9,
    level: float = 0.99,
    es_level: float = 0.975,
    warm_start: bool = True,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> Comparison:
    """Backtest several estimators on the same rows, and say which forecasts best.

    Parameters
    ----------
    estimators : dict or list
        Models, pipelines or searches by name; a list is named by class. Each takes
        the same ``X``, and all must forecast the same series in the same units.
    X : array-like, Series or DataFrame
        Rows in time order.
    window, horizon, step, refit_every, expanding
        As in :func:`rolling_forecast`.
    loss : str, default="auto"
        What ranks the models: ``"qlike"``, ``"log_score"``, ``"variance_mse"``,
        ``"quantile_loss"``, ``"rmse"``, ``"mae"``, ``"mde"``, ``"nsd"``, ``"mise"`` or
        ``"mue"``. By default QLIKE for volatility, MISE for curves, and RMSE for
        levels: where a model forecasts only a mean, or where all forecast means and
        one explains over a quarter of the variance.
    coverage, level, es_level, warm_start
        As in :func:`rolling_forecast`.
    random_state : int or numpy.random.Generator, default=0
        Fixes the bootstrap of the model confidence set. A model that draws has its own.
    n_jobs, progress
        As in :func:`rolling_forecast`.

    Returns
    -------
    Comparison
        With ``table``, ``losses``, ``winner``, ``summary()``, ``plot()`` and
        ``to_html()``.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.model_selection import compare
    >>> flat = sv.IntervalMLE(volatility="constant")
    >>> models = {"flat": flat, "moving": sv.IntervalMLE()}
    >>> compare(models, load_sp500(), window=1000, refit_every=1000).winner
    'moving'
    """
    check_choice("loss", loss, ["auto", *(k for k in LOSSES if LOSSES[k].ranks)])
    rng = check_rng(random_state)
    settings = Settings(horizon, coverage, level, es_level, warm_start)
    plan = Plan(Timeline(X), settings, window, step, refit_every, expanding)
    runs = {}
    for name, estimator in _by_name(estimators).items():
        try:
            runs[name] = Run(f"estimators[{name!r}]", estimator, X, plan)
        except ValueError as error:
            raise ValueError(f"estimators[{name!r}] cannot take X. {error}") from error

    def check() -> None:
        _choose_loss(runs, loss)
        _check_same_series(runs)
        settings.check_used({name for run in runs.values() for name in run.columns})

    execute(list(runs.values()), n_jobs, progress, check)
    backtests = {name: Backtest(run) for name, run in runs.items()}
    return Comparison(backtests, _choose_loss(runs, loss), rng)


def _by_name(estimators: Any) -> dict[Any, Any]:
    if not isinstance(estimators, Mapping | list | tuple):
        raise TypeError(
            f"estimators must be a dict of estimators by name, or a list; got "
            f"{estimators!r}."
        )
    if not estimators:
        raise ValueError("estimators must hold at least one estimator; got none.")
    if isinstance(estimators, Mapping):
        return dict(estimators)
    names = [type(split_steps(estimator)[1]).__name__ for estimator in estimators]
    total, seen = Counter(names), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = name if total[name] == 1 else f"{name}-{seen[name]}"
    return dict(zip(names, estimators, strict=True))


def _purpose(run: Run) -> set[str]:
    """Say what a model is for; the constant mean of a volatility model is no level."""
    assert run.last is not None
    kinds = offers(run.columns)
    if "volatility" in kinds and "mean" not in run.last.model.fitted_.traits.predicts:
        kinds.discard("level")
    return kinds


def _choose_loss(runs: dict[Any, Run], loss: str) -> str:
    """Return the loss that ranks the models, or say why none can."""
    if loss != "auto":
        needs = LOSSES[loss].needs
        for name, run in runs.items():
            if needs not in offers(run.columns):
                raise ValueError(
                    f"loss={loss!r} needs {needs} forecasts, which {name!r} does not "
                    f"make; it forecasts {_in_words(_purpose(run))}."
                )
        return loss
    purposes = {name: _purpose(run) for name, run in runs.items()}
    shared = set.intersection(*purposes.values())
    if "level" in shared and any(explains_level(run.columns) for run in runs.values()):
        return _DEFAULTS["level"]
    for kind, default in _DEFAULTS.items():
        if kind in shared:
            return default
    found = "; ".join(f"{k!r} forecasts {_in_words(v)}" for k, v in purposes.items())
    raise ValueError(
        f"estimators must forecast the same thing to be compared, but {found}."
    )


def _in_words(kinds: set[str]) -> str:
    words = {
        "volatility": "volatility",
        "level": "levels",
        "interval": "intervals",
        "curve": "curves",
    }
    return " and ".join(word for kind, word in words.items() if kind in kinds)


def _check_same_series(runs: dict[Any, Run]) -> None:
    """Refuse models whose forecasts are scored against different numbers."""
    (first, base), *others = runs.items()
    a, plan = base.columns["actual"], base.plan
    for name, run in others:
        b = run.columns["actual"]
        start = f"estimators must forecast the same series, but {first!r} and {name!r}"
        if a.shape != b.shape:
            raise ValueError(
                f"{start} have rows of shape {a.shape[1:]}, {b.shape[1:]}."
            )
        differs = np.abs(a - b) > 1e-5 * np.abs(np.nan_to_num(a)).max()
        if differs.any():
            at = tuple(np.argwhere(differs)[0])
            target = plan.labels[plan.origins[at[0]] + plan.horizons[at[0]]]
            raise ValueError(
                f"{start} do not: at {format_label(target)} they are scored against "
                f"{a[at]:.6g} and {b[at]:.6g}. Give them the same returns in the same "
                "units; LogReturns() makes those that a model of bars forecasts."
            )
