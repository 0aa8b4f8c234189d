"""The rest of a day from its first bins, by ridge regression on past errors."""

import numpy as np
import pandas as pd

from .._time import Layout
from .._utils import Array, Data, Mask, Table
from ..base import Rows


def read_today(today: Data, layout: Layout) -> Rows:
    """Return one row of all bins, NaN in those that are yet to be seen."""
    labels, n_bins = layout.bins, layout.n_modelled
    if labels and layout.labels and isinstance(today, pd.Series | pd.DataFrame):
        # Of (series, bin) columns, as to_curves gives them, take the modelled series.
        given, own = today.axes[-1], layout.labels[layout.taken[0]]
        if given.nlevels == 2 and own != labels[0] and own[0] in given:
            today = today[own[0]]
    table = Table(today, "today")
    if table.ndim == 1:  # one value per bin, so an index names bins and not days
        named = isinstance(today, pd.Series) and not today.index.equals(
            pd.RangeIndex(len(today))
        )
        values = table.take([0]).T
        table = Table(pd.DataFrame(values, None, today.index) if named else values)
    where = list(range(table.n_columns))
    rows = Rows.from_table(table, Layout(2, table.n_columns, table.labels, where))
    if len(rows) != 1 or table.n_columns > n_bins:
        raise ValueError(
            f"today must be one row of at most {n_bins} bins; got shape "
            f"{rows.values.shape}."
        )
    if labels and table.labels and table.labels != labels[: table.n_columns]:
        for label in table.labels:
            if labels.count(label) != 1 or table.labels.count(label) != 1:
                raise ValueError(
                    f"Each label of today must name one training bin; got {label!r}."
                )
        where = [labels.index(label) for label in table.labels]
    values = np.full((1, n_bins), np.nan)
    values[0, where] = rows.values[0]
    if np.isnan(values).all():
        raise ValueError("today must have an observed bin, but has none.")
    whole = Layout(2, n_bins, labels, list(range(n_bins)))
    return Rows(values, whole, rows.stamps, rows.clock)


def regress_rest(errors: Array, seen: Mask, so_far: Array) -> tuple[Array, Array]:
    """Forecast the errors of the bins not ``seen`` from those ``so_far``.

    ``errors`` has the shape (days, bins). Also returns the regression's leave-one-out
    residuals, (days, bins not seen), whose sum of squares chooses the penalty. One
    singular value decomposition serves every penalty, and a residual over one less its
    leverage is the leave-one-out residual.
    """
    early, late = errors[:, seen], errors[:, ~seen]
    unit = np.vdot(early, early) / early.shape[1]
    if not unit:
        return np.zeros(late.shape[1]), late
    left, singular, right = np.linalg.svd(early, full_matrices=False)
    projected, best = left.T @ late, None
    for penalty in unit * 10 ** np.arange(-4, 2.5, 0.5):
        kept = singular**2 / (singular**2 + penalty)
        resid = (late - left * kept @ projected) / (1 - left**2 @ kept)[:, None]
        if best is None or np.vdot(resid, resid) < np.vdot(best[1], best[1]):
            gains = singular / (singular**2 + penalty)
            best = (right @ so_far * gains) @ projected, resid
    assert best is not None
    return best
