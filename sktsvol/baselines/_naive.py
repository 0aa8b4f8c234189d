"""Forecasts that repeat the last value or curve, or that of a season ago."""

import numpy as np

from .._time import infer_calendar, place_future, place_rows
from .._utils import Array, Columns, State, Table, check_int, check_limit
from ..base import Estimate, Forecaster, Future, Report, Rows, public


class _Repeater(Forecaster):
    """A random walk for each bin and each step of a season.

    The state holds the ``values`` last observed at each step of the season, the
    ``steps`` at which they were, and the ``last`` step seen.
    """

    _features = _predicts = ("mean",)
    _min_rows = _few_rows = 3

    column: str | int | None

    def _season(self) -> int:
        return 1

    @property
    def _kind(self) -> str:  # type: ignore[override]
        """A curve if it was fitted on several columns, and a level until then."""
        several = self.__sklearn_is_fitted__() and self._fit.history.layout.taken[1:]
        return "curve" if several else "level"

    def _select(self, table: Table) -> list[int]:
        if self.column is not None:
            return super()._select(table)
        if table.n_columns > 1 and table.named("close"):
            raise ValueError(
                f"X has the columns {table.show_labels()}, which are bars and not a "
                "curve; choose one series with column= (a name or a position)."
            )
        return list(range(table.n_columns))

    def _estimate(self, rows: Rows, start: Estimate | None) -> Estimate:
        season, values = self._season(), rows.values
        calendar = infer_calendar(rows, season)
        if season == 1:  # with no season to shift, any later date may follow
            calendar |= {"step": 0.0, "week": []}
        season, seen = calendar["season"], ~np.isnan(values)
        n = int(seen.any(axis=1).sum())
        too_short = ValueError(
            f"X is too short: {type(self).__name__} needs at least {season + 1} "
            f"observed rows, two of them whole seasons apart; got n_samples={n}."
        )
        if n <= season:
            raise too_short
        means = np.full(values.shape[1], np.nanmean(values))
        np.divide(np.nansum(values, 0), seen.sum(0), out=means, where=seen.any(0))
        initial = {
            "values": np.tile(means, (season, 1)),
            "steps": np.full((season, len(means)), np.nan),
            "last": None,
        }
        mean, ages, final = _repeat(calendar, rows, initial)
        squares = (values - mean) ** 2 / ages
        if np.isnan(squares).all():
            raise too_short
        steps = place_rows(calendar, rows, None)[0]
        return Estimate(
            params={"sigma2": float(np.nanmean(squares))},
            initial=initial,
            extras={"calendar": calendar},
            final=final,
            n_missing=int(steps[-1] + 1 - steps[0]) - n,
        )

    def _filter(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Columns, State]:
        mean, _, state = _repeat(estimate.extras["calendar"], rows, state)
        if mean.shape[1] > 1:
            return {"actual": rows.values, "mean": mean}, state
        return {"actual": rows.values[:, 0], "mean": mean[:, 0]}, state

    def _forecast(self, estimate: Estimate, state: State, future: Future) -> Columns:
        from scipy.special import ndtri

        season, n_bins = state["values"].shape
        size = future.horizon * n_bins
        check_limit("horizon times the bins", size, "curve values")
        steps = place_future(
            estimate.extras["calendar"], future.stamps, future.horizon, state["last"]
        )
        mean = state["values"][steps % season]
        if n_bins > 1:
            return {"mean": mean}
        ages = np.fmax((steps - state["steps"][steps % season, 0]) / season, 1)
        half = ndtri(0.5 + future.coverage / 2) * np.sqrt(
            estimate.params["sigma2"] * ages
        )
        mean = mean[:, 0]
        return {"mean": mean, "lower": mean - half, "upper": mean + half}

    def _simulate(self, estimate: Estimate, n: int, rng: np.random.Generator) -> Array:
        first = estimate.initial["values"]
        check_limit("n times the bins", n * first.shape[1], "curve values")
        training = self._fitted.history.training()
        latest = self._advance(estimate, training, estimate.initial)
        first = np.roll(latest["values"], -latest["last"] - 1, axis=0)
        moves = rng.standard_normal((-(-n // len(first)), *first.shape))
        walks = first + np.sqrt(estimate.params["sigma2"]) * moves.cumsum(axis=0)
        return walks.reshape(-1, first.shape[1])[:n]

    def _report(self, estimate: Estimate, rows: Rows) -> Report:
        calendar, sigma2 = estimate.extras["calendar"], estimate.params["sigma2"]
        mean, ages, _ = _repeat(calendar, rows, estimate.initial)
        resid, level = rows.values - mean, mean.shape[1] == 1
        used = ~np.isnan(resid + ages)
        with np.errstate(divide="ignore", invalid="ignore"):
            llf = -np.log(2 * np.pi * np.e * sigma2 * ages[used]).sum() / 2
            standard = resid / np.sqrt(sigma2 * ages)
        return Report(
            llf=llf,
            nobs=int(used.any(axis=1).sum()),
            resid=resid[:, 0] if level else resid,
            method="Gaussian random walk",
            std_resid=standard[:, 0] if level else None,
            facts={
                "Season": f"{calendar['season']} rows",
                "Start-up": "the training mean, until a value is seen",
            },
        )

    def _covariance(self, estimate: Estimate, rows: Rows) -> Array:
        mean, ages, _ = _repeat(estimate.extras["calendar"], rows, estimate.initial)
        excess = (rows.values - mean) ** 2 / ages - estimate.params["sigma2"]
        by_row = np.nansum(excess, axis=1) / np.isfinite(excess).sum()
        return np.array([[by_row @ by_row]])


def _repeat(calendar: State, rows: Rows, state: State) -> tuple[Array, Array, State]:
    """Return each row's forecast, its age in seasons (or NaN), and the next state."""
    steps, is_open = place_rows(calendar, rows, state["last"])
    season, n_bins = state["values"].shape
    mean, ages = np.full((2, len(rows), n_bins), np.nan)
    if not len(steps):
        return mean, ages, state
    # Group the rows by their step of the season, each group led by its state.
    slots = np.append(np.arange(season), steps % season)
    order = np.argsort(slots, kind="stable")
    values = np.vstack([state["values"], rows.values[is_open]])[order]
    when = np.vstack([state["steps"], np.repeat(steps[:, None], n_bins, 1)])[order]
    latest = np.where(np.isnan(values), 0, np.arange(len(order))[:, None])
    latest = np.maximum.accumulate(latest, axis=0)
    values, when = (np.take_along_axis(x, latest, 0) for x in (values, when))
    before = np.argsort(order)[season:] - 1
    mean[is_open] = values[before]
    ages[is_open] = (steps[:, None] - when[before]) / season
    ends = np.cumsum(np.bincount(slots)) - 1
    state = {"values": values[ends], "steps": when[ends], "last": int(steps[-1])}
    return mean, ages, state


@public("sktsvol.baselines")
class Naive(_Repeater):
    """The last value observed, as the forecast of all that follow.

    One series is a level, whose ``forecast`` has ``mean``, ``lower`` and ``upper``
    under a Gaussian random walk. Several columns are the bins of a curve, and each is
    repeated alone. Before any value is seen, the forecast is the training mean.

    Parameters
    ----------
    column : str or int, optional
        Name or position of the one series to take from several columns.

    Attributes
    ----------
    params_ : Series
        ``sigma2``, the mean squared change over one row.

    Examples
    --------
    >>> from sktsvol.baselines import Naive
    >>> Naive().fit([3.0, 5.0, 4.0]).forecast(2)["mean"].tolist()
    [4.0, 4.0]
    """

    def __init__(self, *, column: str | int | None = None) -> None:
        self.column = column


@public("sktsvol.baselines")
class SeasonalNaive(_Repeater):
    """The last value observed at the same point of the season, as the forecast.

    It takes a level or curves, as :class:`Naive` does. Dated rows are placed by their
    dates, so an absent date shifts nothing. Rows less than a day apart are counted
    instead, unless the season is a whole number of days.

    Parameters
    ----------
    season : int, default=7
        Rows in a season. On dates that leave out some weekdays, as trading days do,
        7 still means a week.
    column : str or int, optional
        Name or position of the one series to take from several columns.

    Attributes
    ----------
    params_ : Series
        ``sigma2``, the mean squared change over one season.

    Examples
    --------
    >>> from sktsvol.baselines import SeasonalNaive
    >>> model = SeasonalNaive(2).fit([1.0, 9.0, 2.0, 8.0])
    >>> model.forecast(3)["mean"].tolist()
    [2.0, 8.0, 2.0]
    """

    def __init__(self, season: int = 7, *, column: str | int | None = None) -> None:
        self.season = season
        self.column = column

    def _season(self) -> int:
        return check_int("season", self.season, limit="lag")
