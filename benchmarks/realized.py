"""The protocol for realised variance, with Corsi's least-squares HAR as the peer.

Each CSV file holds a date, ``return`` and ``rv``. A model is fitted on 1,000 rows,
forecasts the next 250 one step ahead, and moves on by 250.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from .panel import windows

WINDOW, STEP = 1000, 250


def load_realized(folder):
    """Return the rows of each file that have a positive realised variance, by name."""
    paths = sorted(Path(folder).glob("*.csv"))
    frames = {p.stem: pd.read_csv(p, index_col=0, parse_dates=True) for p in paths}
    frames = {k: x.loc[x["rv"] > 0, ["return", "rv"]] for k, x in frames.items()}
    return {name: frame for name, frame in frames.items() if len(frame) > WINDOW}


def corsi_forecasts(rv):
    """Regress the variance on its means over the last 1, 5 and 22 days.

    A forecast is raised to the smallest variance in training, as it can be negative.
    """
    means = [rv.rolling(days).mean().shift() for days in (1, 5, 22)]
    X, y, parts = np.column_stack([np.ones(len(rv)), *means]), rv.to_numpy(), []
    for train, test in windows(len(rv), WINDOW, STEP):
        known = slice(max(train.start, 22), train.stop)
        beta = np.linalg.lstsq(X[known], y[known], rcond=None)[0]
        parts.append(np.maximum(X[test] @ beta, y[train].min()))
    return np.concatenate(parts)


def loss_ratios(estimator, frame):
    """Return the loss y/h - log(y/h) - 1 of two forecasts over that of Corsi's HAR.

    One is ``predict_measure``; the other is the variance of the return, as it stands.
    """
    parts = []
    for train, test in windows(len(frame), WINDOW, STEP):
        model, new = clone(estimator).fit(frame.iloc[train]), frame.iloc[test]
        parts.append([model.predict_measure(new), model.predict_volatility(new) ** 2])
    forecasts = np.vstack([np.hstack(parts), corsi_forecasts(frame["rv"])])
    ratios = frame["rv"].to_numpy()[WINDOW:] / forecasts
    measure, variance, peer = np.mean(ratios - np.log(ratios) - 1, axis=1)
    return {"measure": measure / peer, "return variance": variance / peer}
