"""What pipelines, backtests, scorers and plots must know of wrapped estimators."""

from ._leaks import check_no_backfill, check_regressors_known, check_same_rows
from ._passing import (
    PipelineError,
    check_row_count,
    join_rows,
    pass_through,
    take_rows,
    update_any,
    update_steps,
)
from ._walk import (
    all_or_nothing,
    check_estimator,
    members,
    overrides,
    require_model,
    split_steps,
    walk,
)

__all__ = [
    "PipelineError",
    "all_or_nothing",
    "check_estimator",
    "check_no_backfill",
    "check_regressors_known",
    "check_row_count",
    "check_same_rows",
    "join_rows",
    "members",
    "overrides",
    "pass_through",
    "require_model",
    "split_steps",
    "take_rows",
    "update_any",
    "update_steps",
    "walk",
]
