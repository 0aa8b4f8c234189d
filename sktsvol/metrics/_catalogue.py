"""The losses that ``compare`` and the scorers know by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._utils import Array, Columns
from . import _curves, _interval
from ._losses import pinball_rows, qlike_rows, var_es_rows, variance_error_rows
from ._outcomes import quantile_column


class Probabilities(Protocol):
    """The probabilities at which risk and quantiles were forecast."""

    @property
    def level(self) -> float: ...
    @property
    def es_level(self) -> float: ...
    @property
    def quantiles(self) -> Sequence[float]: ...


RowLoss = Callable[[Columns, Probabilities], Array]


@dataclass(frozen=True, slots=True)
class Loss:
    """A way to score the columns of a backtest.

    Attributes
    ----------
    needs : str
        What a model must forecast: "volatility", "level", "interval", "curve" or
        "quantile".
    columns : str
        The columns that it reads besides ``actual``, with spaces between them.
    rows : callable
        From the columns and their probabilities to each row's loss; lower is better.
    root, higher : bool
        The figure shown is the root of the mean loss, or minus the mean loss.
    one_step : bool
        Unless returns are summed, it exists for forecasts one row ahead only.
    ranks : bool
        False if a forecast can win by being too wide or too narrow, or if it only
        restates another loss.
    """

    label: str
    needs: str
    columns: str
    rows: RowLoss
    root: bool = False
    higher: bool = False
    one_step: bool = False
    ranks: bool = True

    def applies(self, columns: Columns, probabilities: Probabilities) -> bool:
        """Tell whether forecasts with these columns have this loss."""
        is_curve = columns["actual"].ndim == 2
        if self.needs != "quantile" and is_curve != (self.needs == "curve"):
            return False
        if not self.columns:  # it reads the quantiles that were asked for
            wanted = [quantile_column(q) for q in probabilities.quantiles]
            return bool(wanted) and all(name in columns for name in wanted)
        return all(name in columns for name in self.columns.split())

    def figure(self, losses: Array) -> float:
        """Return the figure that tables show: the mean loss, its root or minus it."""
        mean = float(np.mean(losses))
        return mean**0.5 if self.root else -mean if self.higher else mean


def _errors(columns: Columns) -> Array:
    return columns["actual"] - columns["mean"]


def spread(columns: Columns) -> Array:
    """Return the standard deviation of each forecast's error.

    ``_spread`` exists only where a subclass has replaced the volatility.
    """
    given = columns.get("_spread", columns.get("std_error", columns["volatility"]))
    return np.where(np.isnan(given), columns["volatility"], given)


def _of_variance(rows: Callable[[Array, Array], Array]) -> RowLoss:
    """Score against the realised variance if there is one, else the squared error."""
    return lambda columns, _: rows(
        np.sqrt(columns["proxy"]) if "proxy" in columns else _errors(columns),
        spread(columns),
    )


def _normalized_qlike(columns: Columns, _: Probabilities) -> Array:
    """Return QLIKE less its value for a perfect forecast (Patton 2011)."""
    ratio = (
        np.where(columns["proxy"] > 0, columns["proxy"], np.nan) / spread(columns) ** 2
    )
    return ratio - np.log(ratio) - 1


def _of_interval(rows: Callable[[Array, Array], Array], sign: int = 1) -> RowLoss:
    """Score log prices, so that the years of a trending price weigh alike."""

    def ends(columns: Columns, prefix: str) -> Array:
        return np.log(
            np.column_stack([columns[f"{prefix}low"], columns[f"{prefix}high"]])
        )

    return lambda columns, _: sign * rows(ends(columns, "actual_"), ends(columns, ""))


def _of_curve(rows: Callable[[Array, Array], Array]) -> RowLoss:
    return lambda columns, _: rows(columns["actual"], columns["mean"])


def _mean_over_bins(losses: Array) -> Array:
    """Average a curve's losses over its observed bins."""
    if losses.ndim == 1:
        return losses
    return np.nansum(losses, axis=1) / (~np.isnan(losses)).sum(axis=1)


def _var_pinball(columns: Columns, probabilities: Probabilities) -> Array:
    return pinball_rows(
        columns["actual"] + columns["value_at_risk"], 1 - probabilities.level
    )


def _var_es(columns: Columns, probabilities: Probabilities) -> Array:
    pair = columns["es_threshold"], columns["expected_shortfall"]
    return var_es_rows(columns["actual"], *pair, 1 - probabilities.es_level)


def _pinball(columns: Columns, probabilities: Probabilities) -> Array:
    each = [
        pinball_rows(columns["actual"] - columns[quantile_column(q)], q)
        for q in probabilities.quantiles
    ]
    return _mean_over_bins(np.mean(each, axis=0))


def _minus_covered(columns: Columns, _: Probabilities) -> Array:
    """Return -1 where the interval holds the outcome, so that lower is better."""
    y, lower, upper = columns["actual"], columns["lower"], columns["upper"]
    inside = (lower <= y) & (y <= upper)
    return _mean_over_bins(np.where(np.isnan(y + lower + upper), np.nan, -1.0 * inside))


_BARS = "actual_low low high"

LOSSES = {
    "qlike": Loss("QLIKE", "volatility", "volatility", _of_variance(qlike_rows)),
    "log_score": Loss(
        "log score",
        "volatility",
        "volatility score",
        lambda columns, _: -columns["score"],
        higher=True,
        one_step=True,
    ),
    "variance_mse": Loss(
        "variance MSE", "volatility", "volatility", _of_variance(variance_error_rows)
    ),
    "quantile_loss": Loss(
        "quantile loss", "volatility", "value_at_risk", _var_pinball, one_step=True
    ),
    "rmse": Loss(
        "RMSE", "level", "mean", lambda columns, _: _errors(columns) ** 2, root=True
    ),
    "mae": Loss("MAE", "level", "mean", lambda columns, _: np.abs(_errors(columns))),
    "mde": Loss(
        "MDE", "interval", _BARS, _of_interval(_interval.distance_rows), root=True
    ),
    "coverage_rate": Loss(
        "coverage",
        "interval",
        _BARS,
        _of_interval(_interval.coverage_rows, -1),
        higher=True,
        ranks=False,
    ),
    "efficiency_rate": Loss(
        "efficiency",
        "interval",
        _BARS,
        _of_interval(_interval.efficiency_rows, -1),
        higher=True,
        ranks=False,
    ),
    "nsd": Loss("NSD", "interval", _BARS, _of_interval(_interval.difference_rows)),
    "mise": Loss("MISE", "curve", "mean", _of_curve(_curves.squared_rows)),
    "mue": Loss("mean uniform error", "curve", "mean", _of_curve(_curves.uniform_rows)),
    "joint_loss": Loss(
        "joint loss",
        "volatility",
        "es_threshold expected_shortfall",
        _var_es,
        one_step=True,
    ),
    "pinball": Loss("pinball", "quantile", "", _pinball),
    "crps": Loss(
        "CRPS", "quantile", "crps", lambda columns, _: _mean_over_bins(columns["crps"])
    ),
    "interval_coverage": Loss(
        "covered", "quantile", "lower upper", _minus_covered, higher=True, ranks=False
    ),
    "normalized_qlike": Loss(
        "normalized QLIKE",
        "volatility",
        "volatility proxy",
        _normalized_qlike,
        ranks=False,
    ),
    "week_before_mae": Loss(
        "MAE of the week before",
        "level",
        "mean _week_before",
        lambda columns, _: np.abs(columns["actual"] - columns["_week_before"]),
        ranks=False,
    ),
}
