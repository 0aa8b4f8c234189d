"""read_prices beside pandas.read_csv with dates, on clean files of a million rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sktsvol.io import read_prices

from .harness import median_times, ratio, verdict


def minute_bars(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    path = 100 * np.exp(2e-4 * rng.standard_normal(4 * n).cumsum()).reshape(n, 4)
    bars = {
        "open": path[:, 0],
        "high": path.max(axis=1),
        "low": path.min(axis=1),
        "close": path[:, 3],
        "volume": rng.integers(1, 100_000, n),
    }
    return pd.DataFrame(bars, pd.date_range("2022", periods=n, freq="min", name="date"))


def clean_file(name: str, bars: pd.DataFrame, path: Path) -> None:
    bars.to_csv(path)
    ours, theirs = median_times(
        lambda: read_prices(path),
        lambda: pd.read_csv(path, index_col=0, parse_dates=True),
        repeats=3,
    )
    ratio(f"{len(bars):,} bars {name}, against pandas.read_csv", ours, theirs, 0.5)
    found = read_prices(path)
    same = (found.index == bars.index).all() and np.array_equal(found, bars)
    verdict("same bars as were written", f"{len(found):,} rows, to the bit", same)


def main() -> None:
    bars = minute_bars(1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bars.csv")
        clean_file("in cents", bars.round(2), path)
        clean_file("with all 17 digits", bars, path)
