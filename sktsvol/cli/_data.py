"""The user's file, read and recognised as prices, returns, levels or curves."""

import sys
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import OHLC, format_label, warn
from ..datasets import load_sp500
from ..exceptions import DataWarning
from ..io._file import Options, opened
from ..io._words import field_of
from ..preprocessing import LogReturns, check_bars, to_curves
from ._arguments import (
    CURVE_OPTIONS,
    READER_OPTIONS,
    ModelChoice,
    given_options,
    refuse_unused,
)
from ._catalogue import MODELS

#: Settings that make GIGARCH a model of levels, whatever their sign.
_SEASONAL = ("periods", "n_factors", "seasonal_diff")
_REGRESSORS = ("exog", "variance_exog")


@dataclass(frozen=True)
class Dataset:
    """What the models are given.

    ``kind`` is "bars", "prices", "returns", "levels" or "curves". ``X`` is a frame
    for bars and curves; otherwise it is the series, then any regressors.
    ``future`` has the last rows of the file if they hold regressors alone, and
    ``proxy`` the realised variance, if that was asked for.
    """

    X: pd.DataFrame
    kind: str
    source: str
    future: pd.DataFrame | None = None
    proxy: pd.Series | None = None

    @property
    def column(self) -> str:
        """The label of the one series."""
        return "close" if self.kind == "bars" else self.X.columns[0]

    def log_returns(self) -> "Dataset":
        """Return the log returns of bars or prices, beside any regressors."""
        returns = LogReturns().fit_transform(self.X[self.column]).iloc[1:]
        X = returns.to_frame(f"{self.column} log return")
        if self.future is not None:
            X = X.join(self.X.iloc[:, 1:])
        proxy = None if self.proxy is None else self.proxy.iloc[1:]
        return replace(self, X=X, kind="returns", proxy=proxy)

    def describe(self) -> str:
        """Say what was modelled, since it may have been worked out."""
        first, last = map(format_label, self.X.index[[0, -1]])
        what = {
            "bars": "bars; returns are close-to-close log returns",
            "prices": f"prices in {self.column!r}, modelled as log returns",
            "returns": f"returns in {self.column!r}, as they are",
            "levels": f"levels in {self.column!r}, as they are",
            "curves": f"curves of {self.X.shape[1]} bins",
        }
        span = f"{self.source}, {first} to {last}"
        return f"Data: {span}: {len(self.X):,} {what[self.kind]}."


def load_dataset(arguments: Namespace) -> Dataset:
    """Read the file, and shape it for the models that were asked for."""
    choices: list[ModelChoice] = arguments.choices
    takes = [MODELS[str(choice.key)].takes for choice in choices]
    curve_options, kind = given_options(arguments, CURVE_OPTIONS), arguments.data
    if kind is None and (("curves",) in takes or (curve_options and not takes)):
        kind = "curves"
    if kind is None and getattr(arguments, "day_ahead", None):
        kind = "levels"
    source = {None: "S&P 500", "-": "standard input"}.get(
        arguments.file, arguments.file
    )
    X, bars, others = _read(arguments, kind == "curves" and not curve_options)
    if isinstance(X, pd.Index):
        return Dataset(_count_events(X, kind, curve_options, source), "curves", source)
    if kind != "curves":
        refuse_unused(curve_options, "the data are not cut into curves")
    if bars:
        X = checked_bars(X, arguments.repair)
    else:
        refuse_unused(given_options(arguments, ("repair",)), "the data are not bars")
    proxy, future = None, None
    if (name := getattr(arguments, "proxy", None)) is not None:
        proxy, others = others[name].reindex(X.index), others.drop(columns=name)
    if others.shape[1]:
        future = others[others.index > X.index[-1]]
    if kind is None:
        seasonal = any(
            c.key == "gigarch" and c.settings.get(s) for c in choices for s in _SEASONAL
        )
        only_levels = bool(takes) and all(t[0] == "levels" for t in takes)
        kind = "prices" if bars else infer_kind(X.iloc[:, 0], seasonal, only_levels)
        kind = "levels" if only_levels and kind == "prices" else kind
    if bars and kind == "prices":
        if others.shape[1]:
            raise ValueError("Regressors need returns or levels; the data are bars.")
        return Dataset(X, "bars", source, future, proxy)
    X = X[["close"]] if bars else X
    X = X.join(others) if others.shape[1] else X
    if kind == "curves" and X.shape[1] == 1:
        if rows_per_day(X.index) < 2:
            raise ValueError(
                "Curves need several rows per day, or a column for each bin, but "
                f"{source} has one column and at most one row per day."
            )
        X = to_curves(X, **curve_options)
    return Dataset(X, kind, source, future, proxy)


def _read(arguments: Namespace, wide: bool) -> tuple[Any, bool, pd.DataFrame]:
    """Return the file's data, whether it is bars, and the other columns asked for.

    The data are bars, one series, event times or, if ``wide``, maybe all columns.
    """
    column, columns = arguments.column, arguments.columns
    proxy = getattr(arguments, "proxy", None)
    names, others = regressor_names(arguments), pd.DataFrame()
    if proxy is not None:
        names.append(proxy)
    if arguments.file is None:
        unused = given_options(
            arguments, (*READER_OPTIONS, "column", "columns", "exog", "proxy")
        )
        refuse_unused(unused, "there is no FILE")
        bars = load_sp500()[list(OHLC)]
        return bars, True, bars.iloc[:, :0]
    if column is not None:
        refuse_unused(
            given_options(arguments, ("columns",)), "--column takes one series"
        )
    path = sys.stdin.buffer if arguments.file == "-" else arguments.file
    labels = [column, *(columns or {}).values(), *names]
    with opened(
        path, Options(**given_options(arguments, READER_OPTIONS)), *labels
    ) as file:
        if (times := file.events()) is not None:
            return times, False, others
        if names:
            table = file.frame()
            if lacking := [name for name in names if name not in table]:
                raise ValueError(
                    f"It has no column {lacking[0]!r}; its columns of figures are "
                    f"{list(table)}."
                )
            others, rest = table[names], table.columns.drop(names)
            column = rest[0] if column is None and len(rest) == 1 else column
        is_bars = False
        if column is None and (columns or file.has_bars):
            X = file.bars(columns or {})
            is_bars = set(OHLC) <= set(X)
            X = X[list(OHLC) if is_bars else ["close"]]
        elif not (
            wide
            and column is None
            and file.n_columns > 2
            and rows_per_day((X := file.frame()).index) < 2  # each row is a curve
        ):
            series = file.series(column)
            X = series.to_frame("y" if series.name is None else series.name)
    return X, is_bars, others if names else X.iloc[:, :0]


def regressor_names(arguments: Namespace) -> list[str]:
    """Return the columns that --exog or a model's settings name as regressors."""
    values = [c.settings.get(name) for c in arguments.choices for name in _REGRESSORS]
    lists = [
        v if isinstance(v, list | tuple) else [v] for v in [arguments.exog, *values]
    ]
    return [*dict.fromkeys(x for names in lists for x in names if isinstance(x, str))]


def _count_events(
    times: pd.Index, kind: str | None, curve_options: dict[str, Any], source: str
) -> pd.DataFrame:
    if kind not in (None, "curves"):
        raise ValueError(
            f"{source} holds only the times of events, which are counted into curves; "
            f"--data {kind} does not apply."
        )
    options: dict[str, Any] = {"freq": "1h"} | curve_options
    return to_curves(times, **options)


def checked_bars(bars: pd.DataFrame, repair: str | None) -> pd.DataFrame:
    """Refuse or repair faulty bars, and point out those that are only suspect."""
    report = check_bars(bars, repair=repair or False)

    def listed(frame: pd.DataFrame, what: str) -> str:
        pairs = zip(frame["date"][:5], frame[what], strict=False)
        text = ", ".join(f"{format_label(date)} {kind}" for date, kind in pairs)
        return text + ", ..." * (len(frame) > 5)

    faults, changes = report.faults, report.changes
    if not (report.usable or repair):
        refused = faults[faults["refused"]]
        raise ValueError(
            f"The bars have {len(refused)} fault(s): {listed(refused, 'kind')}. Mend "
            "the file, or give --repair clip or --repair drop."
        )
    if len(changes):
        warn(
            f"--repair made {len(changes)} change(s): {listed(changes, 'action')}.",
            DataWarning,
        )
    suspect = faults[faults["kind"].isin(["jump"] if repair else ["jump", "spike"])]
    if len(suspect):
        warn(
            f"Suspect bars were used as they are: {listed(suspect, 'kind')}.",
            DataWarning,
        )
    return report.bars


def rows_per_day(index: pd.Index) -> float:
    """Return the number of the usual steps of an index in 24 hours; 0 without dates."""
    if not isinstance(index, pd.DatetimeIndex) or index.nunique() < 2:
        return 0.0
    times = index.unique()
    return pd.Timedelta(days=1) / (times[1:] - times[:-1]).median()


def infer_kind(series: pd.Series, seasonal: bool = False, quiet: bool = False) -> str:
    """Return "prices", "returns" or "levels"; ``seasonal`` favours levels.

    Unless ``quiet``, it warns if a few values are all that rule out prices.
    """
    field = field_of(str(series.name))
    if field and field.name == "close" and field.rank == 0:
        return "prices"
    values = series.dropna()
    with np.errstate(all="ignore"):
        steps = values.diff()
        if (values < 0).mean() > 0.1 and not steps.var() < values.var():
            return "returns"  # both signs, and a correlation under 1/2 row to row
        day = round(rows_per_day(series.index))
        # A daily cycle: the steps correlate by over 0.3 with those of the day before.
        daily = day > 1 and (steps - steps.shift(day)).var() < 1.4 * steps.var()
    bad = values[values <= 0]
    if 0 < len(bad) < 0.1 * len(values) and not (seasonal or daily or quiet):
        warn(
            f"{series.name!r} is modelled as levels, not as the returns of prices, "
            f"because it is {bad.iloc[0]:g} on {format_label(bad.index[0])}"
            f"{' (and zero or less on other rows)' * (len(bad) > 1)}, and such a "
            "price has no log return. To model returns, empty those cells; to keep "
            "levels without this warning, give --data levels.",
            DataWarning,
        )
    return "levels" if seasonal or daily or len(bad) else "prices"
