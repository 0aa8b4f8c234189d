"""Lin and Sun's rivals: five simple forecasts of a bar's low and high."""

import numpy as np

from .._utils import (
    ANCHORS,
    Array,
    State,
    check_choice,
    check_real,
    public,
    returns_and_anchors,
)
from ..base import Estimate, Future, PathFilter, Rows, Traits
from ._interval_rule import CenterRadius, IntervalRule

_TERMS = ("const", "move", "radius")


@public("sktsvol.baselines")
class PreviousInterval(IntervalRule):
    """The naive forecast: each bar has the low and the high of the one before.

    Its paths hold the volatility at today's. If each took its last range as the truth,
    the noise in that range would compound without bound.
    Read more in :doc:`/interval`.

    Parameters
    ----------
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    MovingAverageRange : Smooths the range.

    References
    ----------
    Arroyo, González-Rivera and Maté (2011). Forecasting with interval and histogram
    data. Handbook of Empirical Economics and Finance.

    Examples
    --------
    >>> from sktsvol.baselines import PreviousInterval
    >>> from sktsvol.datasets import load_sp500
    >>> model = PreviousInterval().fit(load_sp500())
    >>> model.forecast()[["low", "high"]].round(2).to_numpy().tolist()
    [[2482.82, 2509.24]]
    """

    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        return CenterRadius(0 * last.move, last.radius)

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        while True:
            yield 0.0, 2 * state["radius"] * estimate.params["c"] ** 0.5


@public("sktsvol.baselines")
class MovingAverageRange(IntervalRule):
    """An exponentially weighted mean of the log range, set evenly around an anchor.

    Read more in :doc:`/interval`.

    Parameters
    ----------
    decay : float, default=0.94
        The weight that stays on the last forecast; the rest goes to the last range.
    anchor : {"close", "open"}, default="close"
        Set the low and high around the previous close, or the row's own open.
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    CARR : Estimates the weights, and returns to a long-run range.

    References
    ----------
    Arroyo, González-Rivera and Maté (2011). Forecasting with interval and histogram
    data. Handbook of Empirical Economics and Finance.

    Examples
    --------
    >>> from sktsvol.baselines import MovingAverageRange
    >>> from sktsvol.datasets import load_sp500
    >>> model = MovingAverageRange().fit(load_sp500())
    >>> model.forecast(5)["volatility"].round(6).nunique()
    1
    """

    def __init__(
        self,
        decay: float = 0.94,
        *,
        anchor: str = "close",
        dist: str = "t",
        zeros: str = "auto",
    ) -> None:
        super().__init__(dist=dist, zeros=zeros)
        self.decay = decay
        self.anchor = anchor

    def traits(self) -> Traits:
        return super().traits()._replace(sees_open=self.anchor == "open")

    def fit_rule(self, before: CenterRadius, after: CenterRadius) -> Estimate:
        check_real("decay", self.decay, 0, 1, "[]")
        check_choice("anchor", self.anchor, ANCHORS)
        return Estimate({}, {})

    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        radius = self.decay * forecast.radius + (1 - self.decay) * last.radius
        return CenterRadius(0 * last.move, radius)

    def place_centers(self, centers: Array, rows: Rows, close: float) -> Array:
        return returns_and_anchors(rows.values, close, self.anchor)[1]


@public("sktsvol.baselines")
class CenterRadiusVAR(IntervalRule):
    """A vector autoregression of order 1 of a bar's centre and radius.

    In log prices, ``move`` is the change in the midpoint of the low and the high, and
    ``radius`` is half of the range. Each is regressed on a constant and on both of the
    bar before: ``radius[move]`` is the weight of the last move in the next radius.
    Read more in :doc:`/interval`.

    Parameters
    ----------
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    CenterRadiusSETAR : The same in two regimes.

    References
    ----------
    Arroyo, González-Rivera and Maté (2011). Forecasting with interval and histogram
    data. Handbook of Empirical Economics and Finance.

    Examples
    --------
    >>> from sktsvol.baselines import CenterRadiusVAR
    >>> from sktsvol.datasets import load_sp500
    >>> model = CenterRadiusVAR().fit(load_sp500())
    >>> bool(model.params_["radius[move]"] < 0)  # falls widen the next bar
    True
    """

    def fit_rule(self, before: CenterRadius, after: CenterRadius) -> Estimate:
        return Estimate(_fit_var(np.array(before), np.array(after))[0], {})

    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        return CenterRadius(*_apply_var(estimate, last))


@public("sktsvol.baselines")
class CenterRadiusSETAR(IntervalRule):
    """CR-SETAR: a centre-radius VAR with a regime on each side of a threshold.

    The last bar's move or radius picks the regime, and the parameters are labelled
    ``below.`` and ``above.`` accordingly. The threshold is the percentile of that
    variable, from the 15th to the 85th, with the smallest squared errors. It is kept
    as ``threshold_``, and the standard errors take it as known.
    Read more in :doc:`/interval`.

    Parameters
    ----------
    switch_on : {"move", "radius"}, default="move"
        The variable that is compared with the threshold.
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    CenterRadiusVAR : One regime, and the meaning of the labels.

    References
    ----------
    Rodrigues and Salish (2015). Modeling and forecasting interval time series with
    threshold models. Advances in Data Analysis and Classification 9.

    Examples
    --------
    >>> from sktsvol.baselines import CenterRadiusSETAR
    >>> from sktsvol.datasets import load_sp500
    >>> model = CenterRadiusSETAR().fit(load_sp500())
    >>> print(model.params_.index[0], abs(model.threshold_) < 0.02)
    below.move[const] True
    """

    def __init__(
        self, switch_on: str = "move", *, dist: str = "t", zeros: str = "auto"
    ) -> None:
        super().__init__(dist=dist, zeros=zeros)
        self.switch_on = switch_on

    def fit_rule(self, before: CenterRadius, after: CenterRadius) -> Estimate:
        variable = getattr(
            before, check_choice("switch_on", self.switch_on, _TERMS[1:])
        )
        x, y, fits = np.array(before), np.array(after), []
        for threshold in np.unique(np.percentile(variable, range(15, 86))).tolist():
            above = variable > threshold
            below_params, below_error = _fit_var(x[:, ~above], y[:, ~above], "below.")
            above_params, above_error = _fit_var(x[:, above], y[:, above], "above.")
            error = below_error + above_error
            fits.append((error, threshold, below_params | above_params))
        _, threshold, params = min(fits, key=lambda fit: fit[0])
        return Estimate(params, {}, {"threshold": threshold})

    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        above = getattr(last, self.switch_on) > estimate.extras["threshold"]
        regimes = (_apply_var(estimate, last, side) for side in ("below.", "above."))
        return CenterRadius(
            *(a + above * (b - a) for a, b in zip(*regimes, strict=True))
        )

    @property
    def threshold_(self) -> float:
        """The move or radius, in log prices, above which the upper regime holds."""
        return self.fitted_.estimate.extras["threshold"]


@public("sktsvol.baselines")
class IntervalSTAR(IntervalRule):
    """The space-time autoregression of order 1 of a bar's low and high.

    Measured from the centre of the bar before, each end is a constant, plus ``own``
    times its last value, plus ``other`` times the last value of the opposite end. Both
    ends share those two weights. So the move of the centre is an autoregression with
    the weight ``own + other``, and the radius one with ``own - other``.
    Read more in :doc:`/interval`.

    Parameters
    ----------
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    CenterRadiusVAR : Lets the move and the radius affect each other.

    References
    ----------
    Teles and Brito (2015). Modeling interval time series with space-time processes.
    Communications in Statistics - Theory and Methods 44.

    Examples
    --------
    >>> from sktsvol.baselines import IntervalSTAR
    >>> from sktsvol.datasets import load_sp500
    >>> model = IntervalSTAR().fit(load_sp500())
    >>> list(model.params_.index[:4])
    ['low', 'high', 'own', 'other']
    """

    def fit_rule(self, before: CenterRadius, after: CenterRadius) -> Estimate:
        (slope, move), (weight, radius) = (
            np.polyfit(x, y, 1).tolist() for x, y in zip(before, after, strict=True)
        )
        ends = {"low": move - radius, "high": move + radius}
        weights = {"own": (slope + weight) / 2, "other": (slope - weight) / 2}
        return Estimate(ends | weights, {})

    def next_interval(
        self, estimate: Estimate, last: CenterRadius, forecast: CenterRadius
    ) -> CenterRadius:
        p = estimate.params
        return CenterRadius(
            (p["high"] + p["low"]) / 2 + (p["own"] + p["other"]) * last.move,
            (p["high"] - p["low"]) / 2 + (p["own"] - p["other"]) * last.radius,
        )


def _fit_var(x: Array, y: Array, regime: str = "") -> tuple[dict[str, float], float]:
    """Regress ``y`` on ``x``, both (move and radius, n), by least squares.

    Return the weights, with ``regime`` before each label, and the squared error.
    """
    design = np.column_stack([np.ones(x.shape[1]), *x])
    weights = np.linalg.lstsq(design, y.T)[0]
    labels = [f"{regime}{name}[{term}]" for name in _TERMS[1:] for term in _TERMS]
    params = dict(zip(labels, weights.T.ravel().tolist(), strict=True))
    return params, float(np.square(y.T - design @ weights).sum())


def _apply_var(estimate: Estimate, last: CenterRadius, regime: str = "") -> list[Array]:
    """Return the next move and radius under the weights of ``regime``."""
    p = estimate.params
    return [
        p[f"{name}[const]"]
        + p[f"{name}[move]"] * last.move
        + p[f"{name}[radius]"] * last.radius
        for name in (f"{regime}move", f"{regime}radius")
    ]
