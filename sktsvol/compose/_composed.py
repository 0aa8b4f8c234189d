"""Which columns a composed estimator takes: all that its members do."""

from dataclasses import replace
from typing import Any

from .._time import Layout
from .._utils import OHLC, Table
from ..base import Rows, Traits, VolatilityForecaster
from ..base._reading import choose_columns
from ..har._measures import check_measure, choose_measure
from ._members import Candidate, find_setting, is_volatility_model


class Composed(VolatilityForecaster):
    """An estimator that takes whatever its members take, and feeds each its part."""

    column: Any

    def list_members(self) -> list[Candidate]:
        """Check the members that the settings name, and return them."""
        raise NotImplementedError

    def _joint_traits(self) -> Traits:
        """Return what follows from the members' traits."""
        candidates = self.list_members()
        takes = {c.takes for c in candidates}
        traits = [c.model.traits() for c in candidates]
        if "many" in takes:
            raise TypeError(
                f"{type(self).__name__} takes models of one series, and not a "
                "Portfolio; make it the Portfolio's estimator instead."
            )
        kind: Any = "bars" if "bars" in takes else "any"
        if not all(is_volatility_model(c.model) for c in candidates):
            if takes - {"series", "curves"}:
                raise ValueError(
                    "estimators must all forecast the same thing, but "
                    f"{[c.name for c in candidates]} mix models of the returns of "
                    "prices with models of levels or curves."
                )
            kind = "curves" if takes == {"curves"} else "series"
        return Traits(
            kind,
            regressors={
                f"{c.name}__{setting}": names
                for c in candidates
                for setting, names in c.regressors.items()
            },
            missing_regressors=all(t.missing_regressors for t in traits),
            ticks=all(t.ticks for t in traits),
            sees_open=any(t.sees_open for t in traits),
            sees_day=any(t.sees_day for t in traits),
            min_rows=min(t.min_rows for t in traits),
            few_rows=0,  # the members warn
            daily_pattern=any(t.daily_pattern for t in traits),
        )

    def _select(self, table: Table, traits: Traits) -> Layout:
        candidates = self.list_members()
        column = self.column
        asked = [(c, c.column) for c in candidates if c.column is not None]
        wants_bars = all(map(table.named, OHLC)) and any(
            c.column is None and c.takes in ("bars", "any") for c in candidates
        )
        if column is None and asked and not wants_bars:
            column = asked[0][1]
        if (measure := find_setting(self, "measure")) is None:
            layout = choose_columns(table, traits, column, traits.regressors or {})
        elif traits.takes == "bars":
            raise ValueError(
                f"A member with measure={measure!r} takes closes or returns, and "
                "cannot be combined with one that needs bars."
            )
        else:
            layout = choose_measure(table, traits, column, measure)
        if layout.holds == "values" and any(c.takes == "closes" for c in candidates):
            layout = replace(layout, holds="closes")
        _check_one_series(table, layout, [(None, column), *asked])
        if layout.holds == "values" and layout.n_modelled > 2 and table.named("close"):
            raise ValueError(
                f"X has the columns {table.show_labels()}, which are bars and not a "
                "curve; choose one series with column= (a name or a position)."
            )
        return layout

    def _check_rows(self, rows: Rows) -> Rows:
        if (
            rows.layout.n_modelled == 2
            and (measure := find_setting(self, "measure")) is not None
        ):
            check_measure(rows, measure)
        return rows


def _check_one_series(
    table: Table, layout: Layout, columns: list[tuple[Candidate | None, Any]]
) -> None:
    """Refuse a ``column``, a member's or our own (None), that is another series."""
    series = layout.taken[3:4] if layout.holds == "bars" else layout.taken[:1]
    for candidate, name in columns:
        is_named = name is not None and table.n_columns > 1
        if is_named and table.locate_group(name, "column")[:1] != series:
            owner = "" if candidate is None else f" of {candidate.name!r}"
            raise ValueError(
                f"All members must model one series, {table.names(series)[0]!r}, "
                f"but the column{owner} is {name!r}."
            )
