"""``Combination``: a weighted mean of several models' forecasts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.metaestimators import available_if

from .._steps import split_steps
from .._utils import (
    Array,
    Mask,
    State,
    check_choice,
    check_real,
    collect_warnings,
    format_number,
    public,
    warn,
)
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
from ..exceptions import ConvergenceWarning, DataWarning
from ..har import draw_series
from ._members import (
    Candidate,
    Composed,
    Member,
    as_given,
    copy_settings,
    gives_risk,
    part_of,
    stack_measures,
)
from ._weights import Loss, fit_weights, qlike_loss, squared_loss, weight_covariance


def _of_volatility(combination: "Combination") -> bool:
    model = vars(combination).get("_fit", Bunch(model=combination)).model
    try:
        return all(gives_risk(c.model) for c in model.list_members())
    except (TypeError, ValueError):  # fit will say what is wrong
        return True


_if_volatility = available_if(_of_volatility)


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
        with a pull towards equal weights. Numbers are scaled to sum to 1.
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
        names = [member.name for member in _members(estimate)]
        return pd.Series(_weights(estimate), names, name="weight")

    @property
    def estimators_(self) -> list[Any]:
        """Fitted copies of the members, which have seen all that this model has."""
        return list(self.named_estimators_.values())

    @property
    def named_estimators_(self) -> Bunch:
        """The same by name."""
        fit, found = self.fitted_, Bunch()
        rows, n_train = fit.history.head(fit.history.n_kept), fit.history.n_train
        given = {c.name: c for c in fit.model.list_members()}
        for member in _members(fit.estimate):
            model = member.brought_up_to(rows, n_train)
            found[member.name] = as_given(given[member.name], model, rows)
        return found

    # The members as settings

    def _named(self) -> list[tuple[str, Any]]:
        """Return (name, estimator) pairs, with the names that were left out."""
        given = self.estimators
        if isinstance(given, Mapping):
            given = list(given.items())
        if not isinstance(given, list | tuple) or not given:
            raise (ValueError if isinstance(given, list | tuple) else TypeError)(
                "estimators must be a list of at least one estimator, or of (name, "
                f"estimator) pairs; got {given!r}."
            )
        pairs = [
            tuple(x) if isinstance(x, tuple | list) and len(x) == 2 else (None, x)
            for x in given
        ]
        stems = [
            type(split_steps(x)[1]).__name__.lower() if name is None else name
            for name, x in pairs
        ]
        if bad := [
            x for x in stems if not isinstance(x, str) or "__" in x or x in vars(self)
        ]:
            raise ValueError(
                "The names in estimators must be strings without '__', and not those "
                f"of Combination's own settings; got {bad[0]!r}."
            )
        counts, named = Counter(stems), {}
        for i, (stem, (name, x)) in enumerate(zip(stems, pairs, strict=True)):
            if name is None and counts[stem] > 1:
                stem = f"{stem}-{stems[: i + 1].count(stem)}"
            if stem in named:
                raise ValueError(
                    f"The names in estimators must differ; got {stem!r} twice."
                )
            named[stem] = x
        return list(named.items())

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
        if not _of_volatility(self):
            # Whether it has a spread is known only from the data: see _estimate.
            return traits._replace(predicts=("mean",), features=("mean",))
        means = all(t.predicts == ("mean",) for t in own)
        return traits._replace(predicts=("mean",) if means else ("volatility",))

    def _stale_rule(self, rows: Rows) -> State | None:
        return super()._stale_rule(rows) if _of_volatility(self) else None

    def _estimate(self, rows: Rows, traits: Traits, start: Estimate | None) -> Estimate:
        if traits.takes == "curves" and rows.layout.n_modelled > 1:
            if self.dist != "skewt":
                raise ValueError(
                    f"dist={self.dist!r} has no effect on curves, whose quantiles come "
                    "from the members' paths."
                )
            traits = traits._replace(joint=DISTRIBUTIONS)
        return super()._estimate(rows, traits, start)

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        return {f"weight[{name}]": Range(0, 1, "[]") for name, _ in self._named()}

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        candidates = self.list_members()
        held = self._held_weights([c.name for c in candidates], fixed)
        members = _fit_members(candidates, rows)
        is_returns = _of_volatility(self) and (
            rows.layout.holds != "values"
            or all(member.model.fitted_.kind == "return" for member in members)
        )
        initial = {"members": [member.initial for member in members]}
        found, final = _filter_members(members, rows, initial)
        labels = [f"weight[{member.name}]" for member in members]
        weights, free = _starting_weights(labels, held)
        weights = fit_weights(_training_loss(found, is_returns), weights, free)
        extras: State = {
            "members": [member._asdict() for member in members],
            "is_returns": is_returns,
            "spread": 1.0,
        }
        if not is_returns:
            extras |= _level_spreads(found, weights)
        params = dict(zip(labels, weights.tolist(), strict=True))
        estimate = Estimate(params, initial, extras, final)
        estimate.fixed = [k for k in labels if k in held or free.sum() < 2]
        estimate.failure = "; ".join(
            f"in {member.name}, {failure}"
            for member in members
            if (failure := member.model.fitted_.estimate.failure)
        )
        mixed = _mix(estimate, found)
        if mixed.mean.ndim == 1:
            with np.errstate(invalid="ignore", divide="ignore"):
                estimate.std_resid = (mixed.actual - mixed.mean) / mixed.spread
        return estimate

    def _held_weights(
        self, names: list[str], fixed: Mapping[str, float]
    ) -> dict[str, float]:
        """Return the weights that are not to be fitted, by label."""
        given: Any = self.weights
        if isinstance(given, str):
            if check_choice("weights", given, ("fit", "equal")) == "fit":
                total = sum(fixed.values())
                if total > 1 + 1e-9 or (len(fixed) == len(names) and total < 1 - 1e-9):
                    raise ValueError(
                        f"The weights must sum to 1, but fixed_params gives {total:g}."
                    )
                return dict(fixed)
            given = [1.0] * len(names)
        if hasattr(given, "keys") and set(given.keys()) == set(names):
            given = [given[name] for name in names]
        if hasattr(given, "keys") or np.shape(given) != (len(names),):
            raise ValueError(
                f"weights must be 'fit', 'equal' or a number for each of {names}; got "
                f"{given!r}."
            )
        numbers = [check_real("weights", x, 0, ends="[)") for x in given]
        if not sum(numbers):
            raise ValueError(f"weights must not all be zero; got {given!r}.")
        held = {
            f"weight[{k}]": x / sum(numbers)
            for k, x in zip(names, numbers, strict=True)
        }
        if clash := [
            label for label, x in fixed.items() if abs(x - held[label]) > 1e-9
        ]:
            raise ValueError(
                f"fixed_params[{clash[0]!r}] contradicts weights={self.weights!r}."
            )
        return held

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        found, after = _filter_members(_members(estimate), rows, state)
        return _mix(estimate, found), after

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return {"members": [m.advance(rows, own) for m, own in _at(estimate, state)]}

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        return _mix(
            estimate, [m.forecast(own, future) for m, own in _at(estimate, state)]
        )

    def measure_rows(self, estimate: Estimate, rows: Rows) -> Array | None:
        if not _of_volatility(self):
            return None
        return stack_measures(_members(estimate), rows)[0]

    def filter_paths(
        self, estimate: Estimate, state: State, future: Future, n_paths: int
    ) -> PathFilter:
        weights, scale = _weights(estimate).tolist(), estimate.extras["spread"]
        spans = stack_measures(_members(estimate), future.fit.history.head(2))[1]
        filters = [
            m.filter_paths(own, future, n_paths) for m, own in _at(estimate, state)
        ]
        ahead = [next(model) for model in filters]
        while True:
            mean, variance = 0.0, 0.0
            for weight, (centre, volatility) in zip(weights, ahead, strict=True):
                mean = mean + weight * centre
                variance = variance + weight * scale**2 * np.square(volatility)
            step = yield mean, np.sqrt(variance)
            ahead = [
                model.send(part_of(step, span))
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
        return _draw_levels(estimate, state, future, n_paths, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        if estimate.extras["is_returns"]:
            steps = self.draw_paths(estimate, estimate.initial, future, 1, rng)
            return draw_series(steps, future)
        # A mean of independent series would be smoother than any real one.
        members = _members(estimate)
        member = members[rng.choice(len(members), p=_weights(estimate))]
        fit = member.model.fitted_
        return fit.model.simulate_rows(fit.estimate, member.future(future), rng)

    def score_rows(self, estimate: Estimate, prediction: Prediction) -> Array:
        base = VolatilityForecaster if len(prediction.volatility) else Forecaster
        return base.score_rows(self, estimate, prediction)

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        members, is_returns = _members(estimate), estimate.extras["is_returns"]
        found = _filter_members(members, rows, estimate.initial)[0]
        loss, weights = _training_loss(found, is_returns), _weights(estimate)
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
        members = _members(estimate)
        free = np.array([f"weight[{m.name}]" in estimate.free for m in members])
        if not free.any():
            return np.eye(0)
        found = _filter_members(members, rows, estimate.initial)[0]
        loss = _training_loss(found, estimate.extras["is_returns"])
        return weight_covariance(loss, _weights(estimate), free)


def _members(estimate: Estimate) -> list[Member]:
    return [Member(**saved) for saved in estimate.extras["members"]]


def _at(estimate: Estimate, state: State) -> Iterator[tuple[Member, State]]:
    return zip(_members(estimate), state["members"], strict=True)


def _weights(estimate: Estimate) -> Array:
    return np.array([estimate.params[f"weight[{m.name}]"] for m in _members(estimate)])


def _fit_members(candidates: list[Candidate], rows: Rows) -> list[Member]:
    """Fit those that can be fitted, and pass each warning on once, with a name."""
    members, failures, told = [], {}, set()
    for candidate in candidates:
        with collect_warnings() as caught:
            try:
                members.append(candidate.fit(rows))
            except (ArithmeticError, RuntimeError, ValueError) as error:
                failures[candidate.name] = error
        for warning in caught:
            # One that did not converge is named in the combination's own warning.
            if not isinstance(warning, ConvergenceWarning) and str(warning) not in told:
                told.add(str(warning))
                warn(f"In the member {candidate.name!r}: {warning}", type(warning))
    if not members:
        raise next(iter(failures.values()))
    for name, failure in failures.items():
        warn(
            f"The member {name!r} could not be fitted, and is left out: {failure}",
            DataWarning,
        )
    return members


def _filter_members(
    members: list[Member], rows: Rows, state: State
) -> tuple[list[Prediction], State]:
    found = [
        m.filter(rows, own) for m, own in zip(members, state["members"], strict=True)
    ]
    return [pair[0] for pair in found], {"members": [pair[1] for pair in found]}


def _starting_weights(
    labels: list[str], held: Mapping[str, float]
) -> tuple[Array, Mask]:
    """Share equally what the held weights leave; also return which are not held."""
    free = np.array([label not in held for label in labels])
    weights = np.array([held.get(label, 0.0) for label in labels])
    if free.any():
        weights[free] = max(1 - weights.sum(), 0) / free.sum()
    if not weights.any():
        raise ValueError("X must allow a member of positive weight to be fitted.")
    return weights / weights.sum(), free


def _errors(found: list[Prediction]) -> Array:
    """Return errors as (rows, bins, members), NaN where any member has none."""
    errors = np.stack([p.actual - p.mean for p in found], axis=-1)
    errors = errors.reshape(len(errors), -1, len(found))
    errors[~np.isfinite(errors).all(axis=2)] = np.nan
    if np.isnan(errors).all():
        raise ValueError("X must have a row that every member forecasts, but has none.")
    return errors


def _training_loss(found: list[Prediction], is_returns: bool) -> Loss:
    errors = _errors(found)
    seen = ~np.isnan(errors[:, :, 0]).all(axis=1)
    if not is_returns:
        return squared_loss(np.nan_to_num(errors[seen]))
    variances = np.column_stack([p.spread for p in found]) ** 2
    seen &= (np.isfinite(variances) & (variances > 0)).all(axis=1)
    return qlike_loss(variances[seen], errors[seen, 0].mean(axis=1) ** 2)


def _level_spreads(found: list[Prediction], weights: Array) -> State:
    """Return each member's typical error, and the combination's as a share of theirs.

    Members' errors partly cancel, so the mean of their variances would be too wide.
    """
    errors = _errors(found)
    sizes = np.sqrt(np.nanmean(errors**2, axis=(0, 1)))
    share = np.sqrt(np.nanmean((errors @ weights) ** 2) / (weights @ sizes**2 or 1.0))
    return {"spread": float(share) or 1.0, "sizes": sizes}


def _mix(estimate: Estimate, found: list[Prediction]) -> Prediction:
    """Return the weighted mean of the members' means, and of their variances."""
    weights, extras = _weights(estimate), estimate.extras
    used = np.flatnonzero(weights).tolist()  # or a NaN of no weight would spread

    def pooled(spreads: Sequence[Any]) -> Array:
        return extras["spread"] * np.sqrt(
            sum(weights[i] * spreads[i] ** 2 for i in used)
        )

    mean: Any = sum(weights[i] * found[i].mean for i in used)
    mixed = Prediction(mean, actual=found[0].actual)
    if all(len(p.volatility) for p in found):
        mixed.volatility = pooled([p.volatility for p in found])
        if any(p.std_error is not None for p in found):
            mixed.std_error = pooled([p.spread for p in found])
    elif mean.ndim == 1:
        mixed.std_error = pooled(
            [
                p.spread if len(p.spread) else np.full(len(mean), size)
                for p, size in zip(found, extras["sizes"], strict=True)
            ]
        )
    return mixed


def _draw_levels(
    estimate: Estimate,
    state: State,
    future: Future,
    n_paths: int,
    rng: np.random.Generator,
) -> Iterator[PathStep]:
    """Add to the combined forecast the errors of a member's path, drawn by weight."""
    ahead = [member.forecast(own, future) for member, own in _at(estimate, state)]
    centre, counts = (
        _mix(estimate, ahead).mean,
        rng.multinomial(n_paths, _weights(estimate)),
    )
    order = rng.permutation(n_paths)
    sources = [
        (member.paths(own, future, int(count), rng), forecast.mean)
        for (member, own), count, forecast in zip(
            _at(estimate, state), counts, ahead, strict=True
        )
        if count
    ]
    for row in range(future.horizon):
        errors = np.concatenate(
            [next(steps).values - mean[row] for steps, mean in sources]
        )
        yield PathStep(centre[row] + estimate.extras["spread"] * errors[order])
