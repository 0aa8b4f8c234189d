"""The same comparison on each of many series, summed up by model."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._steps import check_estimator, split_steps, take_rows, walk
from .._utils import Data, Table, collect_warnings, public, warn
from .._utils._each import failure_table, pass_on_warnings, run_each, show_names
from .._utils._many import holds_many, observed_rows, read_many, with_dates
from ..base import CausalEstimator
from ..exceptions import ConvergenceWarning, DataWarning
from ..metrics._catalogue import LOSSES
from ._comparison import RISK_TEST_SIZE, Comparison
from ._outside import is_forecasts
from ._tables import table_block, text_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

#: A change of units adds a constant to these. It multiplies the other losses.
_LOGARITHMIC = ("qlike", "log_score", "joint_loss")


@public("sktsvol.model_selection")
class PanelComparison:
    """Models compared on each of many series; :func:`compare` makes it.

    It gives counts and medians, since one day of one series can decide a mean.

    Attributes
    ----------
    table : DataFrame
        One row per model, best median gap first. ``series``, ``wins``, ``in_mcs`` and
        ``beats_rival`` count the series on which it ran, had the lowest loss, was in
        the 90% model confidence set and beat the rival. ``median_gap`` and
        ``worst_gap`` sum up ``gaps``. ``median_var_rate`` is the share of breaches,
        ``kupiec_passes`` counts the series on which that passes at 5%, and
        ``median_coverage`` is the share of outcomes between ``lower`` and ``upper``.
        ``failures`` counts windows.
    gaps : DataFrame
        Series by models: the loss less the rival's, so that lower is better. A loss in
        the units of the data, such as RMSE, is divided by the rival's too.
    loss, rival, winner : str
        The ranking loss, the model that gaps are measured from, and the best model.
    comparisons : dict of Comparison
        That of each series.
    failures : DataFrame
        Each ``series`` that could not be compared, with the ``reason``.

    See Also
    --------
    compare : Makes one, given many series.
    Comparison : The result for one series.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_nasdaq, load_sp500
    >>> from sktsvol.model_selection import compare
    >>> markets = {"sp500": load_sp500(), "nasdaq": load_nasdaq()}
    >>> flat = sv.IntervalMLE(volatility="constant")
    >>> models = {"moving": sv.IntervalMLE(), "flat": flat}
    >>> result = compare(models, markets, window=4000, refit_every=None)
    >>> result.table["wins"].to_dict()
    {'moving': 2, 'flat': 0}
    """

    def __init__(
        self, comparisons: dict[Any, Comparison], rival: Any, failures: pd.DataFrame
    ) -> None:
        self.comparisons, self.rival, self.failures = comparisons, rival, failures
        self.loss = next(iter(comparisons.values())).loss
        figures = self._by_series(self.loss)
        base = figures[rival]
        gaps = figures.sub(base, axis=0) * (-1 if LOSSES[self.loss].higher else 1)
        self.gaps = gaps if self.loss in _LOGARITHMIC else gaps.div(base, axis=0)
        winners = Counter(each.winner for each in comparisons.values())
        table = pd.DataFrame({"series": figures.count()})
        table["wins"] = [winners[name] for name in figures]
        table["in_mcs"] = self._by_series("in_mcs").sum().astype(int)
        table["beats_rival"] = (self.gaps < 0).sum()
        table["median_gap"], table["worst_gap"] = self.gaps.median(), self.gaps.max()
        if (rates := self._by_series("var_rate")).notna().any(axis=None):
            passes = self._by_series("var_coverage_pvalue") >= RISK_TEST_SIZE
            table["median_var_rate"] = rates.median()
            table["kupiec_passes"] = passes.sum().where(rates.notna().any())
        table["median_coverage"] = self._by_series("interval_coverage").median()
        table["failures"] = self._by_series("failures").sum().astype(int)
        self.table = table.sort_values("median_gap", kind="stable")
        self.winner = self.table.index[0]

    def summary(self) -> "Summary":
        """Return the table, and the series that were left out.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        label, table = LOSSES[self.loss].label, self.table
        ranks = list(table.columns[: table.columns.get_loc("worst_gap") + 1])
        blocks = [
            table_block(table, ranks, f"{label} on {len(self.comparisons):,} series"),
            table_block(
                table, list(table.columns[len(ranks) :]), "Coverage, as medians"
            ),
        ]
        share = "" if self.loss in _LOGARITHMIC else ", as a share of it"
        notes = [
            f"Gap: how far {label} is worse than that of {self.rival}{share}.",
            "MCS: the 90% model confidence set, of models that may be the best.",
            *(f"{k} is left out. {why}" for k, why in self.failures[:5].to_numpy()),
        ]
        if len(self.failures) > 5:
            notes.append(f"See .failures for {len(self.failures) - 5:,} more.")
        return text_summary(blocks, notes)

    def __repr__(self) -> str:
        return (
            f"<PanelComparison of {len(self.table)} models on "
            f"{len(self.comparisons):,} series: {self.winner!r} wins by "
            f"{LOSSES[self.loss].label}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _by_series(self, column: str) -> pd.DataFrame:
        """Return a column of each series' table; NaN where a model has none."""
        found = self.comparisons.values()
        models = list(dict.fromkeys(name for each in found for name in each.backtests))
        columns = [dict(each.table.get(column, {})) for each in found]
        return pd.DataFrame(
            [[values.get(name, np.nan) for name in models] for values in columns],
            pd.Index(list(self.comparisons), name="series", tupleize_cols=False),
            pd.Index(models, name="model", tupleize_cols=False),
            dtype=float,
        )


def is_panel(entries: dict[Any, Any], X: Data, proxy: Any) -> bool:
    """Tell whether ``X`` is many series, each of which the models take alone."""
    causal = [
        step
        for entry in entries.values()
        if not is_forecasts(entry)
        for step in walk(
            getattr(entry, "estimator", entry) if hasattr(entry, "cv") else entry
        )
        if isinstance(step, CausalEstimator)
    ]
    if any(step.traits().takes == "many" for step in causal):
        return False
    if holds_many(X):
        return True
    # A wide table may be bars, curves or regressors. It is many series only if no
    # model can read it whole, and none was told which columns to take.
    names_a_column = isinstance(proxy, str | int)
    is_wide = len(np.shape(X)) == 2 and np.shape(X)[1] > 1
    if not is_wide or names_a_column or Table(X).named("close"):
        return False
    chains = [split_steps(e) for e in entries.values() if not is_forecasts(e)]
    firsts = [[*steps, last][0] for steps, last in chains]
    return bool(firsts) and all(_takes_one_column(step, X) for step in firsts)


def _takes_one_column(step: Any, X: Data) -> bool:
    """Tell whether a step wants one series, and refuses ``X`` as a whole."""
    has_column = getattr(step, "column", None) is not None
    if has_column or not isinstance(step, CausalEstimator):
        return False
    traits = step.traits()
    regressors = traits.regressors or {"exog": getattr(step, "exog", None)}
    has_regressors = any(x is not None for x in regressors.values())
    if has_regressors or traits.takes in ("bars", "curves"):
        return False
    try:
        with collect_warnings():
            step.read_rows(X)
    except ValueError:
        return Table(X).n_columns > 1
    return False


def compare_each(
    compare_one: Callable[..., Comparison],
    entries: dict[Any, Any],
    X: Data,
    proxy: Any,
    rival: Any,
    n_jobs: int | None,
    progress: bool | str,
) -> PanelComparison:
    """Run ``compare_one(entries, X, proxy)`` on each series of ``X``."""
    series, given = read_many(X), {}
    for name, entry in entries.items():
        if is_forecasts(entry) or isinstance(entry, Mapping):
            given[name] = read_many(entry, f"estimators[{name!r}]")
        else:
            check_estimator(entry, f"estimators[{name!r}]")
    is_data = isinstance(proxy, Mapping) or np.ndim(proxy) > 0
    proxies = read_many(proxy, "proxy") if is_data else None

    def load(key: Any) -> tuple[Any, ...]:
        lacking = [f"estimators[{k!r}]" for k in given if key not in given[k]]
        if lacking or (proxies is not None and key not in proxies):
            raise ValueError(f"{[*lacking, 'proxy'][0]} does not hold this series.")
        own = {k: given[k][key] if k in given else v for k, v in entries.items()}
        return own, *_trim_missing(
            series[key], proxy if proxies is None else proxies[key]
        )

    outcomes = run_each(
        partial(_call, compare_one), list(series), load, n_jobs, progress
    )
    reasons = {key: found.error for key, found in outcomes.items() if found.error}
    done = {key: found.value for key, found in outcomes.items() if not found.error}
    if not done:
        key, reason = next(iter(reasons.items()))
        raise ValueError(f"No series of X could be compared. On {key!r}: {reason}")
    loss = Counter(each.loss for each in done.values()).most_common(1)[0][0]
    for key in [key for key, each in done.items() if each.loss != loss]:
        other = done.pop(key).loss
        reasons[key] = f"It is ranked by {other}, and most by {loss}; set loss=."
    pass_on_warnings(outcomes)
    if reasons:
        key, reason = next(iter(reasons.items()))
        warn(
            f"{len(reasons)} of {len(series)} series are left out, which .failures "
            f"lists. On {key!r}: {reason}",
            DataWarning,
        )
    if with_failures := [
        key for key, each in done.items() if each.table["failures"].any()
    ]:
        warn(
            f"A model failed or did not converge in some windows of "
            f"{show_names(with_failures)}; their .comparisons say where.",
            ConvergenceWarning,
        )
    ran = [k for k in entries if any(k in each.backtests for each in done.values())]
    return PanelComparison(
        done, rival if rival in ran else ran[-1], failure_table(reasons)
    )


def _trim_missing(data: Data, proxy: Any) -> tuple[Data, Any]:
    """Cut off the missing rows of a series that starts late or ends early."""
    observed = np.flatnonzero(observed_rows(with_dates(data)))
    if not len(observed):
        return data, proxy
    start, stop = observed[0], observed[-1] + 1
    if np.ndim(proxy) and len(proxy) == len(data) and Table(proxy).times is None:
        proxy = take_rows(proxy, start, stop)
    if start and isinstance(data, np.ndarray):
        # Forecasts made elsewhere are matched by position, so an index must keep those.
        data = pd.Series(data) if data.ndim == 1 else pd.DataFrame(data)
    return take_rows(data, start, stop), proxy


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(*arguments)
