"""``Portfolio``: the volatility model of a weighted sum of many series."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils import (
    Array,
    Data,
    Seed,
    State,
    check_bool,
    check_level,
    check_limit,
    check_rng,
    public,
)
from .._utils._each import series_index
from .._utils._many import read_many, refuse_one_instrument
from ..base import (
    Estimate,
    Fitted,
    Future,
    PathFilter,
    PathStep,
    Prediction,
    Range,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._paths import check_paths
from . import _joining
from ._auto import AutoVolatility
from ._contributions import multi_step_contributions, one_step_contributions
from ._holdings import Holdings, filter_margins, read_weights
from ._members import Candidate, as_given, copy_settings, is_volatility_model
from ._portfolio_fit import fit_portfolio, report_portfolio, warn_of_ended
from ._portfolio_paths import follow_paths, simulate_blocks, simulate_series

#: The time of a fit grows with the square of the number of series.
_MAX_SERIES = 1_000


@public("sktsvol")
class Portfolio(VolatilityForecaster):
    """The risk of a weighted sum of many series, whose correlations change.

    Each series has a volatility model of its own, its *margin*. Engle's dynamic
    conditional correlation (DCC) joins them, and the tails are fitted to the
    portfolio's own standardised returns. Every method of a volatility model then
    describes the portfolio's return, which is the weighted sum of the series' returns.

    ``X`` is as for :class:`Panel`, with at most 1,000 series, whose rows are matched by
    date. A series that is shut has a return of zero in the portfolio, and a missing row
    in its own model. One that has been missing for more than 20 rows counts as cash
    until it resumes. Read more in :doc:`/portfolio`.

    Parameters
    ----------
    estimator : estimator, optional
        The margin: a volatility model without regressors, or a pipeline of
        ``LogReturns`` and one. By default :class:`AutoVolatility`. A model of returns
        is given the log returns of bars, or of a column called ``close``.
    weights : mapping or array-like, optional
        The holdings, by name or in the order of the series; equal by default. They may
        be negative and are not rescaled, so amounts of money give risk in money. A
        series that a mapping leaves out has a weight of zero.
    dist : {"skewt", "t", "normal", "empirical"}, default="skewt"
        Distribution of the portfolio's standardised returns.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``. ``{"a": 0}`` makes the correlation
        constant.
    n_jobs : int, optional
        Number of joblib workers that fit the margins; -1 for all cores.

    Attributes
    ----------
    params_ : Series
        ``a``, the weight of the last row in the correlation; ``b``, that of the last
        forecast; and the shape of the distribution.
    weights_ : Series
        The weight of each series.
    estimators_ : dict
        A fitted copy of each margin, up to date with every ``update``.

    See Also
    --------
    Panel : The risk of each series alone.

    References
    ----------
    Engle (2002). Dynamic conditional correlation. Journal of Business and Economic
    Statistics 20(3).

    Pakel, Shephard, Sheppard and Engle (2021). Fitting vast dimensional time-varying
    covariance models. Journal of Business and Economic Statistics 39(3).

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_nasdaq, load_sp500
    >>> markets = {"sp500": load_sp500(), "nasdaq": load_nasdaq()}
    >>> book = sv.Portfolio(weights={"sp500": 0.6, "nasdaq": 0.4}).fit(markets)
    >>> list(book.forecast_risk().columns)
    ['volatility', 'value_at_risk', 'expected_shortfall']
    >>> book.risk_contributions().index.tolist()
    ['sp500', 'nasdaq']
    """

    def __init__(
        self,
        estimator: Any = None,
        weights: Any = None,
        *,
        dist: str = "skewt",
        fixed_params: Mapping[str, float] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.weights = weights
        self.dist = dist
        self.fixed_params = fixed_params
        self.n_jobs = n_jobs

    # What a portfolio adds to the contract

    def forecast_covariance(
        self, horizon: int = 1, *, cumulative: bool = False, index: Any = None
    ) -> pd.DataFrame:
        """Forecast the covariance of the series in each of the rows to come.

        Parameters
        ----------
        horizon : int, default=1
            Number of rows.
        cumulative : bool, default=False
            Add up the rows, for the covariance of returns summed over 1 to ``horizon``
            rows. The margins' means must then have no memory.
        index : sequence of labels, optional
            The dates of those rows, for a margin that follows the time of day.

        Returns
        -------
        DataFrame
            Indexed by horizon and series, with a column for each series, so that
            ``.loc[1]`` is the next row's matrix. Each matrix is positive definite.
        """
        fit = self.fitted_
        future, holdings = fit.future(horizon, index), Holdings.of(fit.estimate)
        state, k = fit.state["model"], len(holdings.members)
        check_limit(
            "horizon times the square of the series", horizon * k * k, "path values"
        )
        margins = holdings.forecast_margins(state, future)
        matrices = np.array([*islice(holdings.correlation.ahead(state["Q"]), horizon)])
        matrices *= margins.spread[:, :, None] * margins.spread[:, None, :]
        if check_bool("cumulative", cumulative):
            if not np.allclose(margins.spread, margins.volatility, atol=0):
                raise ValueError(
                    "cumulative=True needs rows that are uncorrelated, but the margins "
                    "have a mean with memory; use forecast_risk, which simulates."
                )
            matrices = matrices.cumsum(axis=0)
        return self._label_matrices(
            matrices, pd.RangeIndex(1, horizon + 1, name="horizon")
        )

    def predict_correlation(self, X: Data, *, restart: bool = False) -> pd.DataFrame:
        """Forecast the correlation of the series in each row from earlier rows.

        Parameters
        ----------
        X : DataFrame, array-like or mapping
            Rows of the series, like those of ``fit``.
        restart : bool, default=False
            Treat ``X`` as other series, with no rows before them.

        Returns
        -------
        DataFrame
            Indexed by row and series, with a column for each series.
        """
        fit = self.fitted_
        rows, holdings = fit.read(X), Holdings.of(fit.estimate)
        n, k = len(rows), len(holdings.members)
        check_limit("The rows times the square of the series", n * k * k, "path values")
        fresh = check_bool("restart", restart)
        state = (fit.initial if fresh else fit.state_before(rows))["model"]
        z = filter_margins(holdings.members, rows, state["margins"])[0].z
        matrices = holdings.correlation.filter(
            z, state["Q"], np.empty((n, 0, k)), True
        )[1]
        labels = pd.RangeIndex(n) if rows.index is None else rows.index
        return self._label_matrices(matrices, labels)

    def risk_contributions(
        self,
        horizon: int = 1,
        *,
        es_level: float = 0.975,
        n_paths: int = 100_000,
        random_state: Seed = 0,
        index: Any = None,
    ) -> pd.DataFrame:
        """Split the risk of the return summed over ``horizon`` rows among the series.

        These are Euler contributions: a series' covariance with the portfolio over the
        portfolio's volatility, and its mean loss when the portfolio is in its tail.
        They add up to the last row of :meth:`forecast_risk`. A hedge's is negative.

        Parameters
        ----------
        horizon : int, default=1
            The holding period, in rows. One row is exact, and more are simulated.
        es_level, n_paths, random_state, index
            As in :meth:`forecast_risk`.

        Returns
        -------
        DataFrame
            One row per series, with the columns ``weight``, ``volatility`` and
            ``expected_shortfall``.
        """
        fit, tail = self.fitted_, 1 - check_level("es_level", es_level)
        future, rng = fit.future(horizon, index), check_rng(random_state)
        n_paths = check_paths(
            n_paths, horizon, "path steps", tail if horizon > 1 else 1
        )
        if horizon == 1:
            parts = one_step_contributions(
                fit.estimate, fit.state["model"], future, tail
            )
        else:
            parts = multi_step_contributions(
                fit.estimate, fit.state["model"], future, tail, n_paths, rng
            )
        columns = {"volatility": parts[0], "expected_shortfall": parts[1]}
        return self.weights_.to_frame().assign(**columns)

    def simulate(self, n: int, random_state: Seed = None, *, exog: Data = None) -> Data:
        """Draw new series from the fitted model, which do not continue those seen.

        Parameters
        ----------
        n : int
            Number of rows.
        random_state : int or numpy.random.Generator, optional
            Fixes the draws.
        exog : None
            A portfolio has no regressors.

        Returns
        -------
        DataFrame
            A column for each series of returns. If any series has prices, the columns
            have two levels: the series, and then its own columns.
        """
        frame = super().simulate(n, random_state, exog=exog)
        names, holds, labels = zip(
            *self.fitted_.history.layout.labels or (), strict=True
        )
        if set(holds) == {"values"} and len(set(names)) == len(names):
            return frame.set_axis(series_index(names), axis=1)
        labels = tuple(
            "close" if x == "closes" else y for x, y in zip(holds, labels, strict=True)
        )
        return frame.set_axis(pd.MultiIndex.from_arrays([names, labels]), axis=1)

    @property
    def weights_(self) -> pd.Series:
        """The weight of each series."""
        weights = self.fitted_.estimate.extras["weights"]
        return pd.Series(weights, self._names(), name="weight", copy=True)

    @property
    def estimators_(self) -> dict[Any, Any]:
        """A fitted copy of each margin, which has seen all that the portfolio has."""
        fit = self.fitted_
        history, candidate = fit.history, fit.model._candidate()
        parts = _joining.split_rows(history.head(history.n_kept)).items()
        return {
            name: as_given(candidate, member.updated_copy(rows, history.n_train), rows)
            for member, (name, rows) in zip(
                Holdings.of(fit.estimate).members, parts, strict=True
            )
        }

    def _names(self) -> pd.Index:
        return series_index(_joining.split_layout(self.fitted_.history.layout))

    def _label_matrices(self, matrices: Array, rows: pd.Index) -> pd.DataFrame:
        names = self._names()
        index = pd.MultiIndex.from_product([rows, names])
        return pd.DataFrame(matrices.reshape(-1, len(names)), index, names, copy=False)

    # Reading

    def traits(self) -> Traits:
        sees_open = self._candidate().model.traits().sees_open
        return Traits("many", sees_open=sees_open, few_rows=0)  # the margins warn

    def _candidate(self) -> Candidate:
        given = AutoVolatility() if self.estimator is None else self.estimator
        candidate = Candidate.read("margin", given, "estimator")
        if not is_volatility_model(candidate.model):
            raise TypeError(f"estimator must be a volatility model; got {given!r}.")
        if any(np.size(x) for x in candidate.regressors.values() if x is not None):
            raise ValueError(
                f"estimator must have no regressors in a Portfolio; got {given!r}."
            )
        return candidate

    def _unfitted_copy(self) -> Self:
        model = super()._unfitted_copy()
        model.estimator = copy_settings(self.estimator)
        return model

    def _join_series(self, X: Data, fit: Fitted | None) -> Data:
        if isinstance(X, Rows):
            return X
        many = refuse_one_instrument(read_many(X))
        if fit is not None:
            models = [member.model for member in Holdings.of(fit.estimate).members]
            by_column = self._candidate().column is not None
            return _joining.join_again(many, fit.history, models, by_column)
        if len(many) > _MAX_SERIES:
            raise ValueError(
                f"X must hold at most {_MAX_SERIES:,} series in a Portfolio; got "
                f"{len(many):,}. A Panel has no such limit."
            )
        read_weights(self.weights, list(many))  # refuse bad weights before any work
        return _joining.join_first(many, self._candidate())

    # The hooks of the contract

    def update(self, X: Data) -> Self:
        """Take in new rows without refitting; one by one equals all at once.

        Parameters
        ----------
        X : DataFrame, array-like or mapping
            Rows that come after all of those seen. A mapping or a long table may leave
            out a series that is shut.

        Returns
        -------
        self
            The portfolio. If the call raises, it is left as it was.
        """
        fit = self.fitted_
        rows = fit.read(X)
        fit.history.check_follows(rows, False)
        state, holdings = fit.advance(rows, fit.state), Holdings.of(fit.estimate)
        before, after = (
            holdings.active_weights(x["model"]) for x in (fit.state, state)
        )
        warn_of_ended(list(self._names()), (before != 0) & (after == 0))
        fit.history.append(rows)
        fit.state = state
        return self

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return {"a": Range(0, 1, "[)"), "b": Range(0, 1, "[)")}

    def _stale_rule(self, rows: Rows) -> State | None:
        return None  # each margin has its own

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        weights = read_weights(self.weights, list(_joining.split_layout(rows.layout)))
        return fit_portfolio(self._candidate(), rows, weights, fixed, self.n_jobs)

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        holdings = Holdings.of(estimate)
        margins, states = filter_margins(holdings.members, rows, state["margins"])
        return holdings.combine(margins, state | {"margins": states})

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        holdings = Holdings.of(estimate)
        return holdings.combine(holdings.forecast_margins(state, future), state)[0]

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        return follow_paths(estimate, state, future, n_paths)

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        size = n_paths * future.horizon
        check_limit("n_paths times the horizon of a Portfolio", size, "path values")
        values, volatility = np.empty((2, future.horizon, n_paths))
        for t, paths, step, _ in simulate_blocks(estimate, state, future, n_paths, rng):
            values[t, paths], volatility[t, paths] = step.values, step.volatility
        return map(PathStep, values, volatility)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        return simulate_series(estimate, future, rng)

    def estimating_equations(
        self, estimate: Estimate, rows: Rows
    ) -> tuple[dict[str, Array], Array]:
        holdings, state = Holdings.of(estimate), estimate.initial
        margins = filter_margins(holdings.members, rows, state["margins"])[0]
        scores = holdings.correlation.likelihood(margins.z)[1]
        residuals = holdings.combine(margins, state)[0].latent["std_resid"]
        return dict(zip("ab", scores.T, strict=True)), residuals

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return report_portfolio(estimate, rows, prediction)
