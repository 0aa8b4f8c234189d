"""``Combination``: a weighted mean of several models' forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.metaestimators import available_if

from .._time import History
from .._utils import Array, State, format_number, public
from ..base import (
    Block,
    Estimate,
    Forecaster,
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
from ..base._densities import DISTRIBUTIONS
from ..har._measures import draw_series
from ._composed import Composed
from ._members import (
    Candidate,
    as_given,
    copy_settings,
    fit_members,
    is_volatility_model,
    name_members,
    select_measures,
    stack_measures,
)
from ._mixing import (
    draw_levels,
    error_scales,
    filter_members,
    members_of,
    mix,
    training_loss,
    weights_of,
    with_states,
)
from ._weights import fit_weights, fixed_weights, starting_weights, weight_covariance


def _forecasts_volatility(combination: "Combination") -> bool:
    """Tell whether every member is a volatility model; once fitted, as in the fit."""
    is_fitted = combination.__sklearn_is_fitted__()
    model = combination.fitted_.model if is_fitted else combination
    try:
        return all(is_volatility_model(c.model) for c in model.list_members())
    except (TypeError, ValueError):  # fit will say what is wrong
        return True


_if_volatility = available_if(_forecasts_volatility)


@public("sktsvol.compose")
class Combination(Composed):
    """A weighted mean of variance forecasts or, for levels and curves, of means.

    Each member takes its own part of ``X``: given bars or closes, a model of returns
    gets their log returns. All members of a volatility combination follow the same
    simulated paths. The methods of volatility and risk exist only if every member has
    them. Read more in :doc:`/auto`.

    Parameters
    ----------
    estimators : list of estimators, or of (name, estimator) pairs
        Models, or pipelines of ``LogReturns`` and a model. One without a name takes
        that of its class, in lower case, so a search can set ``gigarch__leverage``. A
        member that cannot be fitted is left out with a warning.
    weights : "fit", "equal" or sequence of float, default="fit"
        "fit" minimises the training QLIKE, or the squared error of levels and curves,
        with shrinkage towards equal weights. Numbers are scaled to sum to 1.
    dist : {"skewt", "t", "normal", "empirical"}, default="skewt"
        Distribution of the combination's standardised errors. Curves have none.
    zeros : {"auto", "keep", "missing"}, default="auto"
        Whether a return of exactly zero is a stale price; see :ref:`stale-prices`.
    column : str or int, optional
        The series, if ``X`` has several columns and the members do not name it.
    fixed_params : dict, optional
        Values to hold, by the labels of ``params_``.

    Attributes
    ----------
    weights_ : Series
        The weight of each member that was fitted, by name.
    estimators_ : list
        Fitted copies of those members, up to date with every ``update``.
    named_estimators_ : Bunch
        The same by name.
    params_ : Series
        ``weight[name]`` for each of them, and the shape of the distribution.

    See Also
    --------
    sktsvol.AutoVolatility : A combination that is chosen for you.

    References
    ----------
    Bates and Granger (1969). The combination of forecasts. Operational Research
    Quarterly 20(4).

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.compose import Combination
    >>> members = [("range", sv.IntervalMLE()), ("gjr", sv.GIGARCH(leverage=True))]
    >>> model = Combination(members).fit(sv.datasets.load_sp500())
    >>> model.weights_.idxmax()
    'range'
    >>> model.forecast_risk(10).shape
    (10, 3)
    """

    def __init__(
        self,
        estimators: Any,
        weights: str | Sequence[float] = "fit",
        *,
        dist: str = "skewt",
        zeros: str = "auto",
        column: Any = None,
        fixed_params: Mapping[str, float] | None = None,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.dist = dist
        self.zeros = zeros
        self.column = column
        self.fixed_params = fixed_params

    predict_volatility = _if_volatility(VolatilityForecaster.predict_volatility)
    predict_quantiles = _if_volatility(VolatilityForecaster.predict_quantiles)
    value_at_risk = _if_volatility(VolatilityForecaster.value_at_risk)
    expected_shortfall = _if_volatility(VolatilityForecaster.expected_shortfall)
    forecast_risk = _if_volatility(VolatilityForecaster.forecast_risk)
    news_impact = _if_volatility(VolatilityForecaster.news_impact)

    @property
    def weights_(self) -> pd.Series:
        """The weight of each member that was fitted, by name."""
        estimate = self.fitted_.estimate
        names = [member.name for member in members_of(estimate)]
        return pd.Series(weights_of(estimate), names, name="weight")

    @property
    def estimators_(self) -> list[Any]:
        """Fitted copies of the members, which have seen all that this model has."""
        return list(self.named_estimators_.values())

    @property
    def named_estimators_(self) -> Bunch:
        """Fitted copies of the members by name, as in ``estimators_``."""
        fit, found = self.fitted_, Bunch()
        rows = fit.history.head(fit.history.n_kept)
        # The members were given stale rows as missing, and a row for each absent one.
        fed = replace(fit, history=History(rows)).training_rows().fed
        n_train = len(fit.training_rows().fed)
        given = {c.name: c for c in fit.model.list_members()}
        for member in members_of(fit.estimate):
            model = member.updated_copy(fed, n_train)
            found[member.name] = as_given(given[member.name], model, rows)
        return found

    # The members as settings

    def _named(self) -> list[tuple[str, Any]]:
        return name_members(self.estimators, vars(self))

    def list_members(self) -> list[Candidate]:
        """Check the members that the settings name, and return them."""
        return [Candidate.read(k, x, f"estimators[{k!r}]") for k, x in self._named()]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings and, if ``deep``, each member and its own by name."""
        params = super().get_params(deep=False)
        try:
            named = self._named() if deep else []
        except (TypeError, ValueError):  # fit will say what is wrong
            return params
        for name, member in named:
            params[name] = member
            if hasattr(member, "get_params") and not isinstance(member, type):
                params |= {f"{name}__{k}": v for k, v in member.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change settings, a member by its name, or its own as ``name__setting``."""
        if "estimators" in params:
            self.estimators = params.pop("estimators")
        if params.keys() - vars(self).keys():
            named = dict(self._named())
            if new := {name: params.pop(name) for name in named if name in params}:
                self.estimators = list((named | new).items())
        return super().set_params(**params)

    def _unfitted_copy(self) -> Self:
        model = super()._unfitted_copy()
        model.estimators = copy_settings(self.estimators)
        return model

    # The hooks of the contract

    def traits(self) -> Traits:
        traits = self._joint_traits()
        own = [c.model.traits() for c in self.list_members()]
        if not _forecasts_volatility(self):
            return traits._replace(predicts=("mean",), features=("mean",))
        means = all(t.predicts == ("mean",) for t in own)
        return traits._replace(
            predicts=("mean",) if means else ("volatility",),
            seasons=(1,) if all(t.seasons for t in own) else (),  # X may be levels
        )

    def _stale_rule(self, rows: Rows) -> State | None:
        return super()._stale_rule(rows) if _forecasts_volatility(self) else None

    def _estimate(self, rows: Rows, traits: Traits, start: Estimate | None) -> Estimate:
        if traits.takes == "curves" and rows.layout.n_modelled > 1:
            if self.dist != "skewt":
                raise ValueError(
                    f"dist={self.dist!r} has no effect on curves, whose quantiles come "
                    "from the members' paths."
                )
            traits = traits._replace(joint=DISTRIBUTIONS)  # so that base fits none
        return super()._estimate(rows, traits, start)

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return {f"weight[{name}]": Range(0, 1, "[]") for name, _ in self._named()}

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        candidates = self.list_members()
        fixed = fixed_weights(self.weights, [c.name for c in candidates], fixed)
        members = fit_members(candidates, rows)
        is_returns = _forecasts_volatility(self) and (
            rows.layout.holds != "values"
            or all(member.model.fitted_.kind == "return" for member in members)
        )
        initial = {"members": [member.initial for member in members]}
        found, final = filter_members(members, rows, initial)
        labels = [f"weight[{member.name}]" for member in members]
        weights, free = starting_weights(labels, fixed)
        weights = fit_weights(training_loss(found, is_returns), weights, free)
        extras: State = {
            "members": [member._asdict() for member in members],
            "is_returns": is_returns,
            "spread": 1.0,
        }
        if not is_returns:
            extras |= error_scales(found, weights)
        params = dict(zip(labels, weights.tolist(), strict=True))
        estimate = Estimate(params, initial, extras, final)
        estimate.fixed = [k for k in labels if k in fixed or free.sum() < 2]
        estimate.failure = "; ".join(
            f"in {member.name}, {failure}"
            for member in members
            if (failure := member.model.fitted_.estimate.failure)
        )
        mixed = mix(estimate, found)
        if mixed.mean.ndim == 1:
            with np.errstate(invalid="ignore", divide="ignore"):
                estimate.std_resid = (mixed.actual - mixed.mean) / mixed.spread
        return estimate

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        found, after = filter_members(members_of(estimate), rows, state)
        return mix(estimate, found), after

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return {
            "members": [m.advance(rows, own) for m, own in with_states(estimate, state)]
        }

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        return mix(
            estimate,
            [m.forecast(own, future) for m, own in with_states(estimate, state)],
        )

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        if not _forecasts_volatility(self):
            return None
        return stack_measures(members_of(estimate), rows)[0]

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        weights, scale = weights_of(estimate).tolist(), estimate.extras["spread"]
        spans = stack_measures(members_of(estimate), future.fit.history.head(2))[1]
        filters = [
            m.filter_paths(own, future, n_paths)
            for m, own in with_states(estimate, state)
        ]
        ahead = [next(model) for model in filters]
        while True:
            mean, variance = 0.0, 0.0
            for weight, (centre, volatility) in zip(weights, ahead, strict=True):
                mean = mean + weight * centre
                variance = variance + weight * scale**2 * np.square(volatility)
            step = yield mean, np.sqrt(variance)
            ahead = [
                model.send(select_measures(step, span))
                for model, span in zip(filters, spans, strict=True)
            ]

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        if estimate.extras["is_returns"]:
            return super().draw_paths(estimate, state, future, n_paths, rng)
        return draw_levels(estimate, state, future, n_paths, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        if estimate.extras["is_returns"]:
            steps = self.draw_paths(estimate, estimate.initial, future, 1, rng)
            return draw_series(steps, future)
        # A mean of independent series would be smoother than any real one.
        members = members_of(estimate)
        member = members[rng.choice(len(members), p=weights_of(estimate))]
        fit = member.model.fitted_
        return fit.model.simulate_rows(fit.estimate, member.future(future), rng)

    def score_rows(self, estimate: Estimate, prediction: Prediction) -> Array:
        base = VolatilityForecaster if len(prediction.volatility) else Forecaster
        return base.score_rows(self, estimate, prediction)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        members, is_returns = members_of(estimate), estimate.extras["is_returns"]
        found = filter_members(members, rows, estimate.initial)[0]
        loss, weights = training_loss(found, is_returns), weights_of(estimate)
        best, scores = loss(weights)[:2]
        cells = [
            [
                type(member.model).__name__,
                f"{weight:.3f}",
                format_number((loss(alone)[0] - best) / len(scores), 3),
            ]
            for member, weight, alone in zip(
                members, weights, np.eye(len(members)), strict=True
            )
        ]
        name = "QLIKE" if is_returns else "log MSE"
        headers = ["model", "weight", f"{name} gap"]
        fits = [member.model.fitted_.estimate for member in members]
        n_weights = sum(label.startswith("weight[") for label in estimate.free)
        # The weights sum to 1, so one of those fitted is not a parameter.
        n_own = len(estimate.params) - len(estimate.fixed) - (n_weights > 0)
        report = Report(
            f"weights by {name}" if n_weights else "given weights",
            n_params=n_own + sum(len(fit.params) - len(fit.fixed) for fit in fits),
            facts={"Start-up": "each member's own"},
            blocks=[Block(cells, [m.name for m in members], headers, "Members")],
            notes=[
                f"A member's gap is its training {name} less the combination's. The "
                "standard errors take the members as given; each of estimators_ has a "
                "summary of its own."
            ],
        )
        if prediction.mean.ndim > 1:  # as if the errors of all bins were independent
            squares = (prediction.actual - prediction.mean) ** 2
            variance = np.nanmean(squares)
            report.llf = (
                -np.isfinite(squares).sum() * np.log(2 * np.pi * np.e * variance) / 2
            )
            report.facts["Distribution"] = "from the members' paths"
        return report

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        members = members_of(estimate)
        free = np.array([f"weight[{m.name}]" in estimate.free for m in members])
        if not free.any():
            return np.eye(0)
        found = filter_members(members, rows, estimate.initial)[0]
        loss = training_loss(found, estimate.extras["is_returns"])
        return weight_covariance(loss, weights_of(estimate), free)
