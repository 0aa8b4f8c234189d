"""What the entries of a comparison forecast, and so which loss can rank them."""

from typing import Any

import numpy as np

from .._utils import Columns, format_label
from ..metrics._catalogue import LOSSES
from ..metrics._outcomes import ForecastRequest
from ._engine import FinishedRun
from ._schedule import Schedule

#: The loss that ranks each kind of forecast, in order of preference.
_DEFAULTS = {"volatility": "qlike", "level": "rmse", "curve": "mise"}

#: The columns that say what happened, and so are shared by all entries.
_OUTCOMES = ("actual", "actual_low", "actual_high", "proxy", "_week_before")


def gather_outcomes(runs: dict[Any, FinishedRun]) -> Columns:
    """Gather the outcomes from all runs, since each has NaN where it failed."""
    outcomes: Columns = {}
    for run in runs.values():
        for name in _OUTCOMES:
            values = run.columns.get(name)
            if values is not None and values.shape == outcomes.get(name, values).shape:
                known = outcomes.get(name, values)
                outcomes[name] = np.where(np.isnan(known), values, known)
    return outcomes


def common_kind(runs: dict[Any, FinishedRun]) -> str:
    """Say what the series is. Only a volatility model can tell returns from levels."""
    with_volatility = [run for run in runs.values() if "volatility" in run.columns]
    if any(run.kind == "level" for run in with_volatility):
        return "level"
    return "return" if with_volatility else next(iter(runs.values())).kind


def _quantities(run: FinishedRun, kind: str) -> set[str]:
    """Say what a model forecasts; a constant mean return does not count as a level."""
    if run.columns["actual"].ndim == 2:
        return {"curve"}
    if kind == "level" or "volatility" not in run.columns:
        return {"level"}
    found = {"volatility", *["interval"] * ("low" in run.columns)}
    predicts = run.fit.model.fitted_.traits.predicts if run.fit else ()
    return found | {"level"} if "mean" in predicts else found


def choose_loss(
    runs: dict[Any, FinishedRun], loss: str, request: ForecastRequest
) -> str:
    """Return the loss that ranks the models, or say why none can."""
    kind = common_kind(runs)
    quantities = {name: _quantities(run, kind) for name, run in runs.items()}
    if loss != "auto":
        if loss == "log_score" and request.cumulative:
            raise ValueError("loss='log_score' has no value for sums; use 'crps'.")
        for name, run in runs.items():
            if not LOSSES[loss].applies(run.columns, request):
                wanted = LOSSES[loss].columns.split() or "of the quantiles"
                raise ValueError(
                    f"loss={loss!r} needs {LOSSES[loss].needs} forecasts, with the "
                    f"columns {wanted}, which {name!r} does not make; it forecasts "
                    f"{_in_words(quantities[name])}."
                )
        return loss
    shared = set.intersection(*quantities.values())
    for quantity, default in _DEFAULTS.items():
        if quantity in shared:
            return default
    found = "; ".join(f"{k!r} forecasts {_in_words(v)}" for k, v in quantities.items())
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


def check_same_series(runs: dict[Any, FinishedRun], schedule: Schedule) -> None:
    """Refuse models whose forecasts are scored against different numbers."""
    (first, base), *others = runs.items()
    a = base.columns["actual"]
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
            target = schedule.labels[schedule.targets[at[0]]]
            raise ValueError(
                f"{start} do not: at {format_label(target)} they are scored against "
                f"{a[at]:.6g} and {b[at]:.6g}. Give them the same returns in the same "
                "units; LogReturns() makes those that a model of bars forecasts."
            )
