"""The losses as scikit-learn scorers, which need no ``y``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._steps import check_no_backfill, pass_through, require_model, split_steps
from .._utils import Data, check_choice, check_level, check_probabilities, public
from ._catalogue import LOSSES
from ._deployed import STEPWISE, Deployed
from ._outcomes import ForecastRequest, forecast_origins

#: These need more than a model's forecasts, or cannot be maximised.
_BACKTESTS_ONLY = ("normalized_qlike", "week_before_mae", "interval_coverage")


@public("sktsvol.metrics")
@dataclass(frozen=True)
class Scorer:
    """A ``scoring=`` for ``GridSearchCV`` and ``cross_validate``.

    It scores the one-step forecasts of the test rows, through any Pipeline, and by
    a subclass's own methods where it has replaced any. As scikit-learn requires, higher
    is better: losses come back negated.

    Parameters
    ----------
    name : str
        For volatility ``"qlike"``, ``"log_score"``, ``"variance_mse"``,
        ``"quantile_loss"`` or ``"joint_loss"``; for levels ``"rmse"`` or ``"mae"``;
        for the intervals of bars, in log prices, ``"mde"``, ``"nsd"``,
        ``"coverage_rate"`` or ``"efficiency_rate"``; for curves ``"mise"`` or
        ``"mue"``; for any model ``"crps"`` or ``"pinball"``.
    level : float, default=0.99
        Confidence level of the value at risk that ``"quantile_loss"`` scores.
    es_level : float, default=0.975
        Confidence level of the pair that ``"joint_loss"`` scores.
    quantiles : sequence of float, default=(0.05, 0.5, 0.95)
        Probabilities of the quantiles that ``"pinball"`` scores.

    See Also
    --------
    sktsvol.model_selection.RollingWindowSplit : The splits to score on.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sklearn.model_selection import cross_val_score
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.metrics import Scorer
    >>> from sktsvol.model_selection import RollingWindowSplit
    >>> cv, scorer = RollingWindowSplit(2000, 1000), Scorer("qlike")
    >>> cross_val_score(sv.IntervalMLE(), load_sp500(), cv=cv, scoring=scorer).shape
    (3,)
    """

    name: str
    level: float = field(default=0.99, kw_only=True)
    es_level: float = field(default=0.975, kw_only=True)
    quantiles: Any = field(default=(0.05, 0.5, 0.95), kw_only=True)

    def __post_init__(self) -> None:
        check_choice("name", self.name, [k for k in LOSSES if k not in _BACKTESTS_ONLY])
        quantiles = tuple(check_probabilities("quantiles", self.quantiles))
        for argument, value, loss in [
            ("level", check_level("level", self.level), "quantile_loss"),
            ("es_level", check_level("es_level", self.es_level), "joint_loss"),
            ("quantiles", quantiles, "pinball"),
        ]:
            if value != getattr(Scorer, argument) and self.name != loss:
                raise ValueError(
                    f"{argument} applies to {loss!r} only; got it with {self.name!r}."
                )

    def __call__(self, estimator: Any, X: Data, y: Any = None) -> float:
        """Score a fitted ``estimator`` on the rows of ``X``; ``y`` is ignored."""
        steps, last = split_steps(estimator)
        model, loss = require_model(last), LOSSES[self.name]
        outer = getattr(estimator, "best_estimator_", estimator)
        inputs = pass_through(steps, X)
        check_no_backfill(steps, inputs, 0)
        data = outer.model_input(X) if hasattr(outer, "model_input") else inputs[-1]
        fitted = model.fitted_
        rows = fitted.read(data)
        state, cutoffs = fitted.state_before(rows), np.arange(len(rows))
        quantiles = check_probabilities("quantiles", self.quantiles)
        request = ForecastRequest(
            curve_bands=False,
            level=self.level,
            es_level=self.es_level,
            quantiles=tuple(quantiles) if loss.needs == "quantile" else (),
        )
        arguments = state, rows, cutoffs, np.ones_like(cutoffs), request
        if (deployed := Deployed.find(estimator, X, model, data)) is None:
            columns = forecast_origins(model, *arguments)
        elif deployed.methods & STEPWISE and state is not fitted.state:
            raise ValueError(
                f"X must follow the rows seen, since {type(model).__name__} replaces "
                f"{min(deployed.methods & STEPWISE)}, which works from the last row."
            )
        else:
            columns = deployed.forecast_origins(*arguments)
        if not loss.applies(columns, request):
            raise ValueError(
                f"The {self.name!r} scorer needs {loss.needs} forecasts, which "
                f"{type(model).__name__} does not make of this data."
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            losses = loss.rows(columns, request)
        losses = losses[~np.isnan(losses)]
        if not len(losses):
            raise ValueError("X must have an observed row to score, but has none.")
        return loss.figure(losses) * (1 if loss.higher else -1)
