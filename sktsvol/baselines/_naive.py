"""Forecasts that repeat the last value or curve, or that of a season ago."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._time import Layout, Steps, infer_calendar, place_future, place_rows
from .._utils import Array, State, Table, check_int, check_limit, public
from ..base import (
    Estimate,
    Forecaster,
    Future,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)


class _Repeater(Forecaster):
    """A random walk for each bin and each step of a season.

    The state holds the ``values`` last observed at each step of the season, the
    ``steps`` at which they were, and the ``last`` step seen.
    """

    column: str | int | None

    def _season(self) -> int:
        return 1

    def traits(self) -> Traits:
        return Traits("curves", min_rows=3, few_rows=3)

    def _select(self, table: Table, traits: Traits) -> Layout:
        if self.column is None and table.n_columns > 1 and table.named("close"):
            raise ValueError(
                f"X has the columns {table.show_labels()}, which are bars and not a "
                "curve; choose one series with column= (a name or a position)."
            )
        return super()._select(table, traits)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        season, values = self._season(), rows.values
        calendar = infer_calendar(rows, season)
        if calendar["step"]:
            calendar = infer_calendar(rows, season, [season])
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
            n_missing=max(int(steps[-1] + 1 - steps[0]) - n, 0),
        )

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        mean, ages, state = _repeat(estimate.extras["calendar"], rows, state)
        return _describe(estimate, mean, ages), state

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        steps, season = _steps_ahead(estimate, state, future), len(state["values"])
        ages = (steps[:, None] - state["steps"][steps % season]) / season
        return _describe(estimate, state["values"][steps % season], ages)

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        season, n_bins = state["values"].shape
        latest, when = list(state["values"]), state["steps"].copy()
        for step in _steps_ahead(estimate, state, future).tolist():
            slot = step % season
            spread = _spread(estimate, (step - when[slot]) / season)
            latest[slot] = latest[slot] + spread * rng.standard_normal(
                (n_paths, n_bins)
            )
            when[slot] = step
            yield PathStep(latest[slot] if n_bins > 1 else latest[slot][:, 0])

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        first = estimate.initial["values"]
        check_limit("n times the bins", n * first.shape[1], "curve values")
        training = future.fit.history.training()
        latest = self.advance_state(estimate, training, estimate.initial)
        first = np.roll(latest["values"], -latest["last"] - 1, axis=0)
        moves = rng.standard_normal((-(-n // len(first)), *first.shape))
        walks = first + np.sqrt(estimate.params["sigma2"]) * moves.cumsum(axis=0)
        return walks.reshape(-1, first.shape[1])[:n]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        calendar, sigma2 = estimate.extras["calendar"], estimate.params["sigma2"]
        mean, ages, _ = _repeat(calendar, rows, estimate.initial)
        resid, is_series = rows.values - mean, mean.shape[1] == 1
        used = ~np.isnan(resid + ages)
        with np.errstate(divide="ignore", invalid="ignore"):
            llf = -np.log(2 * np.pi * np.e * sigma2 * ages[used]).sum() / 2
            standard = resid / np.sqrt(sigma2 * ages)
        return Report(
            llf=llf,
            nobs=int(used.any(axis=1).sum()),
            resid=resid[:, 0] if is_series else resid,
            method="Gaussian random walk",
            std_resid=standard[:, 0] if is_series else None,
            facts={
                "Season": f"{calendar['season']} rows",
                "Start-up": "the training mean, until a value is seen",
            },
        )

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        mean, ages, _ = _repeat(estimate.extras["calendar"], rows, estimate.initial)
        excess = (rows.values - mean) ** 2 / ages - estimate.params["sigma2"]
        # The bins of a row are correlated, so the sandwich sums them first.
        influence = np.nansum(excess, axis=1) / np.isfinite(excess).sum()
        return np.array([[influence @ influence]])


def _steps_ahead(estimate: Estimate, state: State, future: Future) -> Steps:
    calendar = estimate.extras["calendar"]
    return place_future(calendar, future.rows.stamps, future.horizon, state["last"])


def _spread(estimate: Estimate, ages: Array) -> Array:
    """Return the standard deviation of a random walk after ``ages`` seasons."""
    return np.sqrt(estimate.params["sigma2"] * np.fmax(ages, 1))


def _describe(estimate: Estimate, mean: Array, ages: Array) -> Prediction:
    bins = slice(None) if mean.shape[1] > 1 else 0
    return Prediction(
        mean[:, bins], std_error=_spread(estimate, ages)[:, bins], exact=True
    )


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
    # The second row of a repeated hour has the step of the first.
    ages[is_open] = np.maximum((steps[:, None] - when[before]) / season, 1)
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

    See Also
    --------
    SeasonalNaive : Repeats the last season.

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

    See Also
    --------
    Naive : Repeats the last value.
    sktsvol.DayAhead : A model of hourly prices or load.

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
