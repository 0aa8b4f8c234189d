"""Finding the estimators inside pipelines, unions and searches."""

import copy
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline

from ..base import CausalEstimator, Forecaster

#: The public methods whose replacement by a user's subclass must be honoured.
_CONTRACT = frozenset(
    {
        *("fit", "fit_transform", "update", "transform", "read_rows"),
        *("predict", "predict_volatility", "predict_quantiles", "score_samples"),
        *("value_at_risk", "expected_shortfall"),
        *("forecast", "forecast_paths", "forecast_quantiles", "forecast_risk"),
    }
)


def split_steps(estimator: Any) -> tuple[list[Any], Any]:
    """Return the transformers and the last step, through pipelines and searches.

    A search that is not fitted yet has no best estimator, and is itself the last.
    """
    if isinstance(estimator, CausalEstimator):
        return [], estimator
    if not isinstance(estimator, Pipeline):
        estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Pipeline):
        return [], estimator
    steps: list[Any] = []
    for step in members(estimator):
        before, last = split_steps(step)
        steps += [*before, last]
    return steps[:-1], steps[-1] if steps else estimator


def require_model(model: Any, name: str = "estimator") -> Forecaster:
    """Return ``model``, the last step of what the user gave, if it can forecast."""
    if not isinstance(model, Forecaster):
        found = (
            f"the class {model.__name__}" if isinstance(model, type) else repr(model)
        )
        raise TypeError(
            f"{name} must be a sktsvol model, or a Pipeline or a search with "
            f"refit=True that ends in one; got {found}."
        )
    return model


def check_estimator(estimator: Any, name: str = "estimator") -> Any:
    """Return an unfitted copy of a model, or of a pipeline or search around one."""
    last = split_steps(estimator)[1]
    if not (hasattr(last, "cv") and getattr(last, "refit", False)):
        require_model(last, name)
    return clone(estimator)


def walk(estimator: Any) -> Iterator[Any]:
    """Yield an estimator and all those in its pipelines, unions and searches."""
    yield estimator
    for member in members(estimator):
        yield from walk(member)


def is_column_transformer(estimator: Any) -> bool:
    """Tell a ``ColumnTransformer``, without the slow import of its package."""
    package = sys.modules.get("sklearn.compose")  # loaded, if there is an instance
    return package is not None and isinstance(estimator, package.ColumnTransformer)


def members(estimator: Any) -> list[Any]:
    """Return the estimators that a pipeline, a union or a search holds directly."""
    if isinstance(estimator, Pipeline):
        found = [step for _, step in estimator.steps]
    elif isinstance(estimator, FeatureUnion):
        found = [step for _, step in estimator.transformer_list]
    elif is_column_transformer(estimator):
        found = [step for _, step, _ in getattr(estimator, "transformers_", ())]
    else:
        found = [getattr(estimator, "best_estimator_", None)]
    return [step for step in found if step is not None and not isinstance(step, str)]


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """Put every step back as it was if the block raises.

    Steps are restored in place, since the user may hold them.
    """
    # Our estimators update their fit in place, so it is a copy's that is kept.
    saved = [
        (step, vars(copy.copy(step) if isinstance(step, CausalEstimator) else step))
        for step in walk(estimator)
        if hasattr(step, "__dict__")
    ]
    saved = [(step, dict(attributes)) for step, attributes in saved]
    try:
        yield
    except BaseException:
        for step, attributes in saved:
            vars(step).clear()
            vars(step).update(attributes)
        raise


def overrides(estimator: Any) -> frozenset[str]:
    """Name the methods of the contract that code outside this package has replaced.

    Only those can differ from what the model's hooks give through ``fitted_``.
    """
    found = _class_overrides(type(estimator))  # type: ignore[arg-type]
    return found | _CONTRACT.intersection(getattr(estimator, "__dict__", ()))


@lru_cache(maxsize=256)
def _class_overrides(cls: type) -> frozenset[str]:
    owners = {
        k: next((c for c in cls.__mro__ if k in vars(c)), None) for k in _CONTRACT
    }
    return frozenset(
        name
        for name, owner in owners.items()
        if owner and owner.__module__.partition(".")[0] not in ("sktsvol", "sklearn")
    )
