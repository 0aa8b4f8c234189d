"""Chou's conditional autoregressive range model."""

from collections.abc import Mapping

import numpy as np

from .._optimize import minimize
from .._utils import (
    ANCHORS,
    Array,
    State,
    assemble_bars,
    check_choice,
    check_real,
    draw_unit_ranges,
    fit_variance_ratio,
    public,
    returns_and_anchors,
    variance_ratio_equation,
    warn,
)
from ..base import (
    BarForecaster,
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
)
from ..exceptions import DataWarning
from ._carr_kernels import expected_ranges, quasi_likelihood, step_paths

_RECURSION = ("omega", "alpha[1]", "beta[1]")
_MAX_PERSISTENCE = 0.9995


@public("sktsvol.baselines")
class CARR(BarForecaster):
    """CARR(1,1): the expected log range of a bar follows a GARCH recursion.

    With ``w`` the log of high over low, ``h' = omega + alpha w + beta h`` is fitted
    by the exponential quasi-likelihood, from the mean range. ``predict`` sets the
    range ``h`` evenly around the anchor. The return is a Student t with variance
    ``c h**2``; ``c`` and ``nu`` are fitted afterwards. A flat or missing bar counts as
    ``h``, and no range counts for more than ``20 h``. Read more in :doc:`/interval`.

    Parameters
    ----------
    anchor : {"close", "open"}, default="close"
        Set the low and high around the previous close, or the row's own open.
    fixed_params : dict, optional
        Values to hold: any of ``omega``, ``alpha[1]``, ``beta[1]``, ``c``, ``nu``.
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    See Also
    --------
    sktsvol.IntervalMLE : Uses the exact likelihood of the same bars, with leverage.

    References
    ----------
    Chou (2005). Forecasting financial volatilities with extreme values. Journal of
    Money, Credit and Banking 37.

    Examples
    --------
    >>> from sktsvol.baselines import CARR
    >>> from sktsvol.datasets import load_sp500
    >>> model = CARR().fit(load_sp500())
    >>> print(model.params_[["alpha[1]", "beta[1]"]].sum().round(2))
    0.98
    """

    def __init__(
        self,
        *,
        anchor: str = "close",
        fixed_params: Mapping[str, float] | None = None,
        dist: str = "t",
        zeros: str = "auto",
    ) -> None:
        self.anchor = anchor
        self.fixed_params = fixed_params
        self.dist = dist
        self.zeros = zeros

    def traits(self) -> Traits:
        return Traits("bars", second_stage=("c",), sees_open=self.anchor == "open")

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        weight = Range(0, 1, "[]")
        return {
            "omega": Range(0, 1),
            "alpha[1]": weight,
            "beta[1]": weight,
            "c": Range(0),
        }

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        extras: State = {"anchor": check_choice("anchor", self.anchor, ANCHORS)}
        ranges = _ranges(rows)
        seen = ranges[ranges > 0]
        if not len(seen):
            raise ValueError(
                "X must have a bar with a high above its low; it has none."
            )
        if (flat := ranges == 0).any():
            warn(
                f"X has flat bars in {rows.describe(flat, 3)}. Their ranges are "
                "treated as missing; their returns are still used.",
                DataWarning,
            )
        first = float(seen.mean())
        params, at_bound, failure = _fit_recursion(ranges / first, fixed, first)
        returns, extras["last_close"] = rows.returns()
        scaled = returns / expected_ranges(ranges, _theta(params), first)[:-1]
        params["c"] = fixed.get("c") or fit_variance_ratio(scaled)
        return Estimate(
            params,
            {"close": np.nan, "range": first},
            extras,
            n_missing=len(ranges) - len(seen),
            failure=failure,
            at_bound=at_bound,
            std_resid=scaled / np.sqrt(params["c"]),
        )

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        returns, anchors, close = returns_and_anchors(
            rows.values, state["close"], estimate.extras["anchor"]
        )
        path = expected_ranges(_ranges(rows), _theta(estimate.params), state["range"])
        expected = path[:-1]
        found = Prediction(
            np.zeros(len(rows)),
            expected * np.sqrt(estimate.params["c"]),
            returns,
            low=anchors * np.exp(-expected / 2),
            high=anchors * np.exp(expected / 2),
        )
        return found, {"close": close, "range": float(path[-1])}

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        theta, scale = _theta(estimate.params), np.sqrt(estimate.params["c"])
        expected = np.full(n_paths, state["range"])
        while True:
            step = yield 0.0, scale * expected
            assert step.measures is not None
            step_paths(step.measures, theta, expected)

    @property
    def persistence_(self) -> float:
        """The share of a shock to the expected range that is left one bar later."""
        return sum(_theta(self.fitted_.estimate.params)[1:])

    @property
    def long_run_volatility_(self) -> float:
        """The volatility that forecasts tend to; infinite at a persistence of 1."""
        params, decay = self.fitted_.estimate.params, 1 - self.persistence_
        return params["c"] ** 0.5 * params["omega"] / decay if decay > 0 else np.inf

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        moves, ranks = draw_unit_ranges(n, rng)
        omega, alpha, beta, c = (estimate.params[name] for name in (*_RECURSION, "c"))
        path, expected = np.empty(n), estimate.initial["range"]
        for t, shock in enumerate((moves[:, 0] - moves[:, 1]).tolist()):
            path[t], expected = expected, omega + (alpha * shock + beta) * expected
        returns = path * np.sqrt(c) * estimate.distribution.ppf(ranks)
        return assemble_bars(
            moves * path[:, None], returns, estimate.extras["last_close"]
        )

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        ranges, theta = _ranges(rows), _theta(estimate.params)
        return Report(
            llf=quasi_likelihood(ranges, theta, estimate.initial["range"])[0],
            nobs=int((ranges > 0).sum()),
            method="exponential quasi-likelihood of ranges",
            n_params=len(set(_RECURSION) - set(estimate.fixed)),
            facts={"Start-up": "mean range"},
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        ranges, params = _ranges(rows), estimate.params
        first = estimate.initial["range"]
        scores = quasi_likelihood(ranges, _theta(params), first)[1]
        scaled = rows.returns()[0] / expected_ranges(ranges, _theta(params), first)[:-1]
        equations = dict(zip(_RECURSION, scores.T, strict=True))
        equations["c"] = variance_ratio_equation(scaled, params["c"])
        return equations, scaled / np.sqrt(params["c"])


def _ranges(rows: Rows) -> Array:
    return np.log(rows.values[:, 1] / rows.values[:, 2])


def _theta(params: Mapping[str, float]) -> list[float]:
    return [params[name] for name in _RECURSION]


def _fit_recursion(
    ranges: Array, fixed: Mapping[str, float], unit: float
) -> tuple[dict[str, float], list[str], str]:
    """Fit ranges of mean 1; return parameters for ranges ``unit`` times as large."""
    held = fixed.get("alpha[1]", 0) + fixed.get("beta[1]", 0)
    check_real("The fixed alpha[1] + beta[1]", held, 0, 1, "[]")
    n = np.count_nonzero(ranges > 0)
    room = max(_MAX_PERSISTENCE - held, 0)
    free = np.array([name not in fixed for name in _RECURSION])
    # If both are free, beta is searched as a share of what alpha leaves of the limit on
    # the persistence, so that plain bounds keep their sum below it.
    share = bool(free[1:].all())

    def natural(x: Array) -> dict[str, float]:
        beta = x[2] * (room - x[1]) if share else x[2]
        return dict(zip(_RECURSION, map(float, (x[0], x[1], beta)), strict=True))

    def loss(x: Array) -> tuple[float, Array]:
        total, scores = quasi_likelihood(ranges, natural(x).values(), 1.0)
        gradient = -np.einsum("ti->i", scores) / n
        if share:
            gradient[1:] = gradient[1] - gradient[2] * x[2], gradient[2] * (room - x[1])
        return -total / n, gradient

    given = np.array([fixed.get(name, 0.0) for name in _RECURSION]) / [unit, 1, 1]
    best = minimize(
        loss,
        [np.where(free, x, given) for x in ([0.03, 0.15, 0.96], [0.5, 0.1, 0.5])],
        [(1e-6, 10), (0, room), (0, 1 if share else room)],
        free=free,
        scale=np.array([0.1, 0.5, 0.1]),
        tol=1e-13,
    )
    params = natural(best.x)
    params["omega"] = fixed.get("omega", params["omega"] * unit)
    at_bound = [name for name, on in zip(_RECURSION, best.at_bound, strict=True) if on]
    return params, at_bound, best.failure
