"""Any univariate model of the ``arch`` package, under the contract."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .._optimize import covariance, information
from .._utils import (
    Array,
    Mask,
    State,
    check_choice,
    check_int,
    check_real,
    public,
)
from ..base import (
    Estimate,
    Future,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._densities import Density, LocationScale
from ._arch_spec import ArchSpec

#: The orders that each volatility process reads; ``arch`` ignores the others.
_ORDERS = {
    "garch": "p o q power",
    "arch": "p",
    "egarch": "p o q",
    "figarch": "p q power",
    "fiaparch": "p o q",
    "aparch": "p o q",
    "ngarch": "p o q",
    "harch": "p",
    "constant": "",
}


@public("sktsvol.baselines")
class ArchModel(VolatilityForecaster):
    """A model fitted by ``arch``, to compare and backtest like any other.

    The settings are those of ``arch.arch_model``. Returns may be in any units: they
    are scaled for the fit, and all results are scaled back. Missing rows are stepped
    over. The start of the recursion is fixed by the fit, so that forecasts cannot
    look ahead; each ``update`` or ``predict`` filters all earlier rows again.

    Parameters
    ----------
    mean : {"constant", "zero", "ar", "har"}, default="constant"
        The mean. For regressors, use :class:`~sktsvol.GIGARCH`.
    lags : int or list of int, default=0
        Lags of an ``"ar"`` or ``"har"`` mean.
    vol : str, default="garch"
        ``"garch"``, ``"arch"``, ``"egarch"``, ``"figarch"``, ``"fiaparch"``,
        ``"aparch"``, ``"ngarch"``, ``"harch"`` or ``"constant"``.
    p, o, q : int, default=1, 0, 1
        Orders of the symmetric shocks, the asymmetric shocks and the variance.
    power : float, default=2.0
        Power of a GARCH or FIGARCH recursion.
    dist : {"normal", "t", "skewt", "ged"}, default="normal"
        Distribution of the errors.
    column : str or int, optional
        The returns, if ``X`` has several columns.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.
    warm_start : bool, default=False
        Start the search from the previous fit.
    random_state : int, default=0
        Seeds the 1,000 paths behind a forecast of several steps, where the process
        has no closed form for it.
    zeros : {"auto", "keep", "missing"}, default="keep"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    Examples
    --------
    GJR-GARCH with Student t errors:

    >>> from sktsvol.baselines import ArchModel
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.preprocessing import LogReturns
    >>> returns = LogReturns().fit_transform(load_sp500())
    >>> model = ArchModel(o=1, dist="t").fit(returns)
    >>> list(model.params_.index)
    ['mu', 'omega', 'alpha[1]', 'gamma[1]', 'beta[1]', 'nu']
    """

    def __init__(
        self,
        *,
        mean: str = "constant",
        lags: int | Sequence[int] = 0,
        vol: str = "garch",
        p: int | Sequence[int] = 1,
        o: int = 0,
        q: int = 1,
        power: float = 2.0,
        dist: str = "normal",
        column: str | int | None = None,
        fixed_params: Mapping[str, float] | None = None,
        warm_start: bool = False,
        random_state: int = 0,
        zeros: str = "keep",
    ) -> None:
        self.mean = mean
        self.lags = lags
        self.vol = vol
        self.p = p
        self.o = o
        self.q = q
        self.power = power
        self.dist = dist
        self.column = column
        self.fixed_params = fixed_params
        self.warm_start = warm_start
        self.random_state = random_state
        self.zeros = zeros

    def traits(self) -> Traits:
        return Traits(joint=() if self.dist == "empirical" else (self.dist,))

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return dict.fromkeys(ArchSpec(self._options()).names, Range())

    def _options(self) -> State:
        """Check the settings, and return them as arguments of ``arch_model``."""
        options: State = {
            "mean": check_choice(
                "mean", _lower(self.mean), ("constant", "zero", "ar", "har")
            ),
            "lags": _check_lags("lags", self.lags),
            "vol": check_choice("vol", _lower(self.vol), _ORDERS),
            "p": _check_lags("p", self.p),
            "o": check_int("o", self.o, 0, limit="lag"),
            "q": check_int("q", self.q, 0, limit="lag"),
            "power": check_real("power", self.power, 0),
            "dist": "normal" if self.dist == "empirical" else _lower(self.dist),
        }
        defaults = inspect.signature(ArchModel).parameters
        for name in ("p", "o", "q", "power"):
            used = name in _ORDERS[options["vol"]].split()
            if not used and options[name] not in (0, defaults[name].default):
                raise ValueError(
                    f"{name}={options[name]} has no effect with vol={self.vol!r}."
                )
        if options["lags"] and options["mean"] not in ("ar", "har"):
            raise ValueError(f"lags needs mean='ar' or 'har'; got mean={self.mean!r}.")
        return options

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        options, y = self._options(), _observed(rows)
        seed, unit = check_int("random_state", self.random_state, 0), float(y.std())
        # Where arch's search stops depends on the last bits of the data, and those on
        # the units; so it is shown nine decimals.
        y = np.round(y / unit, 9)
        spec = ArchSpec(options, y)
        if len(y) < (
            least := spec.hold_back + max(len(spec.names), self.traits().min_rows)
        ):
            raise ValueError(
                f"X is too short: this model needs at least {least} observed rows; "
                f"got n_samples={len(y)}."
            )
        first = None
        if start and start.extras["options"] == options:
            first = spec.rescale(np.array(list(start.params.values())), 1 / unit)
        x, failure = _fit(spec, first)
        resid = spec.model.resids(spec.model.starting_values())
        backcast = float(spec.process.backcast(resid))
        limits = _Limits(spec, resid)
        if fixed:
            x, failure = _fit_rest(spec, x, y, backcast, limits, fixed, unit)
        values = spec.rescale(x, unit).tolist()
        bound = np.compress(limits.binding(x), spec.names).tolist()
        return Estimate(
            params=dict(zip(spec.names, values, strict=True)) | dict(fixed),
            initial={"returns": np.empty(0)},
            extras={
                "options": options,
                "unit": unit,
                "backcast": backcast,
                "seed": seed,
                "std_error": True,
            },
            failure=failure,
            at_bound=[name for name in bound if name not in fixed],
        )

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        new = _observed(rows) / estimate.extras["unit"]
        return {"returns": np.append(state["returns"], new)}

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        spec, x = _unpack(estimate)
        after, y = self.advance_state(estimate, rows, state), rows.values[:, 0]
        mean, variance = spec.filter(x, after["returns"], estimate.extras["backcast"])
        seen, unit = ~np.isnan(y), estimate.extras["unit"]
        at = len(state["returns"]) + np.cumsum(seen) - seen
        volatility = unit * np.sqrt(variance[at])
        return Prediction(unit * mean[at], volatility), after

    def predictive_density(self, estimate: Estimate, prediction: Prediction) -> Density:
        law = estimate.distribution
        if self.dist != "empirical":
            spec, x = _unpack(estimate)
            law = spec.distribution(x)
        return LocationScale(law, prediction.mean, prediction.spread)

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        (spec, x), extras = _unpack(estimate), estimate.extras
        mean, shock, error = spec.forecast(
            x, state["returns"], extras["backcast"], future.horizon, extras["seed"]
        )
        unit = extras["unit"]
        # A fit of format 1 had no such column, and gains it only where it differs.
        shown = extras.get("std_error") or spec.hold_back
        std_error = unit * np.sqrt(error) if shown else None
        return Prediction(unit * mean, unit * np.sqrt(shock), std_error=std_error)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        spec, x = _unpack(estimate)
        return estimate.extras["unit"] * spec.simulate(x, n, rng)[:, None]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        spec, _ = _unpack(estimate)
        terms = self.score_rows(estimate, prediction)
        terms = terms[~np.isnan(prediction.actual)][spec.hold_back :]
        return Report(
            llf=terms.sum(),
            nobs=len(terms),
            method="maximum likelihood, by arch",
            facts={
                "Volatility": spec.process.name,
                "Distribution": spec.family.name,
                "Start-up": "arch's backcast",
            },
        )

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        from statsmodels.tools.numdiff import approx_fprime

        (spec, x), extras = _unpack(estimate), estimate.extras
        y, free = _observed(rows) / extras["unit"], np.isin(spec.names, estimate.free)

        def derivatives(function: Any, at: Array) -> Array:
            found = approx_fprime(
                at, lambda z: function(_put(x, free, z)), 1e-6, centered=True
            )
            return found.reshape(-1, len(at))

        def terms(full: Array) -> Array:
            return spec.log_likelihood(full, y, extras["backcast"])

        try:
            parts = information(lambda at: derivatives(terms, at), x[free])
        except ValueError:  # a step left the region in which arch can evaluate
            return np.full((free.sum(),) * 2, np.nan)
        scale = derivatives(lambda full: spec.rescale(full, extras["unit"]), x[free])
        return scale[free] @ covariance(*parts) @ scale[free].T


class _Limits:
    """``arch``'s bounds and linear constraints on all the parameters."""

    def __init__(self, spec: ArchSpec, resid: Array) -> None:
        parts = (spec.model, spec.process, spec.family)
        ends = spec.model.bounds() + [b for p in parts[1:] for b in p.bounds(resid)]
        self.low, self.high = np.array(ends, dtype=float).T
        pairs = [part.constraints() for part in parts]
        sizes = np.diff([0, *spec.cuts, len(spec.names)])
        blocks = [
            np.reshape(a, (len(b), k)) for (a, b), k in zip(pairs, sizes, strict=True)
        ]
        self.matrix = linalg.block_diag(*blocks)
        self.least = np.concatenate([b for _, b in pairs])

    def binding(self, x: Array) -> Mask:
        """Flag the parameters that sit on a limit of their own."""
        active = self.matrix[self.matrix @ x - self.least < 1e-6] != 0
        alone = active[active.sum(axis=1) == 1].any(axis=0)
        return alone | (x - self.low < 1e-6) | (self.high - x < 1e-6)


def _fit(spec: ArchSpec, first: Array | None) -> tuple[Array, str]:
    """Let ``arch`` fit; a warm start that fails is tried again cold."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Starting values do not satisfy")
        result = spec.model.fit(disp="off", show_warning=False, starting_values=first)
    if result.convergence_flag and first is not None:
        return _fit(spec, None)
    message = result.optimization_result.message
    failure = f"arch's optimiser reports {message!r}" if result.convergence_flag else ""
    return result.params.to_numpy(), failure


def _fit_rest(
    spec: ArchSpec,
    x: Array,
    y: Array,
    backcast: float,
    limits: _Limits,
    fixed: Mapping[str, float],
    unit: float,
) -> tuple[Array, str]:
    """Fit around the fixed parameters, which ``arch`` cannot; start from ``x``."""
    free = ~np.isin(spec.names, list(fixed))
    given = np.array([fixed.get(name, 0.0) for name in spec.names])

    def full(z: Array) -> Array:
        # Omega's units can depend on other parameters, so place those first.
        guess = np.where(free, _put(x, free, z), given)
        return np.where(free, guess, spec.rescale(guess, 1 / unit))

    for name, value, low, high in zip(
        spec.names, full(x[free]), limits.low, limits.high, strict=True
    ):
        if name in fixed and not low - 1e-6 <= value <= high + 1e-6:
            raise ValueError(
                f"fixed_params[{name!r}] must lie within arch's bounds; "
                f"got {fixed[name]!r}."
            )
    if not free.any():
        return full(x[free]), ""
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda z: -spec.log_likelihood(full(z), y, backcast).mean(),
            x[free],
            method="SLSQP",
            bounds=optimize.Bounds(limits.low[free], limits.high[free]),
            constraints={
                "type": "ineq",
                "fun": lambda z: limits.matrix @ full(z) - limits.least + 1e-8,
            },
            tol=1e-10,
        )
    return full(
        found.x
    ), "" if found.success else f"the search reports {found.message!r}"


def _unpack(estimate: Estimate) -> tuple[ArchSpec, Array]:
    """Return the model, and its parameters for returns of unit variance."""
    spec, values = ArchSpec(estimate.extras["options"]), list(estimate.params.values())
    return spec, spec.rescale(np.array(values), 1 / estimate.extras["unit"])


def _observed(rows: Rows) -> Array:
    return rows.values[~np.isnan(rows.values)]


def _put(x: Array, where: Mask, values: Array) -> Array:
    x = x.copy()
    x[where] = values
    return x


def _lower(name: Any) -> Any:
    return name.lower() if isinstance(name, str) else name


def _check_lags(name: str, lags: Any) -> int | list[int]:
    if np.ndim(lags) == 0:
        return check_int(name, lags, 0, limit="lag")
    return [check_int(name, lag, limit="lag") for lag in lags]
