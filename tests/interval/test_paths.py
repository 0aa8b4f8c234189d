"""Paths of the models of bars, against plain simulations of their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktsvol import IntervalMLE
from sktsvol.base import PathStep
from sktsvol.baselines import CARR
from sktsvol.datasets import load_sp500, make_bars
from sktsvol.interval import bar_log_density

from .. import samples

pytestmark = pytest.mark.kernel

BARS = load_sp500()[-1500:]
MODELS = [
    IntervalMLE(),
    IntervalMLE(likelihood="low", drift=True),
    IntervalMLE("constant", drift=True),
    IntervalMLE("inverse_gamma", likelihood="high"),
    CARR(),
]


def moves_of(bars):
    return np.log(bars[["high", "low", "close"]].div(bars["open"], axis=0)).to_numpy()


@pytest.mark.filterwarnings("ignore:X has an extreme move")
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_path_of_real_bars_gets_the_volatility_of_the_filter(model):
    model, later = model.fit(BARS[:-40]), BARS[-40:].copy()
    later.iloc[5] = later["close"].iloc[5]
    later.iloc[9, 1] = np.nan
    later.iloc[12, [0, 3]] = later["low"].iloc[12]
    later.iloc[20, 1] *= 3
    returns = np.diff(np.log(np.append(BARS["close"].iloc[-41], later["close"])))
    fit, found = model.fitted_, []
    paths = fit.filter_paths(fit.state, fit.future(40), 1)
    volatility = next(paths)[1]
    for r, move in zip(returns, moves_of(later), strict=True):
        found.append(np.ravel(volatility)[0])
        volatility = paths.send(PathStep(np.array([r]), volatility, move[None]))[1]
    assert_allclose(found, model.predict_volatility(later), rtol=1e-9)


def plain_sums(model, n, rng):
    """Ten-day returns: t shocks, each beside the training bar of the same rank."""
    p, volatility = model.params_, model.predict_volatility(BARS).to_numpy()
    z = np.log(BARS["close"]).diff().to_numpy() / volatility
    shapes = (moves_of(BARS) / volatility[:, None])[1:][np.argsort(z[1:])]
    ahead = model.forecast().iloc[0]
    h, width = np.full(n, ahead["volatility"]), np.log(ahead["high"] / ahead["low"])
    v = np.full(n, width**2 * np.pi / 8)
    c, total = h**2 / v, 0.0
    for _ in range(10):
        rank = rng.random(n)
        r = h * stats.t.ppf(rank, p["nu"]) * np.sqrt(1 - 2 / p["nu"])
        bar, total = shapes[(rank * len(shapes)).astype(int)].T * h, total + r
        if isinstance(model, CARR):
            h = np.sqrt(p["c"]) * (p["omega"] + p["alpha[1]"] * (bar[0] - bar[1])) + (
                p["beta[1]"] * h
            )
            continue
        ends = [bar_log_density(*bar / v**0.5, sigma2=np.exp(e)) for e in (-1e-5, 1e-5)]
        score = np.clip((ends[1] - ends[0]) / 2e-5, -20, 20)
        c = c + 0.005 * (np.minimum(r**2 / v, 25 * c) - c)
        shock = p["kappa"] * score - p["gamma"] * np.clip(r / v**0.5, -20, 20)
        v = np.exp(p["omega"] + p["rho"] * (np.log(v) - p["omega"]) + shock)
        h = np.sqrt(c * v)
    return total


@pytest.mark.parametrize("model", [IntervalMLE(), CARR()], ids=str)
def test_ten_day_risk_is_that_of_a_plain_simulation(model):
    risk = model.fit(BARS).forecast_risk(10).iloc[-1]
    batches = plain_sums(model, 30_000, np.random.default_rng(1)).reshape(15, -1)
    figures = [
        [x.std(), -np.quantile(x, 0.01), -np.sort(x)[: len(x) // 40].mean()]
        for x in batches
    ]
    error = stats.sem(figures) * np.sqrt(1 + 30_000 / 100_000)
    assert (np.abs(risk - np.mean(figures, axis=0)) < 4 * error).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        (IntervalMLE, {"omega": -9.5, "rho": 0.96, "kappa": 0.04, "gamma": 0.08}),
        (CARR, {"omega": 5e-4, "alpha[1]": 0.15, "beta[1]": 0.8}),
    ],
)
def test_ten_day_value_at_risk_has_its_level_on_simulated_bars(kind, truth):
    source = kind(fixed_params=truth | {"nu": 8}).fit(samples.bars())
    bars = source.simulate(11_000, random_state=0).to_numpy()
    model, breaches = kind().fit(bars[:5000]), []
    for t in range(5000, len(bars), 10):
        risk = model.forecast_risk(10, level=0.95, n_paths=1000, random_state=t)
        loss = np.log(bars[t - 1, 3] / bars[t + 9, 3])
        breaches.append(loss > risk["value_at_risk"].iloc[-1])
        model.update(bars[t : t + 10])
    assert stats.binomtest(sum(breaches), len(breaches), 0.05).pvalue > 0.001


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_forecasts_tend_to_the_long_run_volatility(model):
    far = model.fit(BARS).forecast(3000)["volatility"].iloc[-1]
    assert model.long_run_volatility_ == pytest.approx(far)


def test_persistence_and_half_life():
    model = IntervalMLE(fixed_params={"rho": 0.5**0.1}).fit(BARS)
    assert model.half_life_ == pytest.approx(10)
    assert IntervalMLE("constant").fit(BARS).persistence_ == 0
    model = CARR(fixed_params={"alpha[1]": 0.25, "beta[1]": 0.75}).fit(BARS)
    assert (model.persistence_, model.long_run_volatility_) == (1, np.inf)


def test_independent_bars_have_exact_quantiles_at_every_step():
    quantiles = IntervalMLE("constant").fit(BARS).forecast_quantiles(5, 0.01)
    assert quantiles[0.01].nunique() == 1


def test_bounds_refuse_a_tail_probability():
    with pytest.raises(ValueError, match=r"level.*0\.95"):
        IntervalMLE().fit(BARS).predict_bounds(BARS, 0.05)


def test_extremes_of_brownian_bars_are_those_of_one_long_bar():
    bars, n = make_bars(20_000, random_state=0), 40_000
    model = IntervalMLE("constant", dist="normal").fit(bars)
    found = np.log(model.forecast_extremes(21, n_paths=n) / bars["close"].iloc[-1])
    spread = model.forecast()["volatility"].item() * np.sqrt(found.index.to_numpy())
    mean, bound = np.sqrt(2 / np.pi), stats.norm.ppf(0.975)
    # Four standard errors of either figure, from the paths and the training bars.
    assert_allclose(found, np.outer(spread, [-mean, mean, -bound, bound]), rtol=0.025)


def test_extremes_start_from_the_last_close_and_refuse_bad_arguments():
    model = IntervalMLE().fit(BARS[:-20]).update(BARS[-20:])
    week = model.forecast_extremes(n_paths=2000)
    assert week["low"].is_monotonic_decreasing
    assert week["low_bound"].max() < BARS["close"].iloc[-1] < week["high"].min()
    for settings in ({"level": 0.05}, {"n_paths": 5}, {"n_paths": 10**12}):
        with pytest.raises(ValueError, match=next(iter(settings))):
            model.forecast_extremes(**settings)
