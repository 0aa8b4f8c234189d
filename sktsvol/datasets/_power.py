"""Simulated day-ahead electricity prices, with the forecasts that drive them."""

from typing import Any

import numpy as np
import pandas as pd

from .._time._day_grid import DAY, Hours
from .._utils import Array, Seed, check_int, check_limit, check_rng


def make_power_prices(
    n_days: int = 365,
    *,
    freq: Any = "1h",
    start: Any = "2023-01-02",
    tz: Any = None,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Simulate electricity prices, with forecasts of load and wind as regressors.

    Load follows the time of day, the weekend, the season and the weather, and wind
    comes in spells of a few days. The price is a wandering fuel cost times a supply
    curve in load less wind, plus heavy-tailed noise. The curve is steep at both ends,
    so calm winter evenings spike and windy nights can be negative.

    Parameters
    ----------
    n_days : int, default=365
        Number of days.
    freq : str or timedelta, default="1h"
        Time from one row to the next; it must divide a day.
    start : date-like, default="2023-01-02"
        The first day.
    tz : str or tzinfo, optional
        A time zone. The days on which its clocks change have 23 or 25 hours.
    random_state : int or numpy.random.Generator, optional
        Fixes the draws.

    Returns
    -------
    DataFrame
        ``price`` per megawatt hour, and ``load`` and ``wind`` in gigawatts, indexed
        by the start of each delivery period.

    Examples
    --------
    >>> from sktsvol.datasets import make_power_prices
    >>> make_power_prices(7, random_state=0).shape
    (168, 3)
    """
    n_days, width = check_int("n_days", n_days), Hours(0, DAY).width(freq)
    check_limit("n_days times the rows of a day", n_days * DAY // width, "horizon")
    rng, first = check_rng(random_state), pd.Timestamp(start).normalize()
    last, step = first + pd.DateOffset(days=n_days), pd.Timedelta(width, "us")
    times = pd.date_range(first, last, freq=step, tz=tz, inclusive="left", name="time")

    def draw_ar1(half_life: float, shocks: Array | None = None) -> Array:
        """Return an AR(1) of unit variance; ``half_life`` is in days."""
        from scipy.signal import lfilter  # slow to import

        decay = 0.5 ** (width / DAY / half_life)
        shocks = rng.standard_normal(len(times)) if shocks is None else shocks
        before = [decay * rng.standard_normal()]
        return lfilter([np.sqrt(1 - decay**2)], [1, -decay], shocks, zi=before)[0]

    hour = (times.hour + times.minute / 60).to_numpy()
    winter = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 15) / 365.25)
    peaks = np.exp(-(((hour - 10) / 4) ** 2)) + np.exp(-(((hour - 18.5) / 3.5) ** 2))
    working = times.day_of_week < 5
    load = 42 + 4 * winter + (12 + 8 * working) * peaks + 3 * working + 2 * draw_ar1(3)
    wind = 45 / (1 + np.exp(0.9 - 0.3 * winter - draw_ar1(1)))
    tightness = (load - wind - 38) / 20
    fuel = 60 * np.exp(0.2 * draw_ar1(90))
    noise = draw_ar1(0.25, rng.standard_t(4, len(times)) / np.sqrt(2))
    price = fuel * (1 + 0.4 * tightness + 0.25 * tightness**3) + 5 * noise
    return pd.DataFrame({"price": price, "load": load, "wind": wind}, times).round(2)
