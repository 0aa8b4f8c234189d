"""The public estimator, and its hooks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._time import Stamps, check_same_clock, to_index
from ..._time._day_grid import DAY, show_length
from ..._utils import Array, State, format_number, public, warn
from ...base import (
    Block,
    Estimate,
    Forecaster,
    Future,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)
from ...exceptions import DataWarning
from ._calibration import CensoredDensity, SchaakeShuffle
from ._checks import (
    refuse_missing_regressors,
    warn_of_extreme_regressors,
    warn_of_filled_regressors,
    warn_of_unknown_times,
)
from ._days import require_dates, wall_times
from ._filter import DayFilter, RowForecasts
from ._fitting import estimate_model

#: A forecast warns beyond this many days: each day's error feeds all the later ones.
_MAX_LEAD = 31


@public("sktsvol")
class DayAhead(Forecaster):
    """Forecast each day of an hourly series from earlier days and its own regressors.

    It suits electricity prices, loads, traffic and sales, at any step from 5 minutes
    to 12 hours. Rows go in and rows come out; inside, they are cut into days on the
    local clock. The forecast averages linear and nonlinear functional autoregressions,
    and aims at the median. Intervals, quantiles and paths come from errors that were
    measured out of sample, up to a week ahead.

    ``predict`` forecasts a row from the earlier **days** and from the regressors of
    its whole day. Read more in :doc:`the guide </day-ahead>`.

    Parameters
    ----------
    column : str or int, optional
        The series to forecast. By default, the only column that is not a regressor.
    exog : str, int or sequence of them, optional
        Columns that are known a day ahead, such as forecasts of load and wind. Their
        future values are passed as ``exog=`` to the forecasting methods.
    holidays : str or sequence of dates, optional
        A country's code such as ``"DE"``, or a region's such as ``"DE-BY"``, which
        needs the ``holidays`` package; or the dates themselves, future ones included.

    Attributes
    ----------
    n_missing_ : int
        Training rows in which the series is NaN.

    See Also
    --------
    FunctionalAR : One interpretable autoregression, for a table of curves.
    sktsvol.datasets.make_power_prices : Simulated prices with regressors.

    References
    ----------
    Lago, J., Marcjasz, G., De Schutter, B. and Weron, R. (2021). Forecasting day-ahead
    electricity prices: a review of state-of-the-art algorithms, best practices and an
    open-access benchmark. Applied Energy 293.

    Examples
    --------
    >>> import sktsvol as sv
    >>> hourly = sv.datasets.make_power_prices(100, random_state=0)
    >>> past, tomorrow = hourly[:-24], hourly[-24:]
    >>> model = sv.DayAhead(column="price", exog=["load", "wind"]).fit(past)
    >>> model.forecast_quantiles(24, [0.05, 0.5, 0.95], exog=tomorrow).shape
    (24, 3)
    """

    def __init__(
        self,
        column: str | int | None = None,
        exog: str | int | Sequence[str | int] | None = None,
        holidays: Any = None,
    ) -> None:
        self.column = column
        self.exog = exog
        self.holidays = holidays

    def traits(self) -> Traits:
        """Take one series, with regressors that may have gaps."""
        # The least sample is a count of days, which estimate_params checks.
        sees_day = self.exog is not None
        return Traits(missing_regressors=True, few_rows=0, sees_day=sees_day)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        """Fit the regressions, and measure their errors out of sample."""
        estimate = estimate_model(rows, self.holidays)
        warn_of_filled_regressors(rows)
        return estimate

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        """Return the state after ``rows``."""
        return _run(estimate, rows, state, forecast=False)[1]

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        """Forecast each row from the days before its own."""
        found, after = _run(estimate, rows, state, forecast=True)
        return _to_prediction(estimate, found), after

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        """Forecast the rows after ``state``; each day's forecast feeds the next."""
        return _to_prediction(estimate, _run_ahead(estimate, state, future))

    def future_times(self, estimate: Estimate, state: State, horizon: int) -> pd.Index:
        """Continue the last step, whatever gaps or other steps came before it."""
        stamps = DayFilter(estimate).stamps_after(state, horizon)
        return to_index(stamps, estimate.extras["clock"])

    def predictive_density(
        self, estimate: Estimate, prediction: Prediction
    ) -> CensoredDensity:
        """Return the law of the out-of-sample errors, at each row's width."""
        latent = prediction.latent
        parts = latent["centre"], latent["width"], latent["nonnegative"] > 0
        return CensoredDensity(estimate.distribution, *parts)

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        """Draw each row from its density, ordered as whole weeks of errors were."""
        return _draw_rows(estimate, _run_ahead(estimate, state, future), n_paths, rng)

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        """Draw days in turn from the first training date, each given those before."""
        model, state = DayFilter(estimate), estimate.initial
        stamps, values = model.stamps_after(state, future.horizon), future.rows.values
        days = model.grid.day_of(wall_times(stamps, estimate.extras["clock"]))
        values = values.copy()
        for at in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
            found = model.run(stamps[at], values[at], state)[0]
            steps = _draw_rows(estimate, found, 1, rng)
            values[at, 0] = [step.values[0] for step in steps]
            state = model.run(stamps[at], values[at], state, forecast=False)[1]
        return values[:, :1]

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        """Give the sample, and the errors on the days that were held out."""
        extras = estimate.extras
        width, names = extras["grid"][0], rows.layout.exog_names
        facts = {
            "Bins": f"{DAY // width} of {show_length(width)}",
            "Days learnt from": str(extras["n_days"]),
            "Days held out": str(len(extras["ranks"])),
            "Holidays": str(extras["n_holidays"]),
            "Regressors": ", ".join(map(str, names)) or "none",
            "Start-up": "the first week gives lags only",
        }
        with np.errstate(divide="ignore", invalid="ignore"):
            ours, weekly = extras["holdout_mae"], extras["weekly_mae"]
            figures = np.column_stack([ours, weekly, ours / weekly])
        table = Block(
            [[format_number(x, 4) for x in row] for row in figures],
            [f"{lead} day{'s' * (lead > 1)} ahead" for lead in range(1, len(ours) + 1)],
            ["this model", "the week before", "ratio"],
            "Mean absolute error on the days held out",
        )
        note = (
            "The regressions have too many coefficients to show. The residuals and the "
            "likelihood are in-sample, so they flatter the model; the table of errors "
            "is out of sample."
        )
        return Report("ridge regressions", facts=facts, blocks=[table], notes=[note])


def _run(
    estimate: Estimate, rows: Rows, state: State, forecast: bool
) -> tuple[RowForecasts, State]:
    """Check the rows that came after training, and run the filter over all."""
    model, stamps = DayFilter(estimate), require_dates(rows)
    check_same_clock(rows.clock, estimate.extras["clock"])
    wall = wall_times(stamps, estimate.extras["clock"])
    n_known = int((stamps <= estimate.extras["last"]).sum())
    if n_known < len(rows):
        new = rows[n_known:]
        if forecast:
            refuse_missing_regressors(new)
        warn_of_filled_regressors(new)
        warn_of_extreme_regressors(model.extras, state, new)
        # A row without any value only holds the place of a closed hour.
        has_value = np.asarray(~np.isnan(new.values).all(axis=1))
        warn_of_unknown_times(model.extras, new, wall[n_known:], has_value)
    return model.run(stamps, rows.values, state, forecast)


def _run_ahead(estimate: Estimate, state: State, future: Future) -> RowForecasts:
    model, rows = DayFilter(estimate), future.rows
    stamps: Stamps | None = rows.stamps
    if stamps is None:
        stamps = model.stamps_after(state, len(rows))
    warn_of_extreme_regressors(model.extras, state, rows)
    warn_of_unknown_times(model.extras, rows, wall_times(stamps, model.extras["clock"]))
    found = model.run(stamps, rows.values, state)[0]
    if found.lead[-1] > _MAX_LEAD:
        warn(
            f"The forecast ends {found.lead[-1]:.0f} days after the last observation. "
            f"DayAhead is made for a week, and past {_MAX_LEAD} days it may drift far "
            "outside its intervals.",
            DataWarning,
        )
    return found


def _draw_rows(
    estimate: Estimate, found: RowForecasts, n_paths: int, rng: np.random.Generator
) -> Iterator[PathStep]:
    ranks, law = estimate.extras["ranks"], estimate.distribution
    shuffle = SchaakeShuffle(ranks, law, n_paths, rng)
    for centre, width, nonnegative, lead, bin_number in zip(*found, strict=True):
        values = centre + width * shuffle.draw(lead, bin_number)
        yield PathStep(np.maximum(values, 0.0) if nonnegative else values)


def _to_prediction(estimate: Estimate, found: RowForecasts) -> Prediction:
    law, (centre, width, nonnegative, *_) = estimate.distribution, found
    return Prediction(
        CensoredDensity(law, centre, width, nonnegative).censor(centre),
        std_error=width * np.sqrt(law.variance),
        latent={
            "centre": centre,
            "width": width,
            "nonnegative": nonnegative.astype(float),
        },
        exact=True,
    )
