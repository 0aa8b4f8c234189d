"""The steps of pipelines and searches, and users' rows on their way through them."""

import copy
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import _safe_indexing  # documented, in spite of its name

from ._utils import Data
from .base import CausalEstimator, Forecaster


class PipelineError(ValueError):
    """A fault of a pipeline's steps, which other rows would not mend."""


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
    for step in _members(estimator):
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


def walk(estimator: Any) -> Iterator[Any]:
    """Yield an estimator and all those in its pipelines, unions and searches."""
    yield estimator
    for member in _members(estimator):
        yield from walk(member)


def _members(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        found = [step for _, step in estimator.steps]
    elif isinstance(estimator, FeatureUnion):
        found = [step for _, step in estimator.transformer_list]
    elif isinstance(estimator, ColumnTransformer):
        found = [step for _, step, _ in getattr(estimator, "transformers_", ())]
    else:
        found = [getattr(estimator, "best_estimator_", None)]
    return [step for step in found if step is not None and not isinstance(step, str)]


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """Put every step back as it was if the block raises.

    Steps are restored in place, since the user may hold them.
    """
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


def take_rows(X: Data, start: int, stop: int | None = None) -> Data:
    """Return the rows between two positions, in the container that they have."""
    return X.iloc[start:stop] if hasattr(X, "iloc") else X[start:stop]


def join_rows(earlier: Data, X: Data) -> Data:
    """Return one container of the rows of two."""
    if hasattr(earlier, "iloc") and hasattr(X, "iloc") and earlier.ndim == X.ndim:
        if X.ndim == 1:
            return pd.concat([earlier, X]).rename(earlier.name)
        if lacking := [name for name in earlier if name not in X]:
            raise ValueError(f"X must have the column {lacking[0]!r}, as in fit.")
        return pd.concat([earlier, X[earlier.columns]])
    if type(X) is type(earlier) and type(X).__module__.startswith("polars"):
        return sys.modules["polars"].concat([earlier, X], how="vertical_relaxed")
    if isinstance(earlier, np.ndarray) and np.ndim(X) == earlier.ndim:
        return np.concatenate([earlier, X])
    raise TypeError(
        f"X must be a {np.ndim(earlier)}-D {type(earlier).__name__}, as in fit; got a "
        f"{np.ndim(X)}-D {type(X).__name__}."
    )


def pass_through(
    steps: Sequence[Any], X: Data, earlier: Data = None, restart: bool = False
) -> list[Data]:
    """Return what each step is fed for the rows of ``X``, and then what comes out.

    The steps also see the ``earlier`` rows, so that one with no memory of its own,
    such as a difference, has the row before the first.
    """
    n = 0 if earlier is None else len(earlier)
    data = join_rows(earlier, X) if n else X
    fed = [X]
    for step in steps:
        if not restart:
            data = step.transform(data)
        elif isinstance(step, CausalEstimator):
            data = step.transform(data, restart=True)
        elif any(isinstance(inner, CausalEstimator) for inner in walk(step)):
            raise PipelineError(
                f"restart=True cannot reach the estimators inside {step!r}."
            )
        else:
            data = step.transform(data)
        if n:
            check_row_count(step, len(data), n + len(X))
        fed.append(take_rows(data, n) if n else data)
    return fed


def check_row_count(step: Any, made: int, given: int) -> None:
    """Refuse a step that drops or adds rows."""
    if made != given:
        raise PipelineError(
            "Each step of the pipeline must return a row for each row, but "
            f"{step!r} made {made} of {given}. Leave NaN in place of a row that it "
            "drops."
        )


def update_any(estimator: Any, X: Data, earlier: Data = None) -> None:
    """Give the new rows ``X`` to an estimator, or to those in it that keep a state."""
    if hasattr(estimator, "update"):
        estimator.update(X)
    elif not any(hasattr(inner, "update") for inner in walk(estimator)):
        return
    elif isinstance(estimator, Pipeline):
        update_steps(estimator, X, earlier)
    elif isinstance(estimator, ColumnTransformer):
        for _, member, key in estimator.transformers_:
            new, old = (
                None if data is None else _safe_indexing(data, key, axis=1)
                for data in (X, earlier)
            )
            update_any(member, new, old)
    else:
        for member in _members(estimator):
            update_any(member, X, earlier)


def update_steps(pipeline: Pipeline, X: Data, earlier: Data = None) -> None:
    """Update each step with the new rows ``X``, as the steps before it pass them on."""
    members = _members(pipeline)
    new = pass_through(members[:-1], X, earlier)
    old = [None] * len(new) if earlier is None else pass_through(members[:-1], earlier)
    for member, rows, before in zip(members, new, old, strict=False):
        update_any(member, rows, before)
