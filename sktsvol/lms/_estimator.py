"""The estimator ``LMSVolatility``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils import Array, Data, State, check_choice, format_number, public
from ..base import (
    Estimate,
    Future,
    PathFilter,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._densities import DISTRIBUTIONS
from ..base._stale import first_state, hide_stale
from . import _fitting
from ._filter import RULES, advance, close_stamp, follow_paths, gaps_ahead, run
from ._settings import RANGES, LMSSettings
from ._stream import read_value, take_tick
from ._time import one_stamp_index, resolve_unit, stamps_of


@public("sktsvol")
class LMSVolatility(VolatilityForecaster):
    """Track volatility online with a least-mean-squares (LMS) step.

    For a return ``r`` over an elapsed time ``D``, with ``e = r - drift * D``, the
    default rule moves the variance per time unit ``v`` in two steps::

        v += (1 - (1 - step_size)**D) * ((1 - leverage * sign(e)) * e**2 / D - v)
        v += (1 - (1 - leak)**D) * (long_run_volatility**2 - v)

    A row's forecast is a Student t of variance ``v * D``, from the ``v`` before it.
    With ``leak=0`` and ``leverage=0`` this is pandas' ``ewm(adjust=False)``. Where the
    fit chooses any of the settings, a return beyond 30 standard deviations counts as
    one of 5, so that a bad tick does little harm.

    Read more in the :doc:`guide </lms>`.

    Parameters
    ----------
    rule : {"squared", "paper"}, default="squared"
        ``"paper"`` is the recursion of Lahalle, Baili and Oksman (2008). It sees
        volatility only through the Ito term of a known drift, so on real prices it
        follows the price level; it warns when it cannot track the data.
    step_size : float or "auto", default="auto"
        The weight, in [0, 1), of one time unit of returns; the paper's lambda under
        its rule. ``"auto"`` chooses by Gaussian quasi-likelihood, here and below.
    leak : float or "auto", default="auto"
        The share, in [0, 1), of the way to the long-run variance in one time unit.
    leverage : float or "auto", default="auto"
        In [-1, 1]. At 1 a fall counts twice and a rise not at all.
    drift : float, default=0.0
        The mean return per time unit, reported as ``mu``. Under the paper's rule it
        is the drift of the price, and the mean log return is less by ``v / 2``.
    initial_volatility : float, optional
        The volatility before the first row; by default, the long-run one.
    long_run_volatility : float, optional
        By default, the root of the training mean of ``e**2 / D``.
    clock : {"rows", "index"}, default="rows"
        Whether each row lasts one time unit, or the time since the stamp before it
        in a datetime, timedelta, period or numeric index. Rows that share a stamp
        are summed into one return. The first stamp only starts the clock, and its
        rows count as missing.
    time_unit : str, timedelta or float, optional
        Under ``clock="index"``: a duration such as ``"1s"`` for dates, by default
        the median gap; a number for other indexes, by default 1.
    column : str or int, optional
        The column of returns, if ``X`` has several.
    fixed_params : mapping, optional
        Values to hold, by the labels of ``params_``.
    warm_start : bool, default=False
        Offer the previous fit's parameters to the search as a start.
    cov_type : {"sandwich", "hessian", "opg"}, default="sandwich"
        How standard errors are computed.
    dist : {"t", "normal", "skewt", "empirical"}, default="t"
        Distribution of the standardised returns, fitted after the other parameters.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.

    Attributes
    ----------
    params_ : Series
        ``mu``, ``step_size``, ``leak``, ``leverage``, ``long_run_volatility`` and
        the shape of ``dist``. The paper's rule has only ``mu``, ``step_size`` and
        that shape.

    See Also
    --------
    GIGARCH : GJR-GARCH by maximum likelihood, with a mean and regressors.
    sktsvol.baselines.UnscentedVolatility : The paper's online rival.
    sktsvol.baselines.ShapingFilter : Its off-line rival.

    References
    ----------
    Lahalle, E., Baili, H. and Oksman, J. (2008). Online estimation of time-varying
    volatility using a continuous-discrete LMS algorithm. EURASIP Journal on Advances
    in Signal Processing.

    Examples
    --------
    >>> from sktsvol import LMSVolatility
    >>> from sktsvol.datasets import load_sp500
    >>> returns = 100 * load_sp500()["close"].pct_change()
    >>> model = LMSVolatility().fit(returns[:"2008"])
    >>> model.params_[["step_size", "leak", "leverage"]].round(2).tolist()
    [0.07, 0.01, 1.0]
    >>> model.predict_volatility(returns["2009":]).shape
    (2516,)
    """

    def __init__(
        self,
        *,
        rule: str = "squared",
        step_size: float | str = "auto",
        leak: float | str = "auto",
        leverage: float | str = "auto",
        drift: float = 0.0,
        initial_volatility: float | None = None,
        long_run_volatility: float | None = None,
        clock: str = "rows",
        time_unit: Any = None,
        column: Any = None,
        fixed_params: Mapping[str, float] | None = None,
        warm_start: bool = False,
        cov_type: str = "sandwich",
        dist: str = "t",
        zeros: str = "auto",
    ) -> None:
        self.rule = rule
        self.step_size = step_size
        self.leak = leak
        self.leverage = leverage
        self.drift = drift
        self.initial_volatility = initial_volatility
        self.long_run_volatility = long_run_volatility
        self.clock = clock
        self.time_unit = time_unit
        self.column = column
        self.fixed_params = fixed_params
        self.warm_start = warm_start
        self.cov_type = cov_type
        self.dist = dist
        self.zeros = zeros

    # Streams

    def partial_fit(self, X: Data, y: Any = None) -> Self:
        """Take in the next chunk of a stream, in constant memory.

        On an unfitted model, what the settings leave open is learnt from this first
        chunk, as by :meth:`fit`, and held from then on. If ``step_size``, ``leak``,
        ``leverage`` and the volatility levels are given, any split into chunks gives
        the same state. Under ``dist="t"`` returns are then normal unless
        ``fixed_params`` gives ``nu``, and under ``zeros="auto"`` a first chunk of 100
        rows or more decides whether zeros are common.

        Unlike :meth:`update` it keeps no rows, so only later ones can be predicted.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Returns that come after all of those seen.
        y : None
            Ignored.

        Returns
        -------
        self
            The estimator. If the call raises, it is left as it was.

        Examples
        --------
        >>> from sktsvol import LMSVolatility
        >>> model = LMSVolatility(
        ...     step_size=0.5, leak=0, leverage=0, initial_volatility=1.0
        ... )
        >>> model.partial_fit([7.0]).partial_fit([5.0, 5.0]).spot_volatility_
        5.0
        """
        fitted = self.__sklearn_is_fitted__()
        rows = self._fit.read(X) if fitted else self.read_rows(X)
        family = DISTRIBUTIONS[check_choice("dist", self.dist, DISTRIBUTIONS)]
        fixed = self._read_fixed(rows, family.ranges)
        shape = {name: fixed.pop(name) for name in family.ranges if name in fixed}
        settings = LMSSettings.read(self, fixed)
        if fitted:
            self._check_unchanged(settings, shape, rows)
            self._stream(self._fit, rows)
            return self
        to_learn, traits = settings.to_learn, self.traits()
        if self.dist == "empirical" or (self.dist == "skewt" and len(shape) < 2):
            to_learn.append(f"dist={self.dist!r}")
        if to_learn:
            if len(rows) < traits.min_rows:
                raise ValueError(
                    f"X is too short: the first chunk needs at least {traits.min_rows} "
                    f"rows to learn {', '.join(to_learn)}; got {len(rows)}. "
                    "Give those settings to start from any number of rows."
                )
            return self.fit(rows)
        # A few rows cannot show that zeros are common.
        rule = self._stale_rule(rows if len(rows) >= traits.few_rows else rows[:0])
        visible = hide_stale(rule, rows, first_state(rule))[0]
        estimate = _fitting.open_stream(settings, self.time_unit, visible)
        if shape:
            estimate.distribution = family(*shape.values())
            estimate.params |= shape
            estimate.fixed = [*estimate.fixed, *shape]
        fit = self._open_stream(rows, estimate)
        fit.stale_rule = rule
        fit.state = fit.initial
        self._stream(fit, rows)
        return self

    def tick(self, value: float, time: Any = None) -> float:
        """Take in one return of a live feed, as :meth:`partial_fit` does but faster.

        Parameters
        ----------
        value : float
            The return; NaN if it is missing.
        time : Timestamp, datetime, datetime64, timedelta, Period or float, optional
            Its stamp. Needed if the rows seen have dates, or ``clock="index"``.

        Returns
        -------
        float
            The new :attr:`spot_volatility_`.

        Examples
        --------
        >>> from sktsvol import LMSVolatility
        >>> model = LMSVolatility(
        ...     step_size=0.5, leak=0, leverage=0, initial_volatility=1.0
        ... )
        >>> model.tick(7.0)
        5.0
        """
        if type(value) is not float or not -1e100 <= value <= 1e100:
            value = read_value(value)
        if "_fit" in self.__dict__:
            return take_tick(self._fit, value, time)
        if time is None:
            return self.partial_fit([value]).spot_volatility_
        first = pd.Series([value], one_stamp_index(time, self.traits().ticks))
        return self.partial_fit(first).spot_volatility_

    @property
    def spot_volatility_(self) -> float:
        """The volatility per root of a time unit, after the last row seen."""
        return close_stamp(self.fitted_.estimate, self._fit.state["model"])[1]

    @property
    def n_samples_seen_(self) -> int:
        """Number of rows seen since the fit or the stream began."""
        return self.fitted_.history.n_seen

    @property
    def time_unit_(self) -> pd.Timedelta | float | None:
        """The time unit in use; None if the clock counts rows."""
        return _time_unit(self.fitted_.estimate)

    @property
    def persistence_(self) -> float:
        """The share of a shock to the variance that is left one time unit later."""
        return 1 - self._squared_params("persistence_")["leak"]

    @property
    def long_run_volatility_(self) -> float:
        """The volatility per root of a time unit that forecasts tend to.

        Without a leak they stay at the spot volatility, and there is none.
        """
        params = self._squared_params("long_run_volatility_")
        if params["leak"] == 0:
            raise AttributeError("With leak=0 there is no long_run_volatility_.")
        return params["long_run_volatility"]

    def _squared_params(self, name: str) -> dict[str, float]:
        estimate = self.fitted_.estimate
        if estimate.extras["rule"] != "squared":
            raise AttributeError(f"The paper's rule has no {name}.")
        return estimate.params

    def _check_unchanged(
        self, settings: LMSSettings, shape: Mapping[str, float], rows: Rows
    ) -> None:
        """Refuse to go on with a stream under settings that it would not obey."""
        estimate = self._fit.estimate
        named = ("rule", "clock", "dist", "zeros", "column", "initial_volatility")
        wanted = {k: getattr(self, k) for k in named} | settings.given | dict(shape)
        if self.time_unit is not None and rows.clock == self._fit.history.clock:
            wanted["time_unit"] = resolve_unit(self.time_unit, stamps_of(rows))
        in_use = {k: getattr(self._fit.model, k) for k in named}
        in_use |= estimate.extras | estimate.params
        for name, value in wanted.items():
            if in_use.get(name) != value:
                raise ValueError(
                    f"{'drift' if name == 'mu' else name} has changed since the model "
                    "was fitted, and partial_fit holds the settings; restore it, or "
                    "start a new model from this one's spot_volatility_."
                )

    # The contract

    def traits(self) -> Traits:
        features = ("mean", "volatility", "spot_volatility")
        return Traits(features=features, ticks=self.clock == "index")

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return RANGES[check_choice("rule", self.rule, RANGES)]

    def _stale_rule(self, rows: Rows) -> State | None:
        if self.zeros == "auto" and self.clock == "index":
            return None  # a trade at the same price is an observation
        return super()._stale_rule(rows)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        settings = LMSSettings.read(self, fixed)
        return _fitting.estimate(
            settings, self.time_unit, rows, start, self.traits().min_rows
        )

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        return advance(estimate, rows, state, with_outputs=True)

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return advance(estimate, rows, state, with_outputs=False)[1]

    def score_rows(self, estimate: Estimate, prediction: Prediction) -> Array:
        scores = super().score_rows(estimate, prediction)
        if self.clock == "index":  # a stamp's scores add up to that of its whole return
            earlier = replace(prediction, actual=prediction.latent["earlier"])
            scores -= np.nan_to_num(super().score_rows(estimate, earlier))
        return scores

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        # A row yet to come moves the expected variance as a missing one does.
        gaps = gaps_ahead(estimate.extras, future.rows, state)
        blank = future.rows.values[:, 0]
        return run(estimate, blank, gaps, state, with_outputs=True)[0]

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        return follow_paths(estimate, state, future.rows, n_paths)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        draws = estimate.distribution.sample(n, rng)
        rule = RULES[estimate.extras["rule"]]
        rule.simulate(estimate.params, estimate.initial["tracker"], draws)
        return draws[:, None]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        first = close_stamp(estimate, estimate.initial)[1]
        facts = {
            "Rule": estimate.extras["rule"],
            "Time unit": str(_time_unit(estimate) or "one row"),
            "Start-up": f"volatility {format_number(first)}",
        }
        if not len(rows):
            note = "The model was only streamed, so it kept no rows to measure its fit."
            empty = np.empty(0)
            return Report("streamed", np.nan, 0, empty, facts=facts, notes=[note])
        if n_outliers := _fitting.fitted_sample(estimate, rows)[1]:
            facts["Outliers left out"] = str(n_outliers)
        resid = prediction.actual - prediction.mean
        if self.clock == "index":
            # Keep each stamp's last residual, which is that of its whole return.
            seen, stamps = np.flatnonzero(~np.isnan(resid)), stamps_of(rows)
            resid[seen[:-1][stamps[seen[:-1]] == stamps[seen[1:]]]] = np.nan
        return Report(
            llf=np.nansum(self.score_rows(estimate, prediction)),
            resid=resid,
            method="Gaussian quasi-likelihood",
            facts=facts,
        )

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        if not len(rows):
            return {}, np.empty(0)
        return _fitting.estimating_equations(estimate, rows)


def _time_unit(estimate: Estimate) -> pd.Timedelta | float | None:
    unit = estimate.extras.get("time_unit")
    return (
        pd.Timedelta(round(unit), "ns") if unit and estimate.extras["dated"] else unit
    )
