"""Several estimators, rolled through the same rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from .._steps import split_steps
from .._utils import (
    Data,
    Seed,
    check_choice,
    check_rng,
    collect_warnings,
    warn,
)
from ..base import Rows
from ..exceptions import DataWarning
from ..metrics._catalogue import LOSSES
from ..metrics._outcomes import ForecastRequest
from ._backtest import Backtest
from ._comparison import Comparison
from ._engine import FinishedRun, Run, execute, start_run, time_source, week_before
from ._outside import is_forecasts, read_forecasts, read_outcomes
from ._panel_comparison import compare_each, is_panel
from ._proxy import check_variance_units, drop_proxy, read_proxy
from ._ranking import check_same_series, choose_loss, common_kind, gather_outcomes
from ._schedule import Schedule, check_request, check_used
from ._spans import Length
from ._time_axis import TimeAxis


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
) -> Any:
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
        Risk figures are positive losses. With ``cumulative=True``, each figure is that
        of the sum that ends at the target.
    X : array-like, Series, DataFrame or mapping
        Rows in time order. It may also be many series, in any form that
        ``forecast_many`` takes, and the models are then compared on each. Forecasts
        made elsewhere and a ``proxy`` must then hold the same series.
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
    Comparison or PanelComparison
        With ``table``, ``losses``, ``winner``, ``summary()``, ``plot()`` and
        ``to_html()``. Many series give a :class:`PanelComparison`, unless the models
        take them together, as a ``Portfolio`` does.

    See Also
    --------
    rolling_forecast : The backtest of one model.
    Comparison : The result for one series.
    PanelComparison : The result for many.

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
    entries = by_name(estimators)
    if rival is not None and rival not in list(entries):
        raise ValueError(f"rival must be one of {list(entries)}; got {rival!r}.")
    scheme = window, horizon, step, refit_every, expanding
    compare_one = partial(
        _compare_one,
        scheme=scheme,
        loss=loss,
        request=request,
        warm_start=warm_start,
        random_state=random_state,
        rival=rival,
    )
    if is_panel(entries, X, proxy):
        return compare_each(compare_one, entries, X, proxy, rival, n_jobs, progress)
    return compare_one(
        entries, X, proxy, in_panel=False, n_jobs=n_jobs, progress=progress
    )


def _compare_one(
    entries: dict[Any, Any],
    X: Data,
    proxy: Any,
    *,
    scheme: tuple[Any, ...],
    loss: str,
    request: ForecastRequest,
    warm_start: bool,
    random_state: Seed,
    rival: Any,
    in_panel: bool = True,
    n_jobs: int | None = None,
    progress: bool | str = False,
) -> Comparison:
    """Compare the entries on one data set."""
    runs, others = {}, drop_proxy(X, proxy)
    for name, entry in entries.items():
        if not is_forecasts(entry):
            label = f"estimators[{name!r}]"
            try:
                runs[name] = start_run(label, entry, X, request, warm_start, others)
            except ValueError as error:
                raise ValueError(f"{label} cannot take X. {error}") from error
    axis = TimeAxis(time_source(X, list(runs.values())))
    schedule = Schedule(axis, *scheme)
    variance = read_proxy(proxy, X, schedule, request.cumulative)

    def add_forecasts(finished: dict[Any, FinishedRun]) -> dict[Any, FinishedRun]:
        """Put the forecasts made elsewhere among the runs, in the user's order."""
        if finished:
            outcomes, kind = gather_outcomes(finished), common_kind(finished)
        else:
            outcomes, kind = read_outcomes(
                X if others is None else others, schedule, request.cumulative
            )
            if kind == "level":
                outcomes |= week_before(schedule, outcomes["actual"], None)
        if variance is not None:
            outcomes["proxy"] = variance
        fits = [run.fit for run in finished.values() if run.fit]
        bins = fits[0].model.fitted_.history.layout.bins if fits else None
        for name, entry in entries.items():
            if name not in runs:
                label = f"estimators[{name!r}]"
                columns = read_forecasts(
                    entry, label, schedule, request, outcomes, kind, bins
                )
                finished[name] = FinishedRun(
                    str(name), kind, schedule, request, columns
                )
        return {name: finished[name] for name in entries if name in finished}

    def check(finished: dict[Any, FinishedRun]) -> str:
        chosen = choose_loss(finished, loss, request)
        check_same_series(finished, schedule)
        columns = {name for run in finished.values() for name in run.columns}
        check_used(request, columns, variance is not None)
        # A panel measures every loss from the rival, and one series only QLIKE.
        has_no_gap = rival in finished and "volatility" not in finished[rival].columns
        if has_no_gap and not in_panel:
            raise ValueError(
                f"rival={rival!r} has no effect, as it forecasts no volatility and so "
                "has no QLIKE; leave it out."
            )
        return chosen

    def check_early() -> None:
        with collect_warnings():  # they come at the end
            check(add_forecasts({k: run.snapshot(schedule) for k, run in runs.items()}))

    if runs:
        execute(list(runs.values()), schedule, n_jobs, progress, check_early)
    left_out = _leave_out_flat_bars(runs, len(entries))
    finished = add_forecasts(
        {
            k: run.finish(schedule, variance)
            for k, run in runs.items()
            if k not in left_out
        }
    )
    chosen = check(finished)
    if common_kind(finished) == "level":
        for run in finished.values():
            run.kind = "level"
    if variance is not None:
        first = next(run for run in finished.values() if "volatility" in run.columns)
        check_variance_units(variance, first.columns, "proxy")
    backtests = {name: Backtest(run) for name, run in finished.items()}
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
    given = estimators.values() if isinstance(estimators, Mapping) else estimators
    if wrong := [entry for entry in given if isinstance(entry, np.ndarray | Backtest)]:
        raise TypeError(
            "Forecasts in estimators must be a Series or a DataFrame indexed by "
            f"target, or a backtest's .forecasts; got a {type(wrong[0]).__name__}."
        )
    if isinstance(estimators, Mapping):
        return dict(estimators)
    names = [
        str(getattr(entry, "name", None) or "forecasts")
        if is_forecasts(entry)
        else type(split_steps(entry)[1]).__name__
        for entry in estimators
    ]
    total = Counter(names)
    for i, name in enumerate(names):
        if total[name] > 1:
            numbered = (f"{name}-{k}" for k in count(1))
            names[i] = next(new for new in numbered if new not in names)
    return dict(zip(names, estimators, strict=True))


def _leave_out_flat_bars(runs: dict[Any, Run], n_entries: int) -> dict[Any, str]:
    """Name the models of bars that could not be fitted, since the bars are flat.

    A mutual fund has one price a day. The models of its closes can still be compared.
    """
    left_out = {}
    for name, run in runs.items():
        rows = run.source.data
        if (
            run.last_fit is None
            and isinstance(rows, Rows)
            and rows.layout.holds == "bars"
        ):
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
