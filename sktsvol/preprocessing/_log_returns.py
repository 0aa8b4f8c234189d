"""Prices to log returns, as a step of a pipeline."""

import numpy as np

from .._time import Layout
from .._utils import (
    Columns,
    Data,
    State,
    Table,
    check_choice,
    find_price,
    previous_prices,
)
from ..base import CausalEstimator, Estimate, Rows, check_positive, public


@public("sktsvol.preprocessing")
class LogReturns(CausalEstimator):
    """Log returns of a price series, keeping every row.

    The first return uses the last earlier price that the transformer has seen, by
    the same rule as the models' ``predict``, and is NaN only if there is none. A
    missing price gives NaN, and the next return spans the gap.

    Parameters
    ----------
    column : str or int, optional
        Name or position of the prices. By default the only column or, in a frame
        of bars, the one called ``close`` in any case.
    clock : {"rows", "index"}, default="rows"
        With ``"index"``, stamps may repeat and a numeric index counts as time, as for
        the :class:`~sktsvol.LMSVolatility` that takes the returns of such ticks.

    Examples
    --------
    >>> from sktsvol.preprocessing import LogReturns
    >>> returns = LogReturns().fit([100.0, 110.0, 99.0])
    >>> returns.transform([100.0, 110.0, 99.0]).round(4)
    array([    nan,  0.0953, -0.1054])
    >>> returns.transform([101.0]).round(4)
    array([0.02])
    """

    _features = ("return",)

    def __init__(self, column: str | int | None = None, *, clock: str = "rows") -> None:
        self.column = column
        self.clock = clock

    def transform(self, X: Data, *, restart: bool = False) -> Data:
        """Return the log return of each row of ``X``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Positive prices in time order.
        restart : bool, default=False
            Treat ``X`` as another series, with no price before it.

        Returns
        -------
        Series, DataFrame or ndarray
            1-D for 1-D input, otherwise one column.
        """
        rows, columns = self._run(X, restart)
        if rows.layout.ndim == 1:
            return rows.label(columns["return"], "return")
        return rows.label(columns["return"][:, None], ["return"])

    @property
    def _ticks(self) -> bool:
        return check_choice("clock", self.clock, ("rows", "index")) == "index"

    def _finds_close(self, table: Table) -> bool:
        return (
            self.column is None and table.n_columns > 1 and bool(table.named("close"))
        )

    def _select(self, table: Table) -> list[int]:
        if self._finds_close(table):
            return [find_price(table, "close")]
        return super()._select(table)

    def _reselect(self, table: Table, like: Layout) -> list[int]:
        if self._finds_close(table):
            return self._select(table)
        return super()._reselect(table, like)

    def _check_rows(self, rows: Rows) -> Rows:
        check_positive(rows)
        return rows

    def _estimate(self, rows: Rows, start: Estimate | None) -> Estimate:
        return Estimate({}, {"price": np.nan})

    def _filter(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Columns, State]:
        prices = rows.values[:, 0]
        previous, last = previous_prices(prices, state["price"])
        return {"return": np.log(prices / previous)}, {"price": last}
