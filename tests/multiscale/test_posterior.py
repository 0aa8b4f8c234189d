"""The samplers' draws, against calibration, exact posteriors and published ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from benchmarks import study_multiscale as study
from benchmarks import study_multiscale_calibration as calibration
from sktsvol import MultiscaleSV
from sktsvol._utils import chain_diagnostics
from sktsvol.multiscale import _mcmc
from sktsvol.multiscale._filter import LogSquares
from sktsvol.multiscale._mcmc import SamplerSettings
from sktsvol.multiscale._priors import Priors

from . import plain

# Short series keep the exact computations quick.
pytestmark = pytest.mark.filterwarnings("ignore::sktsvol.exceptions.DataWarning")
both_samplers = pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
PAPER = {"priors": "paper", "mixture": "ksc", "exact": False, "zeros": "keep"}


def sample(y, n_factors=1, **settings):
    settings = {"n_chains": 1, "n_burn": 500, "random_state": 0} | settings
    return MultiscaleSV(n_factors, **settings).fit(y)


def assert_centred(draws, expected, slack=0.0, centre=np.mean):
    """Allow four Monte Carlo errors, and ``slack`` for the error of the reference."""
    error = draws.std() / np.sqrt(chain_diagnostics(draws)[1])
    error *= 1.25 if centre is np.median else 1
    assert centre(draws) == pytest.approx(expected, abs=4 * np.hypot(error, slack))


@pytest.mark.slow
@pytest.mark.parametrize(
    "experiment",
    [
        ("collapsed", 2, False, False, 15),
        ("gibbs", 1, False, True, 80),
        ("gibbs", 2, False, False, 80),
        ("collapsed", 2, True, True, 25, 0.7),
    ],
)
def test_simulation_based_calibration(experiment):
    for rank in calibration.ranks(experiment, 100, 15).values():
        assert calibration.uniformity(rank) > 0.001


@pytest.mark.parametrize("n_factors", [1, 2])
def test_a_partial_refresh_of_the_factors_keeps_their_posterior(n_factors):
    phi, sigma, rho = np.array([[0.9, 0.3], [0.4, 0.6], [-0.7, -0.5]])[:, :n_factors]
    y = plain.simulate(12, 0, phi, sigma, rho)
    y[5] = np.nan
    fixed, rng = plain.labelled(0.0, phi, sigma, rho), np.random.default_rng(0)
    run = SamplerSettings(
        "collapsed", 60_000, 200, 1, "omori", True, 0, 1, False, 1, 0.6
    )
    rows = LogSquares.read(y, 0, True)
    paths = _mcmc.sample(rows, n_factors, False, fixed, Priors({}), run, rng).paths
    # Importance sampling: draw each next factor given the row, and weigh by the rows.
    h = sigma / np.sqrt(1 - phi**2) * rng.standard_normal((200_000, n_factors))
    root, logs, history = (
        np.linalg.cholesky(np.eye(n_factors) - np.outer(rho, rho)),
        0,
        [],
    )
    for value in y:
        history.append(h)
        v, x = rng.standard_normal(h.shape), h.sum(axis=1)
        if not np.isnan(value):
            eps = value * np.exp(-x / 2)
            logs, v = logs - (x + eps**2) / 2, v @ root.T + np.outer(eps, rho)
        h = np.clip(phi * h + sigma * v, -50, 50)
    p, history = special.softmax(logs), np.transpose(history)
    mean = np.einsum("kit,i->kt", history, p)
    sd = np.sqrt(np.einsum("kit,i->kt", history**2, p) - mean**2)
    # A fifth of the noise is renewed in a sweep: some 4,000 independent paths.
    error = sd * np.sqrt(p @ p + 1 / 4000)
    assert (np.abs(paths["moments"][0, :-1] - mean) < 4 * error).all()
    assert (np.abs(paths["moments"][1, :-1] - sd) < 4 * error / np.sqrt(2)).all()


def exact_likelihood(y, mu, phi, sigma, rho, nu):
    """Filter one factor on a grid, with a t's gamma scale on a grid of its own."""
    h = np.linspace(-5, 5, 61) * sigma / np.sqrt(1 - phi**2)
    p, total = special.softmax(-(h**2) * (1 - phi**2) / (2 * sigma**2)), 0.0
    scales, weights = np.ones(1), np.ones(1)
    if nu is not None:
        scales = np.exp(np.linspace(-9, 3.5, 36))
        weights = special.softmax(nu / 2 * np.log(scales) - (nu - 2) / 2 * scales)
    for value in y:
        unit = np.outer(np.exp(-(mu + h) / 2), np.sqrt(scales))  # eps over the return
        eps, link, joint = 0 * unit, 0.0, p[:, None] * weights
        if not np.isnan(value):
            eps, link = value * unit, rho
            joint = joint * unit * np.exp(-(eps**2) / 2)
        total += np.log(joint.sum())
        gaps = h - (phi * h[:, None] + sigma * link * eps)[:, :, None]
        move = np.exp(-(gaps**2) / (2 * sigma**2 * (1 - link**2))) / np.sqrt(
            1 - link**2
        )
        p = np.einsum("ij,ijk->k", joint / joint.sum(), move)
        p *= (h[1] - h[0]) / (sigma * np.sqrt(2 * np.pi))
    return total


@pytest.mark.parametrize(
    ("name", "nu", "grid", "law"),
    [
        ("rho[1]", None, np.linspace(-0.9, 0.9, 19), stats.beta(4, 4, -1, 2).logpdf),
        ("sigma[1]", None, np.linspace(0.05, 2.45, 25), stats.norm.logpdf),
        ("rho[1]", 4.0, np.linspace(-0.9, 0.9, 13), stats.beta(4, 4, -1, 2).logpdf),
        (
            "nu",
            4.0,
            2 + np.geomspace(0.1, 50, 16),
            lambda nu: np.log(nu - 2) - 0.3 * nu,  # the grid is even in log(nu - 2)
        ),
    ],
)
def test_posterior_with_leverage_and_t_errors_is_the_exact_one(name, nu, grid, law):
    y = plain.simulate(20, 0, [0.6], [0.8], [-0.8], nu)
    y[[4, 12]] = np.nan, -5
    fixed = plain.labelled(0.0, [0.6], [0.8], [-0.8]) | {"nu": nu}
    p = special.softmax(
        [exact_likelihood(y, *(fixed | {name: x}).values()) + law(x) for x in grid]
    )
    draws = sample(
        y,
        leverage=True,
        dist="normal" if nu is None else "t",
        mean="zero",
        fixed_params={k: v for k, v in fixed.items() if k != name and v is not None},
        priors={"nu": ("exponential", 0.3)} if name == "nu" else None,
        n_draws=20000,
    ).posterior_[name]
    assert_centred(draws, p @ grid)
    assert_centred((draws - p @ grid) ** 2, p @ (grid - p @ grid) ** 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", study.STOCHVOL)
def test_stochvols_posteriors_with_leverage_and_t_errors(name):
    """Each of its cells rests on at least 380 effective draws."""
    posterior = study.like_stochvol(name, 4000).posterior_
    for label, (mean, sd) in study.STOCHVOL[name].items():
        assert_centred(posterior[label], mean, sd / np.sqrt(380))


@both_samplers
@pytest.mark.parametrize(
    ("name", "prior", "grid", "law"),
    [
        ("mu", ("normal", 1, 0.5), np.linspace(-1.5, 3, 40), stats.norm(1, 0.5).logpdf),
        (
            "phi[1]",
            ("beta", 3, 4),
            np.linspace(-0.98, 0.98, 50),
            stats.beta(3, 4, -1, 2).logpdf,
        ),
        (
            "sigma[1]",
            ("half_normal", 0.4),
            np.linspace(0.2, 2, 40),
            stats.norm(0, 0.4).logpdf,
        ),
        (
            "sigma[1]",
            ("inverse_gamma", 4, 1),
            np.linspace(0.2, 2.5, 40),
            lambda s: stats.invgamma(4).logpdf(s**2) + np.log(s),
        ),
    ],
)
def test_posterior_is_the_exact_one_under_a_poor_mixture(
    sampler, name, prior, grid, law
):
    y = plain.simulate(30, 0, [0.6], [0.6])
    y[[4, 20]] = np.nan, 7
    fixed, logs = plain.labelled(0.0, [0.6], [0.6]), []
    for value in grid:
        mu, phi, sigma = (fixed | {name: value}).values()
        logs.append(plain.grid_filter(y, mu, [phi], [sigma])[0] + law(value))
    p = special.softmax(logs)
    del fixed[name]
    draws = sample(
        y,
        sampler=sampler,
        mixture="ksc",
        mean="zero",
        fixed_params=fixed,
        priors={name: prior},
        n_draws=20000,
    ).posterior_[name]
    assert_centred(draws, p @ grid)
    assert_centred((draws - p @ grid) ** 2, p @ (grid - p @ grid) ** 2)


def test_three_factors_agree_between_the_samplers():
    y = plain.simulate(40, 0, [0.9, 0.4, -0.3], [0.4, 0.5, 0.5])
    priors = {"sigma": ("inverse_gamma", 5, 1)}
    ours = sample(y, 3, priors=priors, n_draws=3000).posterior_
    gibbs = sample(y, 3, priors=priors, sampler="gibbs", n_draws=20000).posterior_
    for name, draws in gibbs.items():
        error = ours[name].std() / np.sqrt(chain_diagnostics(ours[name])[1])
        assert_centred(draws, ours[name].mean(), error)


@both_samplers
def test_smoothed_paths_and_bands_are_the_grid_smoothers(sampler):
    y = plain.simulate(100, -3, [0.8], [0.6])
    y[50:53] = np.nan
    fixed = plain.labelled(-3, [0.8], [0.6])
    model = sample(y, sampler=sampler, mean="zero", fixed_params=fixed, n_draws=20000)
    _, h, laws = plain.grid_smoother(y, -3, 0.8, 0.6, step=0.1)
    paths, edges = model.smoothed_, h + (h[1] - h[0]) / 2
    # 5,000 paths with a spread of at most 0.9 give errors of at most about 0.015.
    assert_allclose(paths["factor[1]"], laws @ h, atol=0.06)
    assert_allclose(paths["volatility"], laws @ np.exp((h - 3) / 2), rtol=0.03)
    for end, p in [("lower", 0.05), ("upper", 0.95)]:
        exact = np.array([np.interp(p, law.cumsum(), edges) for law in laws])
        assert_allclose(paths[f"factor[1]_{end}"], exact, atol=0.1)
        assert_allclose(paths[f"volatility_{end}"], np.exp((exact - 3) / 2), rtol=0.05)


@pytest.mark.slow
def test_stochvols_posterior_and_a_floor_on_mixing():
    """stochvol 3.2.9 under its defaults: three runs of 40,000 draws."""
    model = sample(plain.ksc(), priors={"mu": ("normal", 0, 100)}, n_draws=10000)
    for name, mean, sd, rounding in [
        ("mu", -0.916, 0.29, 0.002),
        ("phi[1]", 0.9690, 0.0146, 0.0003),
        ("sigma[1]", 0.191, 0.040, 0.001),
    ]:
        assert_centred(model.posterior_[name], mean, rounding)
        if name != "mu":  # whose tails are too heavy for its sd to settle
            assert model.results_.bse[name] == pytest.approx(sd, rel=0.1)
    assert 10000 / chain_diagnostics(model.posterior_["sigma[1]"])[1] < 15


@pytest.mark.slow
def test_kim_shephard_and_chibs_table_5():
    settings = PAPER | {"priors": "ksc", "offset": 0.001}
    posterior = sample(plain.ksc(), n_draws=5000, **settings).posterior_
    assert_centred(posterior["phi[1]"], 0.97779, 0.0002)
    assert_centred(posterior["sigma[1]"], 0.15850, 0.0005)
    assert np.median(np.exp(posterior["mu"] / 2)) == pytest.approx(0.64733, abs=0.02)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "table",
    [
        {"mu": (-1.22, 0.106), "phi[1]": (0.916, 0.057), "sigma[1]": (0.134, 0.13)},
        {
            "mu": (-1.47, 0.255),
            "phi[1]": (0.988, 0.006),
            "phi[2]": (0.149, 0.09),
            "sigma[1]": (0.013, 0.007),
            "sigma[2]": (0.947, 0.132),
        },
    ],
)
@pytest.mark.slow
def test_the_papers_table_3(table):
    """Its medians, of sigma squared, rest on some 100 effective draws."""
    posterior = sample(plain.west(), len(table) // 2, n_draws=2000, **PAPER).posterior_
    for name, (median, sd) in table.items():
        draws = posterior[name] ** (2 if "sigma" in name else 1)
        assert_centred(draws, median, sd / 10, np.median)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.slow
def test_most_of_table_3s_fast_factor_is_the_zeros():
    posterior = sample(plain.west(), 2, priors="paper", n_draws=1000).posterior_
    assert_centred(posterior["sigma[2]"] ** 2, 0.355, 0.005, np.median)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.slow
def test_a_series_of_the_papers_table_2():
    """Within three of the paper's deviations of a median from series to series."""
    y = plain.simulate(3000, -1.5, [0.98, 0.3], [0.2, 0.8])
    posterior = sample(y, 2, n_draws=800, n_burn=400).posterior_
    table = [(-1.5, 0.18), (0.98, 0.01), (0.28, 0.09), (0.21, 0.03), (0.8, 0.05)]
    for draws, (median, spread) in zip(posterior.values(), table, strict=True):
        assert np.median(draws) == pytest.approx(median, abs=3 * spread)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.slow
def test_only_the_exact_posterior_feels_an_outlier():
    y = plain.ksc() - plain.ksc().mean()
    y[400] = 30
    for exact, mean in [(False, 0.19), (True, 0.47)]:
        model = sample(y, exact=exact, mean="zero", n_draws=2500, n_burn=2000)
        assert_centred(model.posterior_["sigma[1]"], mean, 0.005)
