"""The report on a frame of bars, and its repair on request."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    OHLC,
    Array,
    Data,
    Table,
    format_label,
    impossible_bars,
    public,
    select_bars,
)
from ._bar_faults import (
    Fault,
    Ranks,
    date_faults,
    price_faults,
    spikes,
    superseded,
    swapped,
    time_order,
)

#: A change: the row, the action, the column, the old value and the new.
Change = tuple[int, str, str, float, float]

_REPAIRS = (False, True, "clip", "drop")


@public("sktsvol.preprocessing")
@dataclass(frozen=True, eq=False, repr=False)
class BarReport:
    """What :func:`check_bars` found, and what it changed. Print it to read it.

    Attributes
    ----------
    faults : DataFrame
        One row per fault of the bars as given: ``date``, ``kind``, ``refused``
        (whether the estimators raise because of it) and ``detail``.
    changes : DataFrame
        One row per repair: ``date``, ``action``, ``column``, ``old`` and ``new``.
    bars : DataFrame or ndarray
        The repaired copy; without ``repair``, the bars as given.
    dust : Index
        Dates whose high or low misses by rounding alone. That is tolerated.

    Examples
    --------
    >>> from sktsvol.preprocessing import check_bars
    >>> report = check_bars([[10, 11, 9, 10.5], [10.5, 10.5, 10.5, 10.5]])
    >>> report.faults["kind"].tolist(), report.usable
    (['flat'], True)
    """

    faults: pd.DataFrame
    changes: pd.DataFrame
    bars: Data
    dust: pd.Index

    @property
    def usable(self) -> bool:
        """Whether the estimators take the bars as they were given."""
        return not self.faults["refused"].any()

    def __repr__(self) -> str:
        refused = self.faults["refused"].sum()
        lines = [
            f"{len(self.faults)} fault(s), of which the estimators refuse {refused}."
        ]
        lines += _listing(
            self.faults["date"], self.faults["kind"], self.faults["detail"]
        )
        if len(self.dust):
            lines.append(
                f"Rounding dust, tolerated, in {len(self.dust)} bar(s), first at "
                f"{format_label(self.dust[0])}."
            )
        if len(self.changes):
            lines.append(f"{len(self.changes)} change(s).")
            moves = [
                f"{row.column} {row.old:.10g} -> {row.new:.10g}" if row.column else ""
                for row in self.changes.itertuples()
            ]
            lines += _listing(self.changes["date"], self.changes["action"], moves)
        return "\n".join(lines)


def _listing(dates: Any, kinds: Any, details: Any, most: int = 30) -> list[str]:
    rows = zip(range(most), dates, kinds, details, strict=False)
    lines = [f"  {format_label(d)}  {k:<16}  {text}".rstrip() for _, d, k, text in rows]
    return lines + [f"  and {len(dates) - most} more"] * (len(dates) > most)


def check_bars(X: Data, *, repair: bool | str = False) -> BarReport:
    """Report the faults of open-high-low-close bars by date and kind.

    The estimators refuse ``unsorted`` (reported once), ``repeated_date``,
    ``non_positive``, ``high_low_swapped`` and ``outside_range`` (the high and low do
    not enclose the open and close). They take ``spike`` (a price over four times off
    the closes on both sides), ``jump`` (a lasting move, as at a split), ``flat``,
    ``repeated_bar`` and ``missing``.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, 4)
        Open, high, low and close, by name or in that order. It is never changed.
    repair : {False, "clip", "drop"}, default=False
        Both repairs sort the rows and keep the last of a repeated date. ``"clip"``
        (or True) then sets spikes and prices of zero or less to NaN, exchanges a
        swapped high and low, and widens them to enclose the other prices. ``"drop"``
        removes those bars instead. Neither rescales a price or touches a jump or a
        flat bar, which may be real.

    Returns
    -------
    BarReport
        The ``faults``, and after a repair the new ``bars`` and the ``changes``.

    See Also
    --------
    BarReport : The result.
    sktsvol.io.read_prices : Reads bars from a file.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktsvol.preprocessing import check_bars
    >>> bars = pd.DataFrame(
    ...     [[10.0, 11.0, 9.0, 10.5], [10.5, 10.6, 10.1, 10.8]],
    ...     pd.to_datetime(["2025-03-04", "2025-03-05"]),
    ...     ["open", "high", "low", "close"],
    ... )
    >>> check_bars(bars, repair="clip")
    1 fault(s), of which the estimators refuse 1.
      2025-03-05  outside_range     high 10.6 is below close 10.8
    1 change(s).
      2025-03-05  widened           high 10.6 -> 10.8
    """
    if not isinstance(repair, bool | str) or repair not in _REPAIRS:
        raise ValueError(f"repair must be False, 'clip' or 'drop'; got {repair!r}.")
    table = Table(X)
    taken = select_bars(table)
    values = table.take(taken)
    labels = pd.RangeIndex(len(values)) if table.times is None else table.times
    stamps, days = time_order(table.times) or (np.arange(len(values)),) * 2
    order = np.argsort(stamps, kind="stable")
    found = [*date_faults(stamps, days, values[:, 3])]
    found += [
        fault._replace(row=order[fault.row]) for fault in price_faults(values[order])
    ]
    faults = _by_date(found, Fault._fields, labels).astype({"refused": bool})
    off_by_rounding = (_widen(values) != values) & ~np.isnan(values)
    dust = labels[
        off_by_rounding.any(axis=1)
        & ~impossible_bars(values)
        & ~(values <= 0).any(axis=1)
    ]
    changes: list[Change] = []
    if repair:
        if len(back := np.flatnonzero(np.diff(stamps) < 0)):
            changes.append((back[0] + 1, "sorted", "", np.nan, np.nan))
        old = superseded(days[order])
        changes += [(row, "dropped_repeat", "", np.nan, np.nan) for row in order[old]]
        kept, values = _repair(order[~old], values, repair == "drop", changes)
        X = _in_container(X, table, taken, kept, values)
    names = ("row", "action", "column", "old", "new")
    return BarReport(faults, _by_date(changes, names, labels), X, dust)


def _by_date(
    records: list[Any], names: tuple[str, ...], labels: pd.Index
) -> pd.DataFrame:
    frame = pd.DataFrame(sorted(records, key=lambda r: r[0]), columns=list(names))
    frame.insert(0, "date", labels.to_flat_index()[frame.pop("row").to_numpy(np.intp)])
    return frame


def _widen(values: Array) -> Array:
    wide = values.copy()
    wide[:, 1], wide[:, 2] = np.fmax.reduce(values, 1), np.fmin.reduce(values, 1)
    return np.where(np.isnan(values), np.nan, wide)


def _repair(
    rows: Ranks, values: Array, drop: bool, changes: list[Change]
) -> tuple[Ranks, Array]:
    """Return the ``rows`` that stay and their prices, and add to ``changes``."""
    values = values[rows]
    valid = np.where(values <= 0, np.nan, values)
    blank = (values <= 0) | spikes(valid)
    if drop:
        bad = blank.any(axis=1) | impossible_bars(valid)
        changes += [(row, "dropped", "", np.nan, np.nan) for row in rows[bad]]
        return rows[~bad], values[~bad]
    steps = {
        "set_missing": lambda v: np.where(blank, np.nan, v),
        "exchanged": lambda v: np.where(swapped(v)[:, None], v[:, [0, 2, 1, 3]], v),
        "widened": lambda v: np.where(impossible_bars(v)[:, None], _widen(v), v),
    }
    for action, step in steps.items():
        new = step(values)
        for i, j in np.argwhere((new != values) & ~np.isnan(values)):
            changes.append((rows[i], action, OHLC[j], values[i, j], new[i, j]))
        values = new
    return rows, values


def _in_container(
    X: Data, table: Table, taken: list[int], rows: Ranks, values: Array
) -> Data:
    """Return the repaired prices in the user's container, with its other columns."""
    if table.labels is None:
        return values
    if not isinstance(X, pd.DataFrame | pd.Series):  # polars
        names = [table.labels[j] for j in taken]
        prices = type(X)(dict(zip(names, values.T, strict=True)))
        return X[rows].with_columns(prices.fill_nan(None))
    frame = X.to_frame().T if isinstance(X, pd.Series) else X
    frame = frame.iloc[rows].copy()
    positions = np.arange(frame.shape[1])
    if len(positions) > table.n_columns:  # one of them holds the dates
        positions = positions[[dtype.kind != "M" for dtype in frame.dtypes]]
    for j, column in zip(positions[taken], values.T, strict=True):
        frame.isetitem(j, column)
    return frame
