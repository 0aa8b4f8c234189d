"""Many series side by side on the union of their dates, and each taken out again.

The joined rows have a layout that holds "many". Each of its labels is a column's
series, what that series holds ("bars", "closes" or "values"), and its own label.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from .._time import History, Layout, Rows, check_same_clock, local_times, to_index
from .._utils import Data, Mask, Table, collect_warnings, warn
from .._utils._each import SeriesOutcome, pass_on_warnings, show_names
from .._utils._many import LONGEST_GAP, ManySeries
from ..base import Forecaster, Traits
from ..base._mistakes import warn_of_new_rows, warn_of_training_rows
from ..base._reading import check_values, choose_columns, find_again
from ..exceptions import DataWarning
from ._members import Candidate

#: New rows are checked for jumps and changes of units against this many before them.
_RECENT_ROWS = 250


def join_first(many: ManySeries, candidate: Candidate) -> Rows:
    """Read the training series as the model of each takes them, and join them."""
    parts = _read_each(many, lambda _, data: _read_for(candidate, data))
    return _join_rows_by_time(
        parts, _joint_layout(parts), _differ_in_time_of_day(parts)
    )


def join_again(
    many: ManySeries, history: History, models: list[Forecaster], by_column: bool
) -> Rows:
    """Read more rows of the series of a fit, whose ``models`` are in their order."""
    recent = history.head(history.n_kept)[-_RECENT_ROWS:]
    earlier = split_rows(recent)
    fits = {name: x.fitted_ for name, x in zip(earlier, models, strict=True)}

    def read(name: Any, data: Data) -> Rows:
        table, seen = Table(data), earlier[name]
        layout = find_again(table, seen.layout, by_column, "Portfolio")
        rows = check_values(Rows.from_table(table, layout), Traits())
        # A margin's own history stops at its training rows.
        fit = replace(fits[name], history=History(seen), cache={"kind": "return"})
        warn_of_new_rows(fit, rows)
        return rows

    parts = _read_each(_known_series(many, earlier), read)
    rows = _join_rows_by_time(parts, history.layout, _holds_dates(recent))
    _check_dates_match(recent, rows)
    if len(rows) > LONGEST_GAP and (absent := [k for k in earlier if k not in parts]):
        warn(
            f"X lacks {show_names(absent)}, which is taken to be shut in all its "
            f"{len(rows):,} rows.",
            DataWarning,
        )
    return rows


def _check_dates_match(recent: Rows, rows: Rows) -> None:
    """Refuse new rows of daily series that stamp one date at different instants."""
    if len(rows) < 2 or rows.clock != recent.clock or _holds_dates(rows):
        return
    if _is_daily(recent) and not _is_daily(rows):
        raise ValueError(
            "X must have one row per date, as in fit, but repeats a date in "
            f"{rows.describe(_repeats_a_date(rows))}. Give every series the same time "
            "of day."
        )


def _known_series(many: ManySeries, known: Mapping[Any, Any]) -> dict[Any, Data]:
    """Check the names; only a mapping or a long table may leave a series out."""
    series = dict(many)
    if many.form == "array" and len(many) == len(known):
        return dict(zip(known, series.values(), strict=True))
    if unknown := [name for name in series if name not in known]:
        raise ValueError(
            f"X must hold the series of the fit, {show_names(known)}, but has "
            f"{show_names(unknown)}. Fit again to add a series."
        )
    lacking = [name for name in known if name not in series]
    if lacking and many.form not in ("mapping", "long"):
        raise ValueError(
            f"X must have every series of the fit, but lacks {show_names(lacking)}. "
            "Give NaN for one that is shut."
        )
    # A market that is shut may also come as a table with no rows.
    return {k: x for k, x in series.items() if np.shape(x)[:1] != (0,)} or series


def _read_each(
    series: Mapping[Any, Data], read: Callable[[Any, Data], Rows]
) -> dict[Any, Rows]:
    """Read every series; an error names its series, and the warnings become one."""
    outcomes = {}
    for name, data in series.items():
        with collect_warnings() as caught:
            try:
                outcomes[name] = SeriesOutcome(read(name, data), warnings=caught)
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"In the series {name!r}: {error}") from error
    pass_on_warnings(outcomes)
    return {name: outcome.value for name, outcome in outcomes.items()}


def _read_for(candidate: Candidate, data: Data) -> Rows:
    """Return what a model uses of one series; a model of returns takes closes too."""
    if candidate.takes in ("bars", "any"):
        return candidate.model.read_rows(data)
    table, traits = (
        Table(data),
        Traits("any" if candidate.takes == "series" else "closes"),
    )
    layout = choose_columns(table, traits, candidate.column, {})
    if layout.holds == "bars":
        layout = replace(layout, taken=layout.taken[3:], holds="closes")
    rows = check_values(Rows.from_table(table, layout), traits)
    warn_of_training_rows(candidate.model, traits, rows)
    return rows


def _joint_layout(parts: Mapping[Any, Rows]) -> Layout:
    """Return the layout of these series side by side."""
    labels = [
        (name, rows.layout.holds, label)
        for name, rows in parts.items()
        for label in rows.layout.taken_labels or [None] * rows.layout.width
    ]
    return Layout(2, len(labels), labels, list(range(len(labels))), "many")


def split_layout(layout: Layout) -> dict[Any, tuple[slice, Layout]]:
    """Return each series' columns of the joined rows, and its own layout."""
    found, start = {}, 0
    for (name, holds), group in groupby(layout.labels or (), lambda label: label[:2]):
        labels = [label[2] for label in group]
        k, named = len(labels), None if labels[-1] is None else labels
        own = Layout(min(k, 2), k, named, list(range(k)), holds)
        found[name], start = (slice(start, start + k), own), start + k
    return found


def split_rows(rows: Rows) -> dict[Any, Rows]:
    """Return the rows of each series, NaN where it has none."""
    return {
        name: Rows(
            np.ascontiguousarray(rows.values[:, span]), own, rows.stamps, rows.clock
        )
        for name, (span, own) in split_layout(rows.layout).items()
    }


def _join_rows_by_time(
    parts: Mapping[Any, Rows], layout: Layout, by_date: bool
) -> Rows:
    """Set the series side by side; one that ``parts`` lacks is missing throughout.

    With ``by_date``, rows are matched by their local dates, and not by their instants.
    """
    if by_date:
        parts = {name: _to_dates(name, rows) for name, rows in parts.items()}
    leader, first = next(iter(parts.items()))
    stamps: Any = first.stamps
    index = first.index
    for name, rows in parts.items():
        if rows.clock != first.clock:
            try:
                check_same_clock(rows.clock, first.clock, f"The series {name!r}")
            except ValueError as error:
                raise ValueError(
                    str(error).replace(
                        "the rows seen so far", f"the rows of {leader!r}"
                    )
                ) from None
        if stamps is None and not _has_same_rows(rows, first):
            raise ValueError(
                "Series without dates must have the same rows, since nothing else "
                f"matches them, but {name!r} ({len(rows)} rows) differs from "
                f"{leader!r} ({len(first)}). Give them dates."
            )
    own: dict[Any, Any] = {name: rows.stamps for name, rows in parts.items()}
    others = [x for x in own.values() if not np.array_equal(x, stamps)]
    if others:
        stamps = np.unique(np.concatenate([stamps, *others]))
    if stamps is not None and (others or by_date):
        index = to_index(stamps, first.clock)
    values = np.full((len(first if stamps is None else stamps), layout.width), np.nan)
    for name, (span, _) in split_layout(layout).items():
        if name in parts:
            where = np.searchsorted(stamps, own[name]) if others else slice(None)
            values[where, span] = parts[name].values
    return Rows(values, layout, stamps, first.clock, index)


def _differ_in_time_of_day(parts: Mapping[Any, Rows]) -> bool:
    """Tell whether the series are daily, and stamp a date at different instants."""
    first, *others = parts.values()
    if not all(map(_has_datetimes, parts.values())):
        return False
    first_stamps = np.asarray(first.stamps)
    others = [
        rows
        for rows in others
        if rows.clock != first.clock
        or not np.array_equal(np.asarray(rows.stamps), first_stamps)
    ]
    if not others or not all(map(_is_daily, [first, *others])):
        return False
    if any(rows.clock != first.clock for rows in others):
        return True
    stamps: Any = [rows.stamps for rows in (first, *others)]
    local = local_times(np.unique(np.concatenate(stamps)), first.clock)
    return not np.diff(local.astype("M8[D]")).all()


def _has_datetimes(rows: Rows) -> bool:
    return rows.stamps is not None and rows.stamps.dtype.kind == "M"


def _is_daily(rows: Rows) -> bool:
    """Tell whether the rows are dated, and no two fall on one local date."""
    return _has_datetimes(rows) and not _repeats_a_date(rows).any()


def _repeats_a_date(rows: Rows) -> Mask:
    dates = _dates(rows)
    return np.append(False, dates[1:] == dates[:-1])


def _holds_dates(rows: Rows) -> bool:
    """Tell whether the rows are stamped with a date alone."""
    if rows.clock != "datetime" or rows.stamps is None:
        return False
    return bool((rows.stamps == rows.stamps.astype("M8[D]")).all())


def _dates(rows: Rows) -> Any:
    assert rows.stamps is not None
    return local_times(rows.stamps, rows.clock).astype("M8[D]")


def _to_dates(name: Any, rows: Rows) -> Rows:
    if rows.stamps is None or rows.stamps.dtype.kind != "M":
        return rows
    dates = _dates(rows)
    if (repeats := _repeats_a_date(rows)).any():
        raise ValueError(
            f"The series {name!r} must have one row per date, as in fit, but repeats a "
            f"date in {rows.describe(repeats)}."
        )
    return Rows(rows.values, rows.layout, dates.astype(rows.stamps.dtype), "datetime")


def _has_same_rows(rows: Rows, other: Rows) -> bool:
    if rows.index is None or other.index is None:
        return len(rows) == len(other)
    return rows.index.equals(other.index)
