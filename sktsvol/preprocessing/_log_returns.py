"""Prices to log returns, as a step of a pipeline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn import get_config

from .._time import Layout
from .._utils import Data, State, Table, check_choice, previous_prices, public
from ..base import CausalEstimator, Estimate, Prediction, Rows, Traits


@public("sktsvol.preprocessing")
class LogReturns(CausalEstimator):
    """Log returns of one or many price series, keeping every row.

    The first return uses the last earlier price that the transformer has seen, by
    the same rule as the models' ``predict``, and is NaN only if there is none. A
    missing price gives NaN, and the next return spans the gap.

    Parameters
    ----------
    column : str or int, optional
        Name or position of the prices. By default the only column or, in a frame
        of bars, the one called ``close`` in any case. A wide frame, with the prices of
        one series in each column, gives the returns of each under its name; so do the
        closes among yfinance's two-level columns.
    clock : {"rows", "index"}, default="rows"
        With ``"index"``, stamps may repeat and a numeric index counts as time, as for
        the :class:`~sktsvol.LMSVolatility` that takes the returns of such ticks.

    See Also
    --------
    sktsvol.compose.make_pipeline : Puts this step before a model of returns.

    Examples
    --------
    >>> from sktsvol.preprocessing import LogReturns
    >>> returns = LogReturns().fit([100.0, 110.0, 99.0])
    >>> returns.transform([100.0, 110.0, 99.0]).round(4)
    array([    nan,  0.0953, -0.1054])
    >>> returns.transform([101.0]).round(4)
    array([0.02])
    """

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
            1-D for 1-D input, otherwise one column for each series.
        """
        rows, prediction = self.fitted_.run(X, restart)
        columns = prediction.columns
        if rows.layout.n_modelled > 1:
            return rows.label(columns["return"], _series_names(rows.layout))
        # Under set_output, scikit-learn wraps the result and needs it to be a table.
        chosen = getattr(self, "_sklearn_output_config", {})
        output = chosen.get("transform", get_config()["transform_output"])
        if rows.layout.ndim == 1 and output == "default":
            return rows.label(columns["return"], "return")
        return rows.label(columns["return"][:, None], ["return"])

    def traits(self) -> Traits:
        ticks = check_choice("clock", self.clock, ("rows", "index")) == "index"
        return Traits("closes", features=("return",), ticks=ticks)

    def _select(self, table: Table, traits: Traits) -> Layout:
        taken = table.named("close") or table.others(())
        if self.column is not None or table.labels is None or len(taken) == 1:
            return super()._select(table, traits)
        # Several series are read as plain values, which _check_rows checks as prices.
        return Layout(2, table.n_columns, table.labels, taken)

    def _check_rows(self, rows: Rows) -> Rows:
        if rows.layout.n_modelled > 1 and (bad := rows.values <= 0).any():
            k = int(bad.any(axis=0).argmax())
            raise ValueError(
                f"Column {_series_names(rows.layout)[k]!r} of X must hold positive "
                f"prices, but has zero or less in {rows.describe(bad[:, k], 3)}."
            )
        return rows

    def _feature_names(self) -> list[str]:
        layout = self.fitted_.history.layout
        if layout.n_modelled == 1:
            return super()._feature_names()
        return [str(name) for name in _series_names(layout)]

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        n = rows.layout.n_modelled
        return Estimate({}, {"price": np.nan if n == 1 else np.full(n, np.nan)})

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        if rows.layout.n_modelled == 1:
            returns, last = rows.returns(state["price"])
            return Prediction(columns={"return": returns}), {"price": last}
        each = map(previous_prices, rows.values.T, state["price"])
        previous, prices = map(np.array, zip(*each, strict=True))
        returns = np.log(rows.values / previous.T)
        return Prediction(columns={"return": returns}), {"price": prices}


def _series_names(layout: Layout) -> list[Any]:
    """Return the labels of a wide frame; of (close, ticker) columns, the tickers."""
    names = []
    for label in layout.taken_labels or layout.taken:
        parts = label if isinstance(label, tuple) else ()
        rest = [part for part in parts if str(part).strip().lower() != "close"]
        names.append(rest[0] if len(rest) == 1 else label)
    return names
