"""The losses as scikit-learn scorers, which need no ``y``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils import Data, check_choice, check_real, public
from ._catalogue import LOSSES, offers
from ._outcomes import actuals, check_forecaster, one_step, split_steps


@public("sktsvol.metrics")
@dataclass(frozen=True)
class Scorer:
    """A ``scoring=`` for ``GridSearchCV`` and ``cross_validate``.

    It scores the one-step forecasts of the test rows, through any Pipeline. As
    scikit-learn requires, higher is better: losses come back negated.

    Parameters
    ----------
    name : str
        For volatility ``"qlike"``, ``"log_score"``, ``"variance_mse"`` or
        ``"quantile_loss"``; for levels ``"rmse"`` or ``"mae"``; for the intervals of
        bars, in log prices, ``"mde"``, ``"nsd"``, ``"coverage_rate"`` or
        ``"efficiency_rate"``; for curves ``"mise"`` or ``"mue"``.
    level : float, default=0.99
        Confidence level of the value at risk that ``"quantile_loss"`` scores.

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

    def __post_init__(self) -> None:
        check_choice("name", self.name, LOSSES)
        level = check_real("level", self.level, 0.5, 1, "[)")
        if level != 0.99 and self.name != "quantile_loss":
            raise ValueError(
                f"level applies to 'quantile_loss' only; got it with {self.name!r}."
            )

    def __call__(self, estimator: Any, X: Data, y: Any = None) -> float:
        """Score a fitted ``estimator`` on the rows of ``X``; ``y`` is ignored."""
        steps, last = split_steps(estimator)
        model, loss = check_forecaster(last), LOSSES[self.name]
        for step in steps:
            X = step.transform(X)
        rows, filtered = model.fitted_.run(X)
        columns = filtered.outputs() | actuals(rows, filtered)
        if loss.needs not in offers(columns):
            raise ValueError(
                f"The {self.name!r} scorer needs {loss.needs} forecasts, which "
                f"{type(model).__name__} does not make of this data."
            )
        if loss.one_step:
            columns |= one_step(model, filtered, {}, self.level)
        losses = loss.rows(columns, self.level)
        losses = losses[~np.isnan(losses)]
        if not len(losses):
            raise ValueError("X must have an observed row to score, but has none.")
        return loss.figure(losses) * (1 if loss.higher else -1)
