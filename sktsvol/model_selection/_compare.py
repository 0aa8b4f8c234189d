"""Several estimators, rolled through the same rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._steps import split_steps
from .._utils import (
    Columns,
    Data,
    Seed,
    check_choice,
    check_rng,
    collect_warnings,
    format_label,
    warn,
)
from ..base import Rows
from ..exceptions import DataWarning
from ..metrics._catalogue import LOSSES
from ..metrics._outcomes import ForecastRequest
from ._backtest import Backtest
from ._comparison import Comparison
from ._engine import FinishedRun, Run, execute, start_run, time_source, week_before
from ._outside import (
    check_variance_units,
    drop_proxy,
    is_forecasts,
    observe,
    read_forecasts,
    read_proxy,
)
from ._schedule import Schedule, check_request, check_used
from ._spans import Length
from ._time_axis import TimeAxis

#: The loss that ranks each kind of forecast, in order of preference.
_DEFAULTS = {"volatility": "qlike", "level": "rmse", "curve": "mise"}

#: The columns that say what happened, and so are shared by all entries.
_HAPPENED = ("actual", "actual_low", "actual_high", "proxy", "_week_before")


def compare(
    estimators: Mapping[str, Any] | Sequence[Any],
    X: Data,
    *,
    window: Length,
    horizon: Length = 1,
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
    cumulative: bool = False,
    quantiles: Any = None,
    proxy: Any = None,
    n_paths: int | None = None,
    rival: Any = None,
) -> Comparison:
    """Backtest several estimators on the same rows, and say which forecasts best.

    Parameters
    ----------
    estimators : dict or list
        Models, pipelines or searches by name; a list is named by class. Each takes
        the same ``X``, and all must forecast the same series in the same units.

        An entry may also be forecasts made elsewhere, indexed by target. A Series is
        the volatility if returns are forecast, and otherwise the mean. A DataFrame has
        any of the columns of a backtest's ``forecasts``, and probabilities as the names
        of quantiles. It needs ``horizon`` if a row is forecast from several origins.
    X : array-like, Series or DataFrame
        Rows in time order.
    window, horizon, step, refit_every, expanding
        As in :func:`rolling_forecast`.
    loss : str, default="auto"
        What ranks the models: ``"qlike"``, ``"log_score"``, ``"variance_mse"``,
        ``"quantile_loss"``, ``"joint_loss"``, ``"crps"``, ``"pinball"``, ``"rmse"``,
        ``"mae"``, ``"mde"``, ``"nsd"``, ``"mise"`` or ``"mue"``. By default QLIKE for
        returns, RMSE for levels and MISE for curves.
    coverage, level, es_level, warm_start
        As in :func:`rolling_forecast`.
    random_state : int or numpy.random.Generator, default=0
        Fixes the paths and the model confidence set. A model that draws has its own.
    n_jobs, progress, cumulative, quantiles, proxy, n_paths
        As in :func:`rolling_forecast`.
    rival : str, optional
        The entry from which ``qlike_gap`` is measured; by default the last.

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
    if quantiles is None and loss in ("crps", "pinball"):
        quantiles = (0.05, 0.5, 0.95)
    request = check_request(
        coverage, level, es_level, quantiles, cumulative, n_paths, random_state
    )
    entries, runs, others = by_name(estimators), {}, drop_proxy(X, proxy)
    if rival is not None and rival not in list(entries):
        raise ValueError(f"rival must be one of {list(entries)}; got {rival!r}.")
    for name, entry in entries.items():
        if not is_forecasts(entry):
            label = f"estimators[{name!r}]"
            try:
                runs[name] = start_run(label, entry, X, request, warm_start, others)
            except ValueError as error:
                raise ValueError(f"{label} cannot take X. {error}") from error
    axis = TimeAxis(time_source(X, list(runs.values())))
    schedule = Schedule(axis, window, horizon, step, refit_every, expanding)
    variance = read_proxy(proxy, X, schedule, request.cumulative)

    def add_forecasts(done: dict[Any, FinishedRun]) -> dict[Any, FinishedRun]:
        """Put the forecasts made elsewhere among the runs, in the user's order."""
        if done:
            happened, kind = _what_happened(done), _common_kind(done)
        else:
            happened, kind = observe(
                X if others is None else others, schedule, cumulative
            )
            if kind == "level":
                happened |= week_before(schedule, happened["actual"], None)
        if variance is not None:
            happened["proxy"] = variance
        for name, entry in entries.items():
            if name not in runs:
                label = f"estimators[{name!r}]"
                columns = read_forecasts(
                    entry, label, schedule, request, happened, kind
                )
                done[name] = FinishedRun(str(name), kind, schedule, request, columns)
        return {name: done[name] for name in entries if name in done}

    def check(done: dict[Any, FinishedRun]) -> str:
        chosen = _choose_loss(done, loss, request)
        _check_same_series(done, schedule)
        columns = {name for run in done.values() for name in run.columns}
        check_used(request, columns, variance is not None)
        return chosen

    def check_early() -> None:
        with collect_warnings():  # they come at the end
            check(add_forecasts({k: run.so_far(schedule) for k, run in runs.items()}))

    if runs:
        execute(list(runs.values()), schedule, n_jobs, progress, check_early)
    left_out = _leave_out_flat_bars(runs, len(entries))
    done = add_forecasts(
        {
            k: run.finish(schedule, variance)
            for k, run in runs.items()
            if k not in left_out
        }
    )
    chosen = check(done)
    if _common_kind(done) == "level":
        for run in done.values():
            run.kind = "level"
    if variance is not None:
        first = next(run for run in done.values() if "volatility" in run.columns)
        check_variance_units(variance, first.columns, "proxy")
    backtests = {name: Backtest(run) for name, run in done.items()}
    rival = None if rival in list(left_out) else rival
    rng = check_rng(random_state)
    return Comparison(backtests, chosen, rng, rival=rival, left_out=left_out)


def by_name(estimators: Any) -> dict[Any, Any]:
    """Return the entries of a comparison by name."""
    if not isinstance(estimators, Mapping | list | tuple):
        raise TypeError(
            f"estimators must be a dict of estimators by name, or a list; got "
            f"{estimators!r}."
        )
    if not estimators:
        raise ValueError("estimators must hold at least one estimator; got none.")
    if isinstance(estimators, Mapping):
        return dict(estimators)
    names = [
        str(getattr(entry, "name", None) or "forecasts")
        if is_forecasts(entry)
        else type(split_steps(entry)[1]).__name__
        for entry in estimators
    ]
    total, seen = Counter(names), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = name if total[name] == 1 else f"{name}-{seen[name]}"
    return dict(zip(names, estimators, strict=True))


def _leave_out_flat_bars(runs: dict[Any, Run], n_entries: int) -> dict[Any, str]:
    """Name the models of bars that could not be fitted, since the bars are flat.

    A mutual fund has one price a day. The models of its closes can still be compared.
    """
    left_out = {}
    for name, run in runs.items():
        rows = run.source.data
        if run.last is None and isinstance(rows, Rows) and rows.layout.holds == "bars":
            high, low = rows.values[:, 1], rows.values[:, 2]
            if (share := np.mean(~(high > low))) > 0.5:
                left_out[name] = (
                    f"It needs each bar's range, but {share:.0%} of the bars are flat "
                    "or lack a high or a low."
                )
    if len(left_out) == n_entries:
        return {}
    for name, reason in left_out.items():
        warn(f"estimators[{name!r}] is left out. {reason}", DataWarning)
    return left_out


def _what_happened(runs: dict[Any, FinishedRun]) -> Columns:
    """Gather what happened from all runs, since one has NaN where it failed."""
    happened: Columns = {}
    for run in runs.values():
        for name in _HAPPENED:
            values = run.columns.get(name)
            if values is not None and values.shape == happened.get(name, values).shape:
                known = happened.get(name, values)
                happened[name] = np.where(np.isnan(known), values, known)
    return happened


def _common_kind(runs: dict[Any, FinishedRun]) -> str:
    """Say what the series is. Only a volatility model can tell returns from levels."""
    judges = [run for run in runs.values() if "volatility" in run.columns]
    if any(run.kind == "level" for run in judges):
        return "level"
    return "return" if judges else next(iter(runs.values())).kind


def _purpose(run: FinishedRun, kind: str) -> set[str]:
    """Say what a model is for; the constant mean of a model of returns is no level."""
    if run.columns["actual"].ndim == 2:
        return {"curve"}
    if kind == "level" or "volatility" not in run.columns:
        return {"level"}
    found = {"volatility", *["interval"] * ("low" in run.columns)}
    predicts = run.fit.model.fitted_.traits.predicts if run.fit else ()
    return found | {"level"} if "mean" in predicts else found


def _choose_loss(
    runs: dict[Any, FinishedRun], loss: str, request: ForecastRequest
) -> str:
    """Return the loss that ranks the models, or say why none can."""
    kind = _common_kind(runs)
    purposes = {name: _purpose(run, kind) for name, run in runs.items()}
    if loss != "auto":
        if loss == "log_score" and request.cumulative:
            raise ValueError("loss='log_score' has no value for sums; use 'crps'.")
        for name, run in runs.items():
            if not LOSSES[loss].applies(run.columns, request):
                wanted = LOSSES[loss].columns.split() or "of the quantiles"
                raise ValueError(
                    f"loss={loss!r} needs {LOSSES[loss].needs} forecasts, with the "
                    f"columns {wanted}, which {name!r} does not make; it forecasts "
                    f"{_in_words(purposes[name])}."
                )
        return loss
    shared = set.intersection(*purposes.values())
    for purpose, default in _DEFAULTS.items():
        if purpose in shared:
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


def _check_same_series(runs: dict[Any, FinishedRun], schedule: Schedule) -> None:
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
