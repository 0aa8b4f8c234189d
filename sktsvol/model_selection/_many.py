"""One estimator over many series."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils import Data, Table, check_int, check_real, collect_warnings, public, warn
from ..base import CausalEstimator
from ..exceptions import ConvergenceWarning, DataWarning
from ..metrics._outcomes import check_forecaster, split_steps
from ._fits import check_estimator
from ._parallel import map_in_order, progress_bar
from ._worker import explain

#: A task holds at most this many series, and ends at the one that passes these rows.
_BATCH_SERIES, _BATCH_ROWS = 64, 1_000_000


@public("sktsvol.model_selection")
@dataclass(frozen=True, eq=False, repr=False)
class ManyForecasts:
    """The forecasts of many series; :func:`forecast_many` makes it.

    Attributes
    ----------
    forecasts : DataFrame
        Indexed by ``series`` and ``horizon``: the ``origin``, which is the label of
        the series' last row, and the columns of the model's ``forecast``.
    params : DataFrame
        The estimates, a row a series that was fitted.
    failures : DataFrame
        A row for each ``series`` that raised or did not converge, with the ``reason``.
        One that did not converge still has forecasts.

    Examples
    --------
    >>> import numpy as np
    >>> import sktsvol as sv
    >>> from sktsvol.model_selection import forecast_many
    >>> returns = np.random.default_rng(0).standard_normal((500, 3))
    >>> forecast_many(sv.LMSVolatility(), returns, horizon=2)
    <ManyForecasts: 3 series forecast, 0 failures>
    """

    forecasts: pd.DataFrame
    params: pd.DataFrame
    failures: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"<ManyForecasts: {len(self.params):,} series forecast, "
            f"{len(self.failures):,} failures>"
        )


def forecast_many(
    estimator: Any,
    X: Data,
    *,
    horizon: int = 1,
    coverage: float = 0.9,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> ManyForecasts:
    """Fit a copy of one estimator to each of many series, and forecast each.

    A series that raises is listed in ``failures``, one warning says so, and the rest
    finish. No fitted model is kept, so memory does not grow with the series' length.

    Parameters
    ----------
    estimator : estimator
        A sktsvol model, or a Pipeline or a search that ends in one.
    X : DataFrame, array-like of shape (n_rows, n_series), or mapping
        A series a column; two-level columns of prices by ticker, as yfinance gives; or
        a mapping from names to whatever ``fit`` takes. A mapping is read a few series
        at a time, so it may load them on demand.
    horizon : int, default=1
        Rows to forecast after the last of each series.
    coverage : float, default=0.9
        Probability between the ``lower`` and ``upper`` columns.
    n_jobs : int, optional
        Number of joblib workers; -1 for all cores. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Show a progress bar: by default on a long run in a terminal or a notebook.

    Returns
    -------
    ManyForecasts
        With ``forecasts``, ``params`` and ``failures``.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_nasdaq, load_sp500
    >>> from sktsvol.model_selection import forecast_many
    >>> markets = {"sp500": load_sp500(), "nasdaq": load_nasdaq()}
    >>> result = forecast_many(sv.IntervalMLE(), markets, horizon=5)
    >>> result.forecasts["volatility"].unstack("series").shape
    (5, 2)
    """
    template = check_estimator(estimator)
    horizon = check_int("horizon", horizon, limit="horizon")
    coverage = check_real("coverage", coverage, 0, 1)
    names, load = _series(X, template)
    batches = (
        _Batch(template, b, horizon, coverage) for b in _batches(len(names), load)
    )
    done: list[_Report] = []
    frames = []
    with (
        progress_bar(progress, len(names), "series") as advance,
        closing(map_in_order(_run_batch, batches, n_jobs)) as results,
    ):
        for reports, frame in results:
            done += reports
            frames += [] if frame is None else [frame]
            advance(len(reports))

    if not frames:
        raise ValueError(
            f"estimator failed on every series. On {names[0]!r}: {done[0].reason}"
        )
    labels = pd.Index(names, name="series", tupleize_cols=False)
    good = [i for i, report in enumerate(done) if report.params is not None]
    bad = [i for i, report in enumerate(done) if report.reason]
    if bad:
        warn(
            f"estimator failed or did not converge on {len(bad)} of {len(names)} "
            f"series, which .failures lists. On {names[bad[0]]!r}: "
            f"{done[bad[0]].reason}",
            DataWarning if len(good) < len(names) else ConvergenceWarning,
        )
    if noted := [i for i, report in enumerate(done) if report.warnings]:
        first = done[noted[0]].warnings[0]
        warn(
            f"estimator warned on {len(noted)} of {len(names)} series. On "
            f"{names[noted[0]]!r}: {first}",
            type(first),
        )
    steps = pd.RangeIndex(1, horizon + 1, name="horizon")
    index = pd.MultiIndex.from_product([labels[good], steps])
    return ManyForecasts(
        pd.concat(frames).set_axis(index),
        pd.DataFrame([done[i].params for i in good], labels[good], dtype=float),
        pd.DataFrame({"series": labels[bad], "reason": [done[i].reason for i in bad]}),
    )


@dataclass(slots=True)
class _Report:
    """What became of one series; without ``params`` it has no forecast."""

    params: dict[str, float] | None = None
    reason: str = ""
    warnings: list[Warning] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Batch:
    """The series of one task; one that could not be loaded is its report already."""

    template: Any
    series: list[Data | _Report]
    horizon: int
    coverage: float


def _series(X: Data, template: Any) -> tuple[list[Any], Callable[[int], Data]]:
    """Return the names of the series, and a function from a position to the data."""
    if isinstance(X, Mapping):
        if not (names := list(X)):
            raise ValueError("X must hold at least one series; got an empty mapping.")
        return names, lambda i: X[names[i]]
    if isinstance(X, list | tuple) and any(hasattr(item, "iloc") for item in X):
        raise TypeError(
            "X must be a table with a series a column, or a mapping from names to "
            f"series; got a {type(X).__name__} of pandas objects. Pass them in a dict."
        )
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 2:
        prices = [X.columns.unique(k).astype(str).str.lower() for k in (0, 1)]
        if "close" in prices[0] or "close" in prices[1]:
            tickers = int("close" in prices[0])
            names = list(X.columns.unique(tickers))
            return names, lambda i: X.xs(names[i], axis=1, level=tickers)
    table = Table(X)
    data, steps = table._data, split_steps(template)[0]
    names = table.labels or list(range(table.n_columns))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"X must name each series once, but repeats {twice!r}.")
    if table.times is not None:
        data = pd.DataFrame(data).set_axis(table.times).iloc
    # scikit-learn's own transformers want two dimensions.
    flat = not steps or isinstance(steps[0], CausalEstimator)
    return names, lambda i: data[:, i if flat else [i]].copy()


def _batches(n: int, load: Callable[[int], Data]) -> Iterator[list[Data | _Report]]:
    """Group the series; batches start small, so that a few still spread out."""
    batch: list[Data | _Report] = []
    rows = 0
    for i in range(n):
        try:
            data = load(i)
            rows += len(data)
        except MemoryError:
            raise
        except Exception as error:
            data = _Report(reason=explain(error))
        batch.append(data)
        if len(batch) >= min(i / 8, _BATCH_SERIES) or rows > _BATCH_ROWS or i == n - 1:
            yield batch
            batch, rows = [], 0


def _run_batch(batch: _Batch) -> tuple[list[_Report], pd.DataFrame | None]:
    reports, frames = [], []
    for data in batch.series:
        if isinstance(data, _Report):
            reports.append(data)
            continue
        report = _Report()
        with collect_warnings() as caught:
            try:
                frames.append(_forecast_one(batch, data, report))
            except MemoryError:
                raise
            except Exception as error:
                report.reason = explain(error)
        report.warnings = [w for w in caught if not isinstance(w, ConvergenceWarning)]
        reports.append(report)
    return reports, pd.concat(frames, ignore_index=True) if frames else None


def _forecast_one(batch: _Batch, data: Data, report: _Report) -> pd.DataFrame:
    model = check_forecaster(split_steps(clone(batch.template).fit(data))[1])
    frame = model.forecast(batch.horizon, coverage=batch.coverage)
    if not np.isfinite(np.asarray(frame.get("volatility", frame))).any():
        raise ArithmeticError("the fitted model's forecast is not finite.")
    times = Table(data).times
    frame.insert(0, "origin", len(data) - 1 if times is None else times[-1])
    estimate = model.fitted_.estimate
    report.params = estimate.params
    if estimate.failure:
        report.reason = f"The fit did not converge: {estimate.failure}."
    return frame
