"""Bringing a saved ``FunctionalAR`` up to the current format."""

import numpy as np

from ..base import Fitted
from ._dynamics import Dynamics


def upgrade_format_1(fit: Fitted) -> None:
    """Add what format 1 lacked: regressors, and the errors since training."""
    estimate, history, extras = fit.estimate, fit.history, fit.estimate.extras
    k = extras["eigenvectors"].shape[1]
    shape = len(extras["lags"]), k, k
    extras["operator"] = np.reshape([*estimate.params.values()], shape)
    extras["effects"] = np.empty((0, extras["n_bins"]))
    extras |= {"regressors": {}, "effects_covariance": np.empty((0, 0))}
    estimate.initial |= {"observed": None, "errors": None}
    model = Dynamics(estimate)
    state = model.run(history.training(), estimate.initial).state
    state["errors"] = ()
    if len(later := history.head(history.n_kept)[history.n_train :]):
        state = model.run(later, state).state
    fit.state["model"] = state | fit.state["model"]
