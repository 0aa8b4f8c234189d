"""What the volatility models add: one predictive density, and all that it gives.

Signs are fixed here. Value at risk and expected shortfall are losses, so positive
for any ordinary return, and ``level`` is the probability of *no* breach.
"""

from typing import Any, ClassVar

import numpy as np

from .._utils import Array, Columns, Data, check_real
from ._densities import Density, StudentT
from ._forecaster import Forecaster
from ._records import Estimate


class VolatilityForecaster(Forecaster):
    """A forecaster of the density of each row's return.

    ``_filter`` returns ``"actual"``, ``"mean"`` and ``"volatility"`` at least.
    ``_forecast`` returns ``"mean"``, ``"volatility"``, ``"lower"`` and ``"upper"``,
    in that order, and then its own columns.
    """

    _kind = "volatility"
    _predicts: ClassVar[tuple[str, ...]] = ("volatility",)
    _features: ClassVar[tuple[str, ...]] = ("mean", "volatility")

    def _density(self, estimate: Estimate, columns: Columns) -> Density:
        """Return the density of each filtered row: t if there is a ``nu``."""
        nu = estimate.params.get("nu", np.inf)
        return StudentT(columns["mean"], columns["volatility"], nu)

    def _score_rows(self, estimate: Estimate, columns: Columns) -> Array:
        return self._density(estimate, columns).logpdf(columns["actual"])

    def predict_volatility(
        self, X: Data, *, periods_per_year: float | None = None, restart: bool = False
    ) -> Data:
        """Forecast the standard deviation of each row's return from earlier rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order. For bars, the return is the close-to-close log return.
        periods_per_year : float, optional
            Annualise by the square root of this. By default the result is per row.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Volatility, not variance, in the units of the return.
        """
        rows, columns = self._run(X, restart)
        return rows.label(
            annualise(columns["volatility"], periods_per_year), "volatility"
        )

    def predict_quantiles(self, X: Data, q: Any, *, restart: bool = False) -> Data:
        """Forecast quantiles of each row's return from earlier rows.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        q : float or sequence of float
            Probabilities between 0 and 1.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series, DataFrame or ndarray
            One column for each entry of a sequence ``q``; 1-D for a single number.
        """
        levels = check_probabilities("q", q)
        rows, columns = self._run(X, restart)
        density = self._density(self._fit.estimate, columns)
        if np.ndim(q) == 0:
            return rows.label(density.quantile(levels[0]), levels[0])
        return rows.label(np.column_stack([*map(density.quantile, levels)]), levels)

    def value_at_risk(
        self, X: Data, level: float = 0.99, *, restart: bool = False
    ) -> Data:
        """Forecast the loss that each row exceeds with probability ``1 - level``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.99
            Confidence level.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Minus the ``1 - level`` quantile of the return: losses are positive.
        """
        tail = 1 - check_real("level", level, 0, 1)
        rows, columns = self._run(X, restart)
        density = self._density(self._fit.estimate, columns)
        return rows.label(-density.quantile(tail), "value_at_risk")

    def expected_shortfall(
        self, X: Data, level: float = 0.975, *, restart: bool = False
    ) -> Data:
        """Forecast each row's mean loss, given that it exceeds the value at risk.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        level : float, default=0.975
            Confidence level of that value at risk.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        Series or ndarray
            Losses are positive.
        """
        tail = 1 - check_real("level", level, 0, 1)
        rows, columns = self._run(X, restart)
        density = self._density(self._fit.estimate, columns)
        return rows.label(-density.tail_mean(tail), "expected_shortfall")


def annualise(volatility: Array, periods_per_year: float | None) -> Array:
    """Scale a volatility per row to one per year, if asked."""
    if periods_per_year is None:
        return volatility
    return volatility * np.sqrt(check_real("periods_per_year", periods_per_year, 0))


def check_probabilities(name: str, q: Any) -> list[float]:
    """Return one probability or several as a list."""
    levels = [check_real(name, p, 0, 1) for p in np.atleast_1d(q).tolist()]
    if not levels:
        raise ValueError(f"{name} must hold at least one probability; got {q!r}.")
    return levels
