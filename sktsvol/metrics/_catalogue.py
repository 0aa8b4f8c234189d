"""The losses that ``compare`` and the scorers know by name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils import Array, Columns
from . import _curves, _interval
from ._losses import pinball_rows, qlike_rows, variance_error_rows


@dataclass(frozen=True, slots=True)
class Loss:
    """A way to score the columns of a backtest.

    Attributes
    ----------
    needs : str
        What a model must forecast: "volatility", "level", "interval" or "curve".
    rows : callable
        From the columns and the VaR level to each row's loss; lower is better.
    root, higher : bool
        The figure shown is the root of the mean loss, or minus the mean loss.
    one_step : bool
        It exists for forecasts one row ahead only.
    ranks : bool
        False if a forecast can win by being too wide or too narrow.
    """

    label: str
    needs: str
    rows: Callable[[Columns, float], Array]
    root: bool = False
    higher: bool = False
    one_step: bool = False
    ranks: bool = True

    def figure(self, losses: Array) -> float:
        """Sum up the losses of the rows as the figure that people quote."""
        mean = float(np.mean(losses))
        return mean**0.5 if self.root else -mean if self.higher else mean


def _errors(c: Columns) -> Array:
    return c["actual"] - c["mean"]


def _of_variance(rows: Callable[[Array, Array], Array]) -> Callable[..., Array]:
    """Score the spread of the error, which is wider than ``volatility`` if given."""

    def spread(c: Columns) -> Array:
        given = c.get("std_error", c["volatility"])
        return np.where(np.isnan(given), c["volatility"], given)

    return lambda c, _: rows(_errors(c), spread(c))


def _of_interval(
    rows: Callable[[Array, Array], Array], sign: int = 1
) -> Callable[..., Array]:
    """Score log prices, so that the years of a trending price weigh alike."""

    def ends(c: Columns, prefix: str) -> Array:
        return np.log(np.column_stack([c[f"{prefix}low"], c[f"{prefix}high"]]))

    return lambda c, _: sign * rows(ends(c, "actual_"), ends(c, ""))


def _of_curve(rows: Callable[[Array, Array], Array]) -> Callable[..., Array]:
    return lambda c, _: rows(c["actual"], c["mean"])


def _pinball(c: Columns, level: float) -> Array:
    return pinball_rows(c["actual"] + c["value_at_risk"], 1 - level)


LOSSES = {
    "qlike": Loss("QLIKE", "volatility", _of_variance(qlike_rows)),
    "log_score": Loss(
        "log score", "volatility", lambda c, _: -c["score"], higher=True, one_step=True
    ),
    "variance_mse": Loss(
        "variance MSE", "volatility", _of_variance(variance_error_rows)
    ),
    "quantile_loss": Loss("quantile loss", "volatility", _pinball, one_step=True),
    "rmse": Loss("RMSE", "level", lambda c, _: _errors(c) ** 2, root=True),
    "mae": Loss("MAE", "level", lambda c, _: np.abs(_errors(c))),
    "mde": Loss("MDE", "interval", _of_interval(_interval.distance_rows), root=True),
    "coverage_rate": Loss(
        "coverage",
        "interval",
        _of_interval(_interval.coverage_rows, -1),
        higher=True,
        ranks=False,
    ),
    "efficiency_rate": Loss(
        "efficiency",
        "interval",
        _of_interval(_interval.efficiency_rows, -1),
        higher=True,
        ranks=False,
    ),
    "nsd": Loss("NSD", "interval", _of_interval(_interval.difference_rows)),
    "mise": Loss("MISE", "curve", _of_curve(_curves.squared_rows)),
    "mue": Loss("mean uniform error", "curve", _of_curve(_curves.uniform_rows)),
}


def offers(columns: Columns) -> set[str]:
    """Say which kinds of loss the columns of one model's forecasts allow."""
    if columns["actual"].ndim == 2:
        return {"curve"}
    marks = {"level": "mean", "volatility": "volatility", "interval": "actual_low"}
    return {kind for kind, column in marks.items() if column in columns}


def explains_level(columns: Columns) -> bool:
    """Tell levels from returns, whose forecast mean explains next to nothing."""
    errors = _errors(columns)
    known = np.isfinite(errors)
    actual = columns["actual"][known]
    return len(actual) > 1 and bool(np.mean(errors[known] ** 2) < 0.75 * actual.var())
