"""What is particular to MultiscaleSV's interface."""

import _thread
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

from sktsvol import MultiscaleSV
from sktsvol.datasets import load_sp500, make_multiscale_returns
from sktsvol.exceptions import ConvergenceWarning, DataWarning
from sktsvol.multiscale import _mcmc

from .. import samples
from . import plain

short_runs = pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
QUICK = {"n_draws": 200, "n_burn": 100, "n_chains": 3, "random_state": 0}
both_methods = pytest.mark.parametrize("settings", [{"method": "ml"}, QUICK])


@pytest.fixture
def y():
    return samples.returns(300)


@short_runs
@both_methods
def test_zeros_are_missing_but_scored(y, settings):
    y.iloc[::5], y.iloc[1] = 0.0, np.nan
    model = MultiscaleSV(**settings).fit(y)
    holes = MultiscaleSV(**settings).fit(y.replace(0, np.nan))
    assert model.params_.equals(holes.params_)
    assert_frame_equal(model.smoothed_, holes.smoothed_)
    assert (model.n_zeros_, model.n_missing_, model.results_.nobs) == (60, 61, 239)
    assert "60 (counted as missing)" in model.summary().as_text()
    assert list(np.flatnonzero(~np.isfinite(model.score_samples(y)))) == [1]
    for output in model.smoothed_, model.expected_shortfall(y), model.forecast(3):
        assert np.isfinite(output.to_numpy()).all()


def test_kept_zeros_are_returns_like_any_other(y):
    y.iloc[::20] = 0.0
    kept = MultiscaleSV(method="ml", zeros="keep").fit(y)
    moved = MultiscaleSV(method="ml").fit(y + 1e-3)
    assert kept.n_missing_ == 0
    assert_allclose(kept.predict(y), moved.predict(y + 1e-3), rtol=1e-4)
    with pytest.raises(ValueError, match=f"keep a zero.*{y.index[0].date()}.*offset"):
        MultiscaleSV(zeros="keep", mean="zero").fit(y)
    with pytest.raises(ValueError, match=r"Use zeros='missing' or mean='constant'\.$"):
        MultiscaleSV(method="ml", zeros="keep", mean="zero").fit(y)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_auto_gives_stale_prices_a_point_mass(dist):
    y = plain.simulate(6000, 0, [0.95], [0.2])
    y[np.random.default_rng(1).random(len(y)) < 0.5] = 0
    auto = MultiscaleSV(1, method="ml", zeros="auto", dist=dist).fit(y[:1500])
    moving = MultiscaleSV(1, method="ml", dist=dist).fit(y[:1500])
    assert auto.params_.equals(moving.params_)
    ratio = auto.predict(y) / moving.predict(y)
    assert np.mean(ratio**2) == pytest.approx(0.5, abs=0.03)
    breaches = int((y < -auto.value_at_risk(y, 0.975)).sum())
    assert stats.binomtest(breaches, len(y), 0.025).pvalue > 0.001


def test_samples_of_little_but_zeros(y):
    with (
        pytest.warns(DataWarning, match="looks like prices"),
        pytest.raises(ValueError, match="constant at 1 apart from its zeros"),
    ):
        MultiscaleSV().fit(np.arange(200) % 2)
    with pytest.raises(ValueError, match=r"at least 10 returns.*got 5"):
        MultiscaleSV().fit(y * (np.arange(300) < 5))
    with pytest.warns(DataWarning, match="only 50 returns"):
        MultiscaleSV(1, method="ml").fit(y * (np.arange(300) < 50))


@short_runs
@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
def test_draws_do_not_depend_on_the_threads_or_the_bar(y, sampler, capsys):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    one = MultiscaleSV(sampler=sampler, **QUICK).fit(y)
    two = MultiscaleSV(sampler=sampler, n_jobs=2, progress=True, **QUICK).fit(y)
    assert "900/900" in capsys.readouterr().err
    for name, draws in one.posterior_.items():
        assert_array_equal(two.posterior_[name], draws)
        assert not np.array_equal(draws[0], draws[1])
    assert_frame_equal(one.smoothed_, two.smoothed_, check_exact=True)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.fixture
def ctrl_c():
    """A process that was started in the background ignores Ctrl-C; make it listen."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_run_of_hours_and_leaves_the_model(n_jobs):
    y = np.random.default_rng(0).standard_normal(20000)
    model, before = MultiscaleSV(n_draws=10**6, n_jobs=n_jobs), threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(y)
    timer.join()
    assert threading.active_count() <= before
    assert not hasattr(model, "params_")


@short_runs
def test_posterior_goes_to_arviz_and_into_the_summary(y):
    from arviz_stats.base import array_stats

    model = MultiscaleSV(leverage=True, dist="t", **QUICK).fit(y)
    assert {x.shape for x in model.posterior_.values()} == {(3, 200)}  # ArviZ's order
    assert list(model.posterior_) == list(model.params_.index)
    rhat = float(array_stats.rhat(model.posterior_["phi[2]"]))
    line = next(x for x in str(model.summary()).splitlines() if x.startswith("phi[2]"))
    assert f"{rhat:.3f}" in line
    assert_allclose(model.params_, [x.mean() for x in model.posterior_.values()])
    assert not hasattr(MultiscaleSV(method="ml").fit(y), "posterior_")


def test_poor_mixing_warns(y):
    with pytest.warns(ConvergenceWarning, match="mixed poorly.*R-hat") as caught:
        model = MultiscaleSV(sampler="gibbs", **QUICK).fit(y)
    assert len(caught) == 1
    assert not model.converged_


def test_a_correction_that_rejects_much_warns(y):
    y.iloc[::30] = 1e-16
    with pytest.warns(ConvergenceWarning, match="accepted only"):
        MultiscaleSV(1, mean="zero", **QUICK).fit(y)


@short_runs
def test_memory_does_not_grow_with_draws_times_rows():
    y, peaks, sizes = plain.simulate(2000, 0, [0.9], [0.3]), [], []
    for n_draws in (50, 50, 1050):  # the first run pays for the imports
        model = MultiscaleSV(1, n_draws=n_draws, n_burn=0, n_chains=1, random_state=0)
        tracemalloc.start(1) if sizes else None
        model.fit(y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(len(pickle.dumps(model)))
    assert peaks[2] - peaks[1] < 1000 * 2000 * 8 / 10
    assert sizes[2] - sizes[1] < 1.1 * 1000 * 3 * 8


@short_runs
def test_forecasts_average_over_the_posterior(y):
    model = MultiscaleSV(1, **QUICK).fit(y)
    draws = np.column_stack([x.ravel()[::10] for x in model.posterior_.values()])
    each = [
        MultiscaleSV(1, method="ml", fixed_params=plain.labelled(mu, [phi], [sigma]))
        .fit(y)
        .predict(y)
        for mu, phi, sigma in draws
    ]
    logs = np.log(each)[:, 20:]
    error = logs.std(axis=0) * np.sqrt(1 / 64 + 1 / len(draws))
    gap = np.log(model.predict(y))[20:] - np.log(np.exp(2 * logs).mean(axis=0)) / 2
    assert (np.abs(gap) < 4 * error).all()


@short_runs
@both_methods
def test_smoothed_paths_are_labelled_and_ordered(y, settings):
    model = MultiscaleSV(**settings).fit(y[:250]).update(y[250:])
    paths, wide = model.smoothed_, model.smoothed_paths(0.99)
    stems = ["volatility", "factor[1]", "factor[2]"]
    assert list(paths) == [s + end for s in stems for end in ("", "_lower", "_upper")]
    assert paths.index.equals(y.index[:250])
    for s in stems:
        ends = [wide[s + "_lower"], paths[s + "_lower"], paths[s], paths[s + "_upper"]]
        assert (np.diff([*ends, wide[s + "_upper"]], axis=0) > 0).all()


@short_runs
def test_a_warm_chain_starts_at_the_last_posterior():
    y = plain.simulate(1000, 0, [0.3], [1.0])
    settings = {"n_draws": 1, "n_burn": 0, "sampler": "gibbs", "exact": False}
    model = MultiscaleSV(1, method="ml", warm_start=True, random_state=0).fit(y)
    warm = model.set_params(method="mcmc", **settings).fit(y).params_["phi[1]"]
    cold = MultiscaleSV(1, random_state=0, **settings).fit(y).params_["phi[1]"]
    assert abs(warm - 0.3) < 0.2 < abs(cold - 0.3)


@short_runs
def test_auto_samples_the_number_that_bic_chose():
    y = plain.simulate(500, 0, [0.95], [0.26])
    model = MultiscaleSV("auto", **QUICK).fit(y)
    assert model.params_.equals(MultiscaleSV(1, **QUICK).fit(y).params_)


def test_time_scales_by_hand(y):
    fixed = plain.labelled(-9, [0.98, 0.5], [0.2, 0.6])
    model = MultiscaleSV(method="ml", fixed_params=fixed).fit(y)
    expected = [[50, 0.04 / 0.0396, 0.02, 0.2, 1], [2, 0.48, 0.5, 0.6, 0.36]]
    assert_allclose(model.time_scales(), expected)
    assert_allclose(model.time_scales(100) * [100, 1, 0.01, 0.1, 1], expected)
    assert "1.0101" in model.summary().as_text()


def test_the_papers_variance_of_the_fast_factor(y):
    model = plain.held(-1.47, [0.988, 0.149], np.sqrt([0.013, 0.947])).fit(y)
    # Its 0.5589 is from these estimates before they were rounded.
    found = model.time_scales(252).loc["factor[2]", "continuous_variance"]
    assert found == pytest.approx(0.5589, abs=0.005)


def test_a_negative_phi_has_no_time_scale(y):
    model = plain.held(-9, [0.98, -0.5], [0.2, 0.6]).fit(y)
    slow, fast = (row.dropna() for _, row in model.time_scales().iterrows())
    assert len(slow) == 5
    assert dict(fast) == {"long_run_variance": pytest.approx(0.48)}
    assert "negative phi" in str(model.summary())


@short_runs
def test_thinning_keeps_every_third_sweep(y, monkeypatch):
    whole = MultiscaleSV(1, dist="t", **QUICK | {"n_draws": 60}).fit(y).posterior_
    monkeypatch.setattr(_mcmc, "_WORK", 7 * 350)  # blocks of seven sweeps
    model = MultiscaleSV(1, dist="t", thin=3, **QUICK | {"n_draws": 20}).fit(y)
    for name, draws in model.posterior_.items():
        assert_array_equal(draws, whole[name][:, 2::3])
    assert "one sweep in 3" in str(model.summary())


@short_runs
def test_a_sampler_holds_a_large_rho_and_nu(y):
    fixed = {"rho[2]": 0.99, "nu": 5.0}
    model = MultiscaleSV(leverage=True, dist="t", fixed_params=fixed, **QUICK).fit(y)
    assert dict(model.params_[list(fixed)]) == fixed
    rho = model.posterior_["rho[1]"]
    assert 0 < rho.std() < np.abs(rho).max() < np.sqrt(1 - 0.99**2)


def test_simulate_gives_its_hidden_paths_on_request(y):
    model = plain.held(-9, [0.9], [0.3], [-0.5], 6.0).fit(y)
    data = model.simulate(20_000, random_state=0, latent=True)
    assert_array_equal(data["return"], model.simulate(20_000, random_state=0))
    assert_allclose(data["volatility"] ** 2, np.exp(-9 + data["factor[1]"]))
    z = (data["return"] - model.mean_) / data["volatility"]
    assert stats.kstest(z, stats.t(6, scale=np.sqrt(4 / 6)).cdf).pvalue > 0.001


@pytest.mark.parametrize(("n_factors", "leverage"), [(1, True), (2, False), (2, True)])
def test_one_bad_tick_is_forgotten(n_factors, leverage):
    close = load_sp500()["close"][-1500:].copy()
    model = MultiscaleSV(n_factors, method="ml", leverage=leverage)
    clean = model.fit(np.log(close).diff()).predict(np.log(close).diff())
    close.iloc[700] *= 100
    with pytest.warns(DataWarning, match="extreme move"):
        ratio = model.fit(np.log(close).diff()).predict(np.log(close).diff()) / clean
    assert ratio.drop(close.index[700:760]).between(0.5, 2).all()


def test_simulate_has_the_models_moments(y):
    fixed = plain.labelled(-9, [0.8, 0.2], [0.4, 0.6], [-0.6, 0.1])
    model = MultiscaleSV(method="ml", leverage=True, fixed_params=fixed).fit(y)
    new = model.simulate(400_000, random_state=0).to_numpy() - model.mean_
    logs, w = np.log(new**2), np.array([0.16 / 0.36, 0.36 / 0.96])
    assert np.mean(new**2) == pytest.approx(np.exp(-9 + w.sum() / 2), rel=0.02)
    assert np.cov(logs[1:], logs[:-1])[0, 1] == pytest.approx(w @ [0.8, 0.2], abs=0.04)
    skew = np.cov(np.sign(new[:-1]), logs[1:])[0, 1]
    assert skew == pytest.approx(np.sqrt(2 / np.pi) * (-0.24 + 0.06), abs=0.015)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_factors": 0}, "n_factors must be at least 1"),
        ({"n_factors": 1.5}, "n_factors must be an integer"),
        ({"n_factors": "bic"}, "n_factors must be one of 'auto'"),
        ({"n_factors": 101}, "limit on factors"),
        ({"n_draws": 10**9}, "limit on stored draws"),
        ({"n_burn": -1}, "n_burn must be at least 0"),
        ({"n_jobs": 0}, "n_jobs must not be 0"),
        ({"method": "mle"}, "method must be one of"),
        ({"sampler": "nuts"}, "sampler must be one of"),
        ({"mixture": 7}, "mixture must be one of"),
        ({"offset": -1}, "offset must lie in"),
        ({"leverage": True, "sampler": "gibbs"}, "needs sampler='collapsed'"),
        ({"thin": 0}, "thin must be at least 1"),
        ({"method": "ml", "thin": 2}, "thin=2 needs method='mcmc'"),
        ({"priors": {"rho": ("beta", 1, 1)}}, "priors names 'rho'"),
        ({"dist": "t", "priors": {"nu": ("beta", 1, 1)}}, "'exponential', rate"),
        ({"dist": "t", "fixed_params": {"nu": 2}}, "nu'] must lie in"),
        ({"cov_type": "opg"}, "cov_type='opg' needs method='ml'"),
        ({"method": "ml", "priors": "paper"}, "priors='paper' needs method='mcmc'"),
        ({"method": "ml", "n_draws": 5}, "n_draws=5 needs method='mcmc'"),
        ({"priors": "flat"}, "priors must be one of"),
        ({"priors": [1]}, "priors must be a dict"),
        ({"priors": {"phi[3]": ("beta", 1, 1)}}, r"priors names 'phi\[3\]'"),
        ({"priors": {"phi": ("normal", 0, 1)}}, r"must be \('beta', a, b\)"),
        ({"priors": {"mu": ("normal", 0, 0)}}, r"The sd of priors\['mu'\]"),
        ({"priors": {"mu": ("normal", 0, 1)}, "fixed_params": {"mu": 0}}, "no effect"),
        ({"fixed_params": {"phi[1]": 1}}, r"phi\[1\]'\] must lie in"),
        ({"fixed_params": {"sigma[2]": 0}}, r"sigma\[2\]'\] must lie in"),
        ({"fixed_params": {"phi[1]": 0.1, "phi[2]": 0.2}}, "slowest factor first"),
        ({"fixed_params": {"mu": 0}, "n_factors": "auto"}, "needs a number"),
        (
            {
                "fixed_params": {"rho[1]": 0.8, "rho[2]": 0.8},
                "method": "ml",
                "leverage": True,
            },
            "sum to less than 1",
        ),
    ],
)
def test_bad_settings_are_named(y, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MultiscaleSV(**settings).fit(y)


def test_the_simulator_returns_the_truth_behind_its_returns():
    data = make_multiscale_returns(50_000, phi=0.9, sigma=0.3, rho=-0.5, random_state=0)
    h, eps = data["factor[1]"].to_numpy(), data["return"] / data["volatility"]
    assert_allclose(data["volatility"] ** 2, np.exp(-1.5 + h))
    shocks = (h[1:] - 0.9 * h[:-1]) / 0.3
    assert_allclose(np.cov(eps[:-1], shocks), [[1, -0.5], [-0.5, 1]], atol=0.025)
    for settings, message in [
        ({"phi": 0.9}, "one entry per factor"),
        ({"phi": [1, 0]}, "phi must lie in"),
        ({"rho": [0.8, 0.8]}, "less than 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_multiscale_returns(**settings)
