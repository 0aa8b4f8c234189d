"""Prices to log returns, as a step of a pipeline."""

from collections.abc import Mapping

import numpy as np
from sklearn import get_config

from .._utils import (
    Data,
    State,
    check_choice,
    public,
)
from ..base import CausalEstimator, Estimate, Prediction, Rows, Traits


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
        rows, prediction = self.fitted_.run(X, restart)
        columns = prediction.columns
        # Under set_output, scikit-learn wraps the result and needs it to be a table.
        chosen = getattr(self, "_sklearn_output_config", {})
        output = chosen.get("transform", get_config()["transform_output"])
        if rows.layout.ndim == 1 and output == "default":
            return rows.label(columns["return"], "return")
        return rows.label(columns["return"][:, None], ["return"])

    def traits(self) -> Traits:
        ticks = check_choice("clock", self.clock, ("rows", "index")) == "index"
        return Traits("closes", features=("return",), ticks=ticks)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        return Estimate({}, {"price": np.nan})

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        returns, last = rows.returns(state["price"])
        return Prediction(columns={"return": returns}), {"price": last}
