import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from scipy import optimize, stats

from sktsvol import IntervalMLE
from sktsvol.datasets import load_nasdaq, load_sp500, make_bars
from sktsvol.exceptions import DataWarning
from sktsvol.interval import _kernels, bar_log_density
from sktsvol.preprocessing import LogReturns

from .. import samples
from . import twins

SP500 = load_sp500()
DYNAMIC = ["omega", "rho", "kappa", "gamma"]
TRUTH = {"omega": -9.5, "rho": 0.96, "kappa": 0.04, "gamma": 0.08, "c": 1.5, "nu": 8}


def moves_of(bars):
    return np.log(bars[["high", "low", "close"]].div(bars["open"], axis=0)).to_numpy()


def plain_filter(bars, theta):
    """Run the twin, on a density that test_kernels.py holds to the published series."""

    def density(move, v):
        return _kernels.log_densities(move[None], 0, 0.0, v)[0]

    returns = np.diff(np.log(bars["close"]))
    return twins.recursion(moves_of(bars[1:]).copy(), returns, theta, density)


@pytest.mark.parametrize("load", [load_sp500, load_nasdaq])
def test_default_maximises_the_plain_likelihood_and_beats_gjr(load):
    bars = load()
    train = bars[:"2008"]
    model = IntervalMLE().fit(train)
    theta = model.params_[DYNAMIC].to_numpy()
    llf, log_variance = plain_filter(train, theta)
    assert model.results_.llf == pytest.approx(llf, abs=1e-6)
    # A hundredth of a standard error in any parameter, either way, makes it worse.
    steps = np.diag(model.results_.bse[DYNAMIC] / 100)
    assert max(plain_filter(train, theta + x)[0] for x in [*steps, *-steps]) < llf
    ratios = np.diff(np.log(train["close"])) ** 2 / np.exp(log_variance[:-1])
    assert model.params_["c"] == pytest.approx(ratios.mean())

    returns = 100 * np.log(bars["close"]).diff().dropna()
    gjr = arch_model(returns, mean="zero", o=1, dist="t").fit(
        last_obs="2009", disp="off"
    )
    theirs = gjr.forecast(start="2008-12-31").variance["h.1"].shift()["2009":]
    ours = (100 * model.predict_volatility(bars["2009":])) ** 2
    ours, theirs = (
        (np.log(v) + returns["2009":] ** 2 / v).mean() for v in (ours, theirs)
    )
    assert ours < theirs


def test_likelihood_at_fixed_parameters():
    fixed = {"omega": -9.68, "rho": 0.979, "kappa": 0.025, "gamma": 0.11}
    model = IntervalMLE(fixed_params=fixed).fit(SP500[:"2008"])
    llf, log_variance = plain_filter(SP500[:"2008"], list(fixed.values()))
    assert model.results_.llf == pytest.approx(llf, abs=1e-6)
    # The mean high of a Brownian motion without drift is sqrt(2 v / pi).
    high = np.log(model.forecast()["high"].item() / SP500["close"]["2008-12-31"])
    assert np.log(high**2 * np.pi / 2) == pytest.approx(log_variance[-1])


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"likelihood": "high", "drift": True}, {"mu": 1e-4, "sigma2": 1e-4}),
        ({"likelihood": "low", "drift": True}, {"mu": 1e-4, "sigma2": 1e-4}),
        ({"likelihood": "ohlc", "drift": True}, {"mu": 1e-4, "sigma2": 1e-4}),
        ({"volatility": "inverse_gamma"}, {"alpha": 3.0, "beta": 1e-4}),
    ],
)
def test_the_papers_forms_match_scipys_maximum_for_2005(settings, start):
    bars, units = SP500.loc["2005"], pd.Series(start)
    model = IntervalMLE(**{"volatility": "constant"} | settings).fit(bars)

    def loss(x):
        form = {"likelihood": model.likelihood, **x * units}
        return -bar_log_density(*moves_of(bars).T, **form).sum()

    search = {"method": "Nelder-Mead", "bounds": [(0.01, None)] * 2, "tol": 1e-7}
    peer = optimize.minimize(loss, [1, 1], **search)
    assert_allclose(model.params_[units.index], peer.x * units, rtol=1e-4)


@pytest.mark.parametrize("likelihood", ["ohlc", "high", "low"])
@pytest.mark.parametrize(
    ("volatility", "truth"),
    [
        ("dynamic", TRUTH),
        ("constant", {"sigma2": 1e-4, "c": 1.5, "nu": 8}),
        ("inverse_gamma", {"alpha": 5, "beta": 4e-4, "c": 1.5, "nu": 8}),
    ],
)
def test_simulated_parameters_are_recovered(volatility, truth, likelihood):
    truth = pd.Series({**truth, "mu": 0.001})
    model = IntervalMLE(volatility, likelihood=likelihood, drift=True)
    source = model.set_params(fixed_params=truth).fit(samples.bars())
    bars = source.simulate(3000, random_state=0)
    results = model.set_params(fixed_params=None).fit(bars).results_
    assert ((results.params - truth) / results.bse).abs().max(skipna=False) < 4


@pytest.mark.parametrize("cov_type", ["sandwich", "hessian", "opg"])
def test_standard_errors_on_exact_bars_are_the_closed_forms(cov_type):
    n = 20_000
    model = IntervalMLE("constant", drift=True, cov_type=cov_type)
    bse = model.fit(make_bars(n, random_state=0)).results_.bse
    assert bse["sigma2"] == pytest.approx(1e-4 / np.sqrt(4.233883 * n), rel=0.05)
    assert bse["mu"] == pytest.approx(0.01 / np.sqrt(n), rel=0.05)


def test_steps_per_bar_removes_the_bias_of_a_grid():
    bars = make_bars(5000, steps_per_bar=390, random_state=0)
    plain = IntervalMLE("constant").fit(bars)
    widened = IntervalMLE("constant", steps_per_bar=390).fit(bars)
    error = 4 / np.sqrt(4.234 * 5000)
    assert plain.params_["sigma2"] == pytest.approx(0.901e-4, rel=error)
    assert widened.params_["sigma2"] == pytest.approx(1e-4, rel=error)
    with pytest.raises(ValueError, match="steps_per_bar needs"):
        IntervalMLE(steps_per_bar=390).fit(bars)


@pytest.mark.parametrize("method", ["empirical", "model"])
@pytest.mark.parametrize("volatility", ["constant", "dynamic", "inverse_gamma"])
def test_bounds_hold_at_their_level_on_exact_bars(volatility, method):
    bars = make_bars(4000, drift=0.002, random_state=0)
    model = IntervalMLE(volatility, drift=True).fit(bars[:2000])
    bounds = model.predict_bounds(bars[2000:], 0.9, method=method)
    low, high = bars[2000:][["low", "high"]].T.to_numpy()
    for broken in (low < bounds["low"], high > bounds["high"]):
        assert broken.mean() == pytest.approx(0.1, abs=4 * np.sqrt(2 * 0.09 / 2000))


def test_value_at_risk_covers_simulated_returns():
    model = IntervalMLE(fixed_params=TRUTH).fit(samples.bars())
    bars = model.simulate(20_000, random_state=0)
    losses = -np.log(bars["close"]).diff()
    breaches = int((losses > model.value_at_risk(bars, restart=True)).sum())
    assert stats.binomtest(breaches, len(bars) - 1, 0.01).pvalue > 0.001


def test_forecast_follows_the_formula_for_independent_shocks():
    bars = samples.bars()
    model = IntervalMLE().fit(bars)
    omega, rho = model.params_[["omega", "rho"]]
    high = np.log(model.predict(bars)["high"] / bars["close"].shift()).to_numpy()
    last = np.log(model.forecast()["high"].item() / bars["close"].iloc[-1])
    f = np.log(np.append(high[1:], last) ** 2 * np.pi / 2) - omega
    shocks, decay = f[1:] - rho * f[:-1], rho ** np.arange(60)
    growth = np.cumprod(np.append(1, np.exp(np.outer(decay, shocks)).mean(axis=1)))
    variance = model.forecast(60)["volatility"].to_numpy() ** 2
    assert_allclose(
        variance / variance[0], np.exp((decay - 1) * f[-1]) * growth[:-1], 1e-6
    )


def test_the_open_anchor_moves_the_interval_and_nothing_else():
    bars = samples.bars()
    by_close, by_open = (IntervalMLE(anchor=a).fit(bars) for a in ("close", "open"))
    gap = bars["open"] / bars["close"].shift()
    assert_allclose(
        by_open.predict(bars)[1:], by_close.predict(bars).mul(gap, axis=0)[1:]
    )
    assert_series_equal(by_open.score_samples(bars), by_close.score_samples(bars))


def test_the_score_is_the_t_density_of_the_log_return():
    bars = samples.bars()
    bars.iloc[30] = np.nan
    bars.iloc[40, 1] = np.nan
    model = IntervalMLE().fit(bars)
    nu, returns = model.params_["nu"], LogReturns().fit_transform(bars)["return"]
    scale = model.predict_volatility(bars) * np.sqrt(1 - 2 / nu)
    assert_allclose(model.score_samples(bars), stats.t.logpdf(returns, nu, 0, scale))
    assert model.n_missing_ == 2


@pytest.mark.parametrize("volatility", ["dynamic", "constant", "inverse_gamma"])
def test_flat_and_thin_bars_are_counted_and_do_no_harm(volatility):
    bars = samples.bars()
    clean = IntervalMLE(volatility).fit(bars)
    close = bars["close"]
    bars.iloc[100] = close.iloc[100]
    bars.iloc[200] = close.iloc[200] * (bars.iloc[200] / close.iloc[200]) ** 0.01
    with pytest.warns(DataWarning, match=f"2 rows, first at {bars.index[100].date()}"):
        model = IntervalMLE(volatility).fit(bars)
    assert model.n_missing_ == 2
    assert model.score_samples(bars)[1:].notna().all()
    assert model.score(bars) == pytest.approx(clean.score(bars), abs=0.01)


@pytest.mark.parametrize("likelihood", ["ohlc", "high", "low"])
def test_corner_bars_have_a_finite_likelihood(likelihood):
    bars = samples.bars()
    for row, extreme in [(50, "low"), (60, "high")]:
        bars.loc[bars.index[row], ["open", "close"]] = bars[extreme].iloc[row]
    model = IntervalMLE(likelihood=likelihood).fit(bars)
    assert model.n_missing_ == 0
    assert np.isfinite(model.results_.llf)


def test_a_missed_split_in_training_leaves_the_ratio_sound():
    bars = SP500[:"2008"].copy()
    bars["2004":] /= 10
    with pytest.warns(DataWarning, match="split"):
        model = IntervalMLE().fit(bars)
    assert model.params_["c"] == pytest.approx(1.6455, rel=0.1)


def test_dust_is_tolerated_and_impossible_bars_are_named():
    bars = samples.bars()
    bars.iloc[5, 1] = bars.iloc[5, [0, 3]].max() * (1 - 1e-7)
    assert IntervalMLE().fit(bars).n_missing_ == 0
    bars.iloc[[20, 30], 1] = bars["low"].iloc[[20, 30]] * 0.99
    first, second = bars.index[[20, 30]].date
    with pytest.raises(ValueError, match=f"2 rows, first at {first}, {second}"):
        IntervalMLE().fit(bars)
    bars.iloc[3, 0] = 0
    with pytest.raises(ValueError, match=f"positive.*{bars.index[3].date()}"):
        IntervalMLE().fit(bars)


def test_bars_without_ranges_are_refused():
    closes = samples.prices().to_numpy()
    with pytest.raises(ValueError, match="at least 10 complete bars"):
        IntervalMLE().fit(np.tile(closes, (4, 1)).T)


def test_columns_are_found_by_name():
    bars = samples.bars()
    other = bars[["close", "high", "low", "open"]].rename(columns=str.title)
    model = IntervalMLE().fit(other.assign(Volume=1, Note="text"))
    assert_series_equal(model.params_, IntervalMLE().fit(bars).params_)
    assert_allclose(model.predict(bars.to_numpy()), model.predict(bars))
    with pytest.raises(ValueError, match="lacks 'low'"):
        model.predict(bars.drop(columns="low"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"volatility": "garch"}, "volatility must be one of"),
        ({"likelihood": "close"}, "likelihood must be one of"),
        ({"anchor": "high"}, "anchor must be one of"),
        ({"fixed_params": {"mu": 0.1}}, "names 'mu'"),
        ({"fixed_params": {"rho": 1.5}}, r"\['rho'\] must lie in"),
        ({"fixed_params": {"nu": 2}}, r"\['nu'\] must lie in"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        IntervalMLE(**settings).fit(samples.bars())
