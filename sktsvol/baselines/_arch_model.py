"""Any univariate model of the ``arch`` package, under the contract."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._utils import Array, State, check_int, public, warn
from ..base import (
    Estimate,
    Fitted,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..exceptions import ConvergenceWarning, DataWarning
from ._arch_filter import ArchFilter
from ._arch_likelihood import ArchLikelihood
from ._arch_spec import ArchSpec, read_options


@public("sktsvol.baselines")
class ArchModel(VolatilityForecaster):
    """A model of the ``arch`` package, to compare and backtest like any other.

    The settings are those of ``arch.arch_model``. Returns may be in any units: they
    are scaled for the fit, and all results are scaled back. The fit leaves out missing
    rows, and the filter moves over them as a forecast does. The start of the recursion
    is fixed by the fit, so that forecasts cannot look ahead.

    Read more in the :doc:`guide </baselines>`.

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
    dist : {"normal", "t", "skewt", "ged", "empirical"}, default="normal"
        Distribution of the errors. ``"empirical"`` follows a normal fit.
    column : str or int, optional
        The returns, if ``X`` has several columns.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.
    warm_start : bool, default=False
        Start the search from the previous fit.
    random_state : int, default=0
        Seeds the 10,000 paths behind a forecast of several steps, where the process
        has no closed form for it.
    zeros : {"auto", "keep", "missing"}, default="keep"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.
    truncation : int, default=1000
        Lags that FIGARCH and FIAPARCH keep of their infinite sum.

    See Also
    --------
    sktsvol.GIGARCH : GARCH and GJR with regressors, fitted many times faster.

    References
    ----------
    Sheppard, K. and contributors. The ``arch`` package, version 9.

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
        truncation: int = 1000,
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
        self.truncation = truncation

    @property
    def persistence_(self) -> float:
        """The sum of the recursion's weights, with each shock at its expectation.

        It applies to the log variance under EGARCH, and else to the volatility to the
        process's power. The fractional processes have none.
        """
        estimate = self.fitted_.estimate
        if "d" in estimate.params:
            raise AttributeError("A process with long memory has no persistence_.")
        return _persistence(estimate)

    @property
    def long_run_volatility_(self) -> float:
        """The volatility that forecasts tend to, where that has a closed form."""
        persistence, model = self.persistence_, ArchFilter(self._fit.estimate)
        if model.recursion.power != 2:
            raise AttributeError(
                "Only a recursion in the variance has a long_run_volatility_."
            )
        if persistence >= 1:
            return math.inf
        return model.unit * math.sqrt(model.recursion.omega / (1 - persistence))

    def traits(self) -> Traits:
        return Traits(
            joint=() if self.dist == "empirical" else (self.dist,),
            seasons=(1,) if np.any(self.lags) else (),
        )

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return ArchSpec(read_options(self)).ranges()

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        spec, y = ArchSpec(read_options(self)), _observed(rows)
        seed, unit = check_int("random_state", self.random_state, 0), float(y.std())
        least = spec.hold_back + max(len(spec.names), self.traits().min_rows)
        if len(y) < least:
            raise ValueError(
                f"X is too short: this model needs at least {least} observed rows; "
                f"got n_samples={len(y)}."
            )
        # Where the search stops depends on the last bits of the data, and those on the
        # units. Rounding to nine decimals gives the same fit in any units.
        likelihood, warm = ArchLikelihood(spec, np.round(y / unit, 9)), None
        if start and start.extras["options"] == spec.options:
            warm = spec.rescale(np.array(list(start.params.values())), 1 / unit)
        x, failure = likelihood.maximise(warm)
        if fixed:
            x, failure = likelihood.maximise_rest(x, fixed, unit)
        values = spec.rescale(x, unit).tolist()
        bound = np.compress(likelihood.on_bound(x), spec.names).tolist()
        estimate = Estimate(
            params=dict(zip(spec.names, values, strict=True)) | dict(fixed),
            initial={},
            extras={
                "options": spec.options,
                "unit": unit,
                "backcast": likelihood.backcast,
                "seed": seed,
                "std_error": True,
            },
            at_bound=[name for name in bound if name not in fixed],
        )
        model = _complete(estimate, spec, x)
        estimate.final = model.run(rows.values[:, 0], estimate.initial, False)[1]
        estimate.failure = failure or _describe_clipping(model, rows)
        for note in _notes(estimate):
            warn(note, DataWarning)
        return estimate

    def _restore(self, fit: Fitted, saved_format: int) -> None:
        if saved_format == 1:  # its state was every return seen, over the unit
            estimate, returns = fit.estimate, fit.state["model"]["returns"]
            estimate.extras["options"]["truncation"] = 1000
            model = _complete(estimate, *_unpack(estimate))
            after = model.run(model.unit * returns, estimate.initial, False)[1]
            fit.state["model"] = after

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return _run(estimate, rows, state, False)[1]

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        return _run(estimate, rows, state, True)

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        # Before the first row the filter waits for one, which a forecast must not.
        found = _run(estimate, future.rows, state | {"wait": 0}, True)[0]
        # A fit of format 1 had no such column, and gains it only where it differs.
        if estimate.extras.get("std_error"):
            found.std_error = found.spread
        return found

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        return ArchFilter(estimate).follow_paths(state, future.horizon, n_paths)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        from scipy.signal import lfilter

        if self.dist == "empirical":  # which arch cannot draw from
            return super().simulate_rows(estimate, future, rng)
        (spec, x), model, burn = _unpack(estimate), ArchFilter(estimate), 500
        errors = spec.simulate_errors(x, future.horizon + burn, rng)
        ar = np.append(1.0, -model.recursion.ar)
        y = lfilter([1.0], ar, model.recursion.constant + errors)
        return model.unit * y[burn:, None]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        (spec, x), unit = _unpack(estimate), estimate.extras["unit"]
        terms = _likelihood(estimate, spec, rows).terms(x) - np.log(unit)
        is_joint = self.dist != "empirical"
        return Report(
            llf=terms.sum(),
            nobs=len(terms),
            method="maximum likelihood, by arch" if is_joint else "normal, by arch",
            facts={
                "Volatility": spec.process.name,
                "Distribution": spec.family.name if is_joint else "empirical",
                "Start-up": "arch's backcast",
            },
            notes=_notes(estimate),
        )

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        spec, x = _unpack(estimate)
        free, unit = np.isin(spec.names, estimate.free), estimate.extras["unit"]
        return _likelihood(estimate, spec, rows).covariance(x, free, unit)


def _complete(estimate: Estimate, spec: ArchSpec, x: Array) -> ArchFilter:
    """Give an estimate what follows from its parameters, and return its filter."""
    estimate.distribution = spec.distribution(x)
    model = ArchFilter(estimate)
    estimate.extras["moments"] = spec.half_moments(x, model.recursion.power or 1.0)
    estimate.initial = model.first_state()
    return model


def _run(
    estimate: Estimate, rows: Rows, state: State, predict: bool
) -> tuple[Prediction, State]:
    model = ArchFilter(estimate)
    found = model.run(rows.values[:, 0], state, predict)
    if not estimate.failure and (problem := _describe_clipping(model, rows)):
        warn(
            f"ArchModel has failed: {problem}. Fit it to more rows, or choose another "
            "vol.",
            ConvergenceWarning,
        )
    return found


def _describe_clipping(model: ArchFilter, rows: Rows) -> str:
    if model.first_clipped < 0:
        return ""
    where = rows.describe(np.arange(len(rows)) == model.first_clipped)
    return (
        f"its variance explodes or vanishes, first in {where}, and the volatility is "
        "held within a factor of 100 of that of the data"
    )


def _persistence(estimate: Estimate) -> float:
    return ArchFilter(estimate).recursion.persistence(estimate.extras["moments"])


def _notes(estimate: Estimate) -> list[str]:
    """Say so where NGARCH is not stationary, which arch's constraints allow."""
    if estimate.extras["options"]["vol"] != "ngarch" or _persistence(estimate) < 1:
        return []
    return [
        f"The persistence of this NGARCH fit is {_persistence(estimate):.4f}, so its "
        "forecasts of the variance grow without limit."
    ]


def _unpack(estimate: Estimate) -> tuple[ArchSpec, Array]:
    """Return the model, and its parameters for returns of unit variance."""
    spec, values = ArchSpec(estimate.extras["options"]), list(estimate.params.values())
    return spec, spec.rescale(np.array(values), 1 / estimate.extras["unit"])


def _likelihood(estimate: Estimate, spec: ArchSpec, rows: Rows) -> ArchLikelihood:
    likelihood = ArchLikelihood(spec, _observed(rows) / estimate.extras["unit"])
    likelihood.backcast = estimate.extras["backcast"]
    return likelihood


def _observed(rows: Rows) -> Array:
    return rows.values[~np.isnan(rows.values)]
