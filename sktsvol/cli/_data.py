"""The user's file, read and recognised as prices, returns, levels or curves."""

import sys
from argparse import Namespace
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import OHLC, format_label, warn
from ..datasets import load_sp500
from ..exceptions import DataWarning
from ..io._file import Options, opened
from ..io._words import field_of
from ..preprocessing import check_bars, to_curves
from ._arguments import CUTTING, READING, Choice, given, refuse_unused
from ._catalogue import MODELS

#: Settings that make GIGARCH a model of levels, whatever their sign.
_SEASONAL = ("periods", "n_factors", "seasonal_diff")
_REGRESSORS = ("exog", "variance_exog")


@dataclass(frozen=True)
class Sample:
    """What the models are given.

    ``kind`` is "bars", "prices", "returns", "levels" or "curves". ``X`` is a frame
    for bars and curves; otherwise it is the series, then any regressors.
    """

    X: pd.DataFrame
    kind: str
    source: str

    @property
    def column(self) -> str:
        """The label of the one series."""
        return "close" if self.kind == "bars" else self.X.columns[0]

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


def load_sample(arguments: Namespace) -> Sample:
    """Read the file, and shape it for the models that were asked for."""
    choices: list[Choice] = arguments.choices
    takes = [MODELS[str(choice.key)].takes for choice in choices]
    cutting, kind = given(arguments, CUTTING), arguments.data
    if kind is None and (("curves",) in takes or (cutting and not takes)):
        kind = "curves"
    if kind != "curves":
        refuse_unused(cutting, "the data are not cut into curves")
    X, bars = _read(arguments, kind == "curves" and not cutting)
    if bars:
        X = _checked(X, arguments.repair)
    else:
        refuse_unused(given(arguments, ("repair",)), "the data are not bars")
    source = {None: "S&P 500", "-": "standard input"}.get(
        arguments.file, arguments.file
    )
    if kind is None:
        seasonal = any(
            c.key == "gigarch" and c.settings.get(s) for c in choices for s in _SEASONAL
        )
        only_levels = bool(takes) and all(t[0] == "levels" for t in takes)
        kind = "prices" if bars else _recognise(X.iloc[:, 0], seasonal)
        kind = "levels" if only_levels and kind == "prices" else kind
    if bars and kind == "prices":
        return Sample(X, "bars", source)
    X = X[["close"]] if bars else X
    if kind == "curves" and X.shape[1] == 1:
        if steps_a_day(X.index) < 2:
            raise ValueError(
                f"Curves need several times a day, or a column for each bin, but "
                f"{source} has one value a row and at most one row a day."
            )
        X = to_curves(X, **cutting)
    return Sample(X, kind, source)


def _read(arguments: Namespace, wide: bool) -> tuple[pd.DataFrame, bool]:
    """Return the bars or the series, and whether it is bars; if ``wide``, maybe all."""
    column, columns = arguments.column, arguments.columns
    if arguments.file is None:
        unused = given(arguments, (*READING, "column", "columns"))
        refuse_unused(unused, "there is no FILE")
        return load_sp500()[list(OHLC)], True
    if column is not None:
        refuse_unused(given(arguments, ("columns",)), "--column takes one series")
    path = sys.stdin.buffer if arguments.file == "-" else arguments.file
    with opened(path, Options(**given(arguments, READING))) as file:
        if column is None and (columns or file.has_bars):
            bars = file.bars(columns or {})
            whole = set(OHLC) <= set(bars)
            return bars[list(OHLC) if whole else ["close"]], whole
        if wide and column is None and file.n_columns > 2:
            frame = file.frame()
            if steps_a_day(frame.index) < 2:
                return frame, False
        names = _regressors(arguments.choices)
        others = (
            [file.frame()[lambda f: f.columns.intersection(names)]] if names else []
        )
        series = file.series(column)
    X = series.to_frame("y" if series.name is None else series.name)
    return X.join(others), False


def _regressors(choices: list[Choice]) -> list[str]:
    values = [c.settings.get(name) for c in choices for name in _REGRESSORS]
    lists = [v if isinstance(v, list | tuple) else [v] for v in values]
    return [name for names in lists for name in names if isinstance(name, str)]


def _checked(bars: pd.DataFrame, repair: str | None) -> pd.DataFrame:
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


def steps_a_day(index: pd.Index) -> float:
    """Return the number of the usual steps of an index in 24 hours; 0 without dates."""
    if not isinstance(index, pd.DatetimeIndex) or index.nunique() < 2:
        return 0.0
    times = index.unique()
    return pd.Timedelta(days=1) / (times[1:] - times[:-1]).median()


def _recognise(series: pd.Series, seasonal: bool) -> str:
    """Tell prices, returns and levels apart."""
    field = field_of(str(series.name))
    if field and field.name == "close" and field.rank == 0:
        return "prices"
    values = series.dropna()
    with np.errstate(all="ignore"):
        steps = values.diff()
        if (values < 0).mean() > 0.1 and not steps.var() < values.var():
            return "returns"  # both signs, and a correlation under 1/2 row to row
        day = round(steps_a_day(series.index))
        daily = day > 1 and (steps - steps.shift(day)).var() < 1.4 * steps.var()
    return "levels" if seasonal or daily or (values <= 0).any() else "prices"
