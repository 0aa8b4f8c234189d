"""Users' rows, in their own containers, on their way through steps."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing  # documented, in spite of its name

from .._utils import Data
from ..base import CausalEstimator
from ._walk import is_column_transformer, members, walk


class PipelineError(ValueError):
    """A fault of a pipeline's steps, which would recur with any other rows."""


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
        if restart and isinstance(step, CausalEstimator):
            data = step.transform(data, restart=True)
        elif restart and any(isinstance(x, CausalEstimator) for x in walk(step)):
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
    elif is_column_transformer(estimator):
        for _, member, key in estimator.transformers_:
            new, old = (
                None if data is None else _safe_indexing(data, key, axis=1)
                for data in (X, earlier)
            )
            update_any(member, new, old)
    else:
        for member in members(estimator):
            update_any(member, X, earlier)


def update_steps(pipeline: Pipeline, X: Data, earlier: Data = None) -> None:
    """Update each step with the new rows ``X``, as the steps before it pass them on."""
    steps = members(pipeline)
    new = pass_through(steps[:-1], X, earlier)
    old = [None] * len(new) if earlier is None else pass_through(steps[:-1], earlier)
    for member, rows, before in zip(steps, new, old, strict=False):
        update_any(member, rows, before)
