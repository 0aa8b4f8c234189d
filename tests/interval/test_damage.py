"""Missing rows, bad ticks, pegs and thin trading, against the answer on clean bars."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktsvol import IntervalMLE
from sktsvol.baselines import CARR
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import DataWarning

from ..samples import shared_csv

CLEAN = load_sp500()[-2000:]
TRAIN = 1500


def volatility(bars, model=None):
    """Fit the first rows, and forecast the rest."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        model = (model or IntervalMLE()).fit(bars[:TRAIN])
        assert model.converged_
        return model.predict_volatility(bars[TRAIN:]).to_numpy()


def rescaled(factors):
    """Return the bars with each row's log moves, gap included, times its factor."""
    logs = np.log(CLEAN)
    moves = logs.sub(logs["close"].shift().fillna(logs["open"]), axis=0)
    moves = moves.mul(factors, axis=0)
    return 100 * np.exp(moves.add(moves["close"].cumsum().shift(fill_value=0), axis=0))


def excess_qlike(found, right):
    """The expected QLIKE lost by forecasting ``found`` when ``right`` is the truth."""
    ratio = (right / found) ** 2
    return np.mean(ratio - np.log(ratio) - 1)


@pytest.mark.parametrize("n_missing", [1, 30])
@pytest.mark.parametrize(
    "model",
    [
        IntervalMLE(),
        IntervalMLE(drift=True),
        IntervalMLE("constant", drift=True),
        CARR(),
    ],
    ids=str,
)
def test_after_missing_rows_everything_is_as_wide_as_that_step(model, n_missing):
    model, later = model.fit(CLEAN[:TRAIN]), CLEAN[TRAIN : TRAIN + n_missing + 1].copy()
    later.iloc[:-1] = np.nan
    right = model.forecast(n_missing + 5, coverage=0.98)[n_missing:].to_numpy()
    assert model.value_at_risk(later).iloc[-1] == pytest.approx(-right[0, 2])
    assert_allclose(model.predict(later).iloc[-1], right[0, 4:])
    model.update(later[:-1])
    assert_allclose(model.forecast(5, coverage=0.98), right)
    summed = np.sqrt(np.cumsum(right[:, 1] ** 2))
    assert_allclose(model.forecast_risk(5)["volatility"], summed, rtol=0.02)


def test_ranges_past_the_first_step_follow_the_expected_standard_deviation():
    model = IntervalMLE().fit(CLEAN)
    omega, rho = model.params_[["omega", "rho"]]
    past, ahead = model.predict(CLEAN)[1:], model.forecast(60)
    past, ahead = (np.log(x["high"] / x["low"]).to_numpy() for x in (past, ahead))
    f = np.log(np.append(past, ahead[0]) ** 2 * np.pi / 8) - omega
    shocks, decay = f[1:] - rho * f[:-1], rho ** np.arange(60)
    growth = np.cumprod(np.exp(np.outer(decay / 2, shocks)).mean(axis=1))
    right = ahead[0] * np.exp((decay - 1) * f[-1] / 2) * np.append(1, growth[:-1])
    assert_allclose(ahead, right, rtol=1e-6)


@pytest.mark.parametrize("row", [1, 700, 1480, 1600])
@pytest.mark.parametrize("factor", [0.01, 1.5, 100])
@pytest.mark.parametrize("columns", [[], ["close"], ["open", "high", "low", "close"]])
def test_one_bad_tick_leaves_the_later_forecasts_sound(columns, factor, row):
    bars = CLEAN.copy()
    wrong = {*columns, "high" if factor > 1 else "low"}
    bars.loc[bars.index[row], list(wrong)] *= factor
    ratio = volatility(bars) / volatility(CLEAN)
    if columns == ["close"] and row >= TRAIN:  # the next return is indeed as large
        ratio = np.delete(ratio, row + 1 - TRAIN)
    assert np.abs(np.log2(ratio)).max() < 1


@pytest.mark.parametrize("columns", [[2], [2, 3]])
def test_a_bad_tick_in_training_is_named_and_kept_out_of_the_tails(columns):
    bars = CLEAN.copy()
    bars.iloc[700, columns] /= 100
    with pytest.warns(DataWarning, match=f"{bars.index[700].date()}.*bad tick"):
        model = IntervalMLE(dist="empirical").fit(bars)
    right = IntervalMLE(dist="empirical").fit(CLEAN).forecast_risk()
    assert_allclose(model.forecast_risk(), right, rtol=0.25)


@pytest.mark.parametrize("row", [800, 1600])
@pytest.mark.parametrize("factors", [(0.01, 1), (0.03, 1), (1, 0.01)])
def test_a_peg_that_breaks_or_begins_is_followed_within_days(factors, row):
    factors = np.where(np.arange(len(CLEAN)) < row, *factors)
    found, right = volatility(rescaled(factors)), volatility(CLEAN) * factors[TRAIN:]
    settled = np.abs(np.arange(TRAIN, len(CLEAN)) - row - 2) > 2
    assert excess_qlike(found[settled], right[settled]) < 0.1


def test_the_day_after_a_peg_breaks_is_not_forecast_as_calm():
    bars = rescaled(np.where(np.arange(len(CLEAN)) < 1600, 0.002, 1))
    assert (volatility(bars)[101:105] > volatility(CLEAN)[101:105] / 10).all()


@pytest.mark.parametrize("model", [IntervalMLE(), CARR()], ids=str)
def test_a_halt_is_stepped_over(model):
    halted = np.ones(len(CLEAN))
    halted[[*range(700, 760), *range(1600, 1660)]] = 0
    found, right = volatility(rescaled(halted), model), volatility(CLEAN, model)
    assert excess_qlike(found[160:], right[160:]) < 0.1


def flattened(flat):
    bars = CLEAN.copy()
    bars[flat] = np.tile(bars["close"][flat], (4, 1)).T
    return bars


def test_with_many_flat_bars_the_forecast_still_beats_riskmetrics():
    found = volatility(flattened(np.random.default_rng(0).random(len(CLEAN)) < 0.3))
    squares = np.log(CLEAN["close"]).diff() ** 2
    smoothed = squares.ewm(alpha=0.06).mean().shift()[TRAIN:].to_numpy()
    ours, theirs = (
        np.mean(np.log(h) + squares[TRAIN:] / h) for h in (found**2, smoothed)
    )
    assert ours < theirs


def test_once_all_bars_are_flat_the_forecast_is_the_mean_of_squared_returns():
    found, mean, right = volatility(flattened(np.arange(len(CLEAN)) >= 500)), 1e-4, []
    for r in np.diff(np.log(CLEAN["close"])):
        right.append(np.sqrt(mean))
        mean = 0.97 * mean + 0.03 * min(r * r, 25 * mean)
    assert_allclose(found, right[TRAIN - 1 :], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
def test_no_held_kappa_beats_the_fit_where_omega_ends_on_its_bound():
    bars = shared_csv("bars/ussmall_CKX.csv", index_col="date", parse_dates=True)
    bars = bars["2009-01-14":"2014-12-29"]
    bars = bars.assign(high=bars.max(axis=1), low=bars.min(axis=1))
    best = IntervalMLE(zeros="keep").fit(bars).results_.llf
    for kappa in (0.003, 0.007, 0.015, 0.03):
        held = IntervalMLE(zeros="keep", fixed_params={"kappa": kappa}).fit(bars)
        assert held.results_.llf < best


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
@pytest.mark.parametrize(
    ("name", "start", "rho"), [("in_INFY", 1500, 0.1), ("ussmall_AAME", 1500, 0.98)]
)
def test_no_held_rho_beats_the_fit_where_the_likelihood_has_two_modes(name, start, rho):
    bars = shared_csv(f"bars/{name}.csv", index_col="date", parse_dates=True)
    bars = bars[["open", "high", "low", "close"]]
    bars = bars[(bars > 0).all(axis=1)][-5000:][start : start + 1500]
    bars = bars.assign(high=bars.max(axis=1), low=bars.min(axis=1))
    best = IntervalMLE(likelihood="high").fit(bars)
    held = IntervalMLE(likelihood="high", fixed_params={"rho": rho}).fit(bars)
    assert held.results_.llf < best.results_.llf
