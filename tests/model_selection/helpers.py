"""The plain loop that a backtest must equal, and models that misbehave on cue."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktsvol._utils import warn
from sktsvol.exceptions import DataWarning

from ..base.minimal_model import Smoother

KEYS = ["origin", "target", "horizon"]

#: A return of this size makes ``Brittle`` fail while it is the last of the window.
POISON = 0.0123456


def fixed(decay=0.9):
    return Smoother(fixed_params={"decay": decay})


def plain_loop(estimator, X, window, horizon=1, step=1, refit_every=1, expanding=False):
    """Forecast with the public ``fit``, ``update`` and ``forecast`` alone."""
    frames = []
    for i, cut in enumerate(range(window, len(X), step)):
        if i % refit_every == 0:
            model = clone(estimator).fit(X.iloc[0 if expanding else cut - window : cut])
        else:
            model.update(X.iloc[cut - step : cut])
        targets = X.index[cut : cut + horizon]
        frames.append(model.forecast(len(targets), index=targets))
    return pd.concat(frames)


def said(forecasts):
    """The columns that are known at the origin."""
    later = [*KEYS, "actual", "actual_low", "actual_high", "score"]
    return forecasts.loc[:, ~forecasts.columns.get_level_values(0).isin(later)]


class Brittle(Smoother):
    """Raises, fails to converge, warns or forecasts NaN after a poisoned row."""

    def __init__(self, fault="raise", column=None, fixed_params=None):
        self.fault = fault
        super().__init__(column=column, fixed_params=fixed_params)

    def estimate_params(self, rows, fixed, start):
        estimate = super().estimate_params(rows, fixed, start)
        if rows.values[-1, 0] != POISON:
            return estimate
        if self.fault == "raise":
            raise np.linalg.LinAlgError("poisoned")
        if self.fault == "warn":
            warn("poisoned", DataWarning)
        if self.fault == "nan":
            return replace(estimate, final={"variance": np.nan})
        return replace(estimate, failure="poisoned" * (self.fault == "stall"))


class Counter(Smoother):
    """Reports how many fits led up to this one as the parameter ``depth``."""

    def __init__(self, column=None, fixed_params=None, warm_start=False):
        self.warm_start = warm_start
        super().__init__(column=column, fixed_params=fixed_params)

    def estimate_params(self, rows, fixed, start):
        estimate = super().estimate_params(rows, fixed, start)
        depth = 0 if start is None else start.params["depth"] + 1
        return replace(estimate, params={**estimate.params, "depth": depth})
