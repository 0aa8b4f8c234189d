"""Past one-step errors on the bins: what bands and updates within a day draw on."""

import numpy as np
import pandas as pd

from ..base import Array, Rows, State
from ._dynamics import Dynamics, apply_link


def past_errors(model: Dynamics, rows: Rows) -> tuple[Array, State]:
    """Return the errors of the days after the start-up, and the state after them.

    They are on the scale that is modelled, and NaN in the bins that are missing.
    """
    done = model.run(rows, model.initial)
    used = done.scored & (done.steps >= done.steps[done.scored][0] + max(model.lags))
    values = apply_link(model.link, rows)[np.flatnonzero(done.is_open)[used]]
    return values - done.forecasts[used] @ model.smoother.on_bins, done.state


def complete(errors: Array) -> Array:
    """Fill a gap from the same bin of the day before, or else from the bins beside."""
    if not np.isnan(errors).any():
        return errors
    filled = pd.DataFrame(errors).ffill().bfill()
    return filled.ffill(axis=1).bfill(axis=1).to_numpy()
