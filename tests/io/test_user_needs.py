"""From users' files and frames to a fit: faulty bars, shifting layouts, odd dates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

import sktsvol as sv
from sktsvol.baselines import CARR
from sktsvol.exceptions import DataWarning
from sktsvol.io import read_prices
from sktsvol.preprocessing import LogReturns, RangeVolatility, check_bars

from .. import samples
from .exports import BAR_FILES, BARS, DATA, text

LONG = samples.bars(300)

bar_estimators = pytest.mark.parametrize(
    "estimator", [sv.IntervalMLE(), CARR(), RangeVolatility()], ids=repr
)
short = pytest.mark.filterwarnings("ignore:X has only 10 observed rows")


def output(estimator, X):
    return np.asarray(clone(estimator).fit(X).transform(X))


@bar_estimators
def test_dust_is_tolerated(estimator):
    exact, dusty = LONG.copy(), LONG.copy()
    exact.iloc[5, 1] = LONG.iloc[5, [0, 3]].max()
    dusty.iloc[5, 1] = exact.iloc[5, 1] * (1 - 1e-7)
    np.testing.assert_array_equal(output(estimator, dusty), output(estimator, exact))
    assert check_bars(dusty).faults.empty


@bar_estimators
@pytest.mark.parametrize("repair", ["clip", "drop"])
def test_violations_raise_and_repair_is_counted(estimator, repair):
    bars = LONG.copy()
    bars.iloc[[1, 2], 3] = 0.999 * bars["low"].iloc[1:3]  # as if adjusted alone
    with pytest.raises(ValueError, match="2 rows, first at 2015-01-06, 2015-01-07"):
        clone(estimator).fit(bars)
    report = check_bars(bars, repair=repair)
    assert report.changes["date"].tolist() == bars.index[1:3].tolist()
    assert np.isfinite(output(estimator, report.bars)[-1]).all()


@pytest.mark.parametrize("volatility", ["dynamic", "constant", "inverse_gamma"])
def test_flat_bars_are_reported_and_keep_the_likelihood_finite(volatility):
    bars = LONG.copy()
    bars.iloc[[0, 100, 101]] = bars["close"].to_numpy()[[0, 99, 99], None]
    faults = check_bars(bars).faults
    assert faults["date"].tolist() == bars.index[[0, 100, 101]].tolist()
    with pytest.warns(DataWarning, match="flat or very thin bars in 3 rows"):
        model = sv.IntervalMLE(volatility).fit(bars)
    assert np.isfinite(model.results_.llf)


@short
def test_the_faulty_sample_fits_after_repair():
    bars = read_prices(DATA / "faulty_ohlc.csv")
    with pytest.raises(ValueError, match="2025-03-18"):
        RangeVolatility(window=3).fit(bars)
    mended = check_bars(bars, repair="clip").bars
    assert 0 < output(RangeVolatility(window=3), mended)[-1, 0] < 0.05


@short
@pytest.mark.parametrize("name", BAR_FILES)
def test_every_export_gives_the_same_fit(name):
    bars = read_prices(DATA / f"{name}.csv", **BAR_FILES[name])
    found, expected = (sv.IntervalMLE("constant").fit(X).params_ for X in (bars, BARS))
    pd.testing.assert_series_equal(found, expected, check_exact=True)


def two_level(bars, ticker_first=False):
    bars = bars[["close", "high", "low", "open"]].rename(columns=str.title)
    frame = pd.concat({"XMPL": bars}, axis=1, names=["Ticker", "Price"])
    return frame if ticker_first else frame.swaplevel(axis=1)


@pytest.mark.parametrize(
    "estimator", [sv.IntervalMLE(), CARR(), LogReturns()], ids=repr
)
@pytest.mark.parametrize(
    "convert",
    [
        two_level,
        lambda bars: two_level(bars, ticker_first=True),
        lambda bars: pl.from_pandas(bars.reset_index().iloc[:, ::-1]),
    ],
)
def test_frames_are_taken_as_they_come(estimator, convert):
    np.testing.assert_array_equal(
        output(estimator, convert(LONG)), output(estimator, LONG)
    )


@short
def test_yfinance_own_frame_gives_the_reference_fit():
    frame = pd.read_csv(DATA / "yfinance_download.csv", header=[0, 1], index_col=0)
    model = sv.IntervalMLE("constant")
    np.testing.assert_array_equal(output(model, frame), output(model, BARS))


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin", "Asia/Tokyo"])
def test_the_reader_sorts_and_keeps_the_trading_date(zone):
    found = read_prices(text(LONG.tz_localize(zone)[::-1].to_csv()))
    assert found.index.tolist() == LONG.index.tolist()
    np.testing.assert_array_equal(found, LONG)


@pytest.mark.parametrize(
    "estimator",
    [
        sv.IntervalMLE(),
        sv.GIGARCH(column=3),
        sv.LMSVolatility(column=3),
        CARR(),
        sv.MultiscaleSV(column=3),
        sv.FunctionalAR(),
        LogReturns(),
    ],
    ids=repr,
)
def test_estimators_refuse_disorder(estimator):
    with pytest.raises(ValueError, match="sorted, oldest first"):
        clone(estimator).fit(LONG[::-1])
    with pytest.raises(ValueError, match="not repeat a stamp"):
        clone(estimator).fit(pd.concat([LONG, LONG[-1:]]))
