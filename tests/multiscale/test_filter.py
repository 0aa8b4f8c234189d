"""The causal filter, its smoother and its density, against exact computations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from sktsvol import MultiscaleSV
from sktsvol.datasets import load_sp500
from sktsvol.distributions import Normal, StudentT
from sktsvol.multiscale import _filter, _kernels
from sktsvol.multiscale._density import LogNormalMixture

from . import plain
from .plain import held


def sp500():
    return 100 * np.diff(np.log(load_sp500()["close"].to_numpy()))


@pytest.mark.kernel
@pytest.mark.parametrize("student", [False, True])
@pytest.mark.parametrize("n_factors", [1, 2, 3])
@pytest.mark.parametrize("leverage", [False, True])
def test_every_lane_is_the_plain_filter(tier, student, n_factors, leverage):
    rng = np.random.default_rng(n_factors)
    y = rng.standard_t(3, 25)
    y[[0, 7, 8]], y[12], y[15] = np.nan, 1e4, 1e-9
    shape = (9, n_factors)
    phi, sigma = rng.uniform(-0.9, 0.999, shape), rng.uniform(0.01, 1, shape)
    mu, rho = rng.normal(size=9), leverage * rng.uniform(-0.55, 0.55, shape)
    parts = [mu, phi, sigma, rho, *[rng.uniform(2.1, 40, 9)] * student]
    sets = np.column_stack(parts)
    rows, state = _filter.LogSquares.read(y, 0, leverage), _filter.stationary(sets)
    out, *_ = _kernels.run_filter(
        rows.log_squares, rows.signs, sets, state["mean"], state["cov"]
    )
    for lane, values in enumerate(zip(*parts, strict=True)):
        expected = plain.density_filter(y, *values)
        assert_allclose(out[:, :, lane], expected, rtol=1e-9, atol=1e-9)


# The exact value, the filter's, and the rms error of its log forecast variance, as
# the method's reference implementation found them.
@pytest.mark.parametrize(
    ("series", "values", "exact", "filtered", "rms"),
    [
        (plain.ksc, (-0.923, [0.974], [0.174]), -918.657, -918.8381, 0.012),
        (plain.ksc, (-0.938, [0.98, 0.325], [0.144, 0.311]), -917.854, -917.9758, 0.01),
        (plain.west, (-1.112, [0.956], [0.226]), -2231.799, -2231.8814, 0.010),
        (
            plain.west,
            (-1.255, [0.99, 0.346], [0.093, 0.615]),
            -2211.589,
            -2211.6907,
            0.006,
        ),
        (sp500, (-0.201, [0.983], [0.188]), -6862.200, -6864.2656, 0.017),
        (sp500, (-0.268, [0.986, -0.553], [0.169, 0.37]), -6845.316, -6846.7296, 0.014),
    ],
)
def test_likelihood_is_close_to_a_grid_filter(series, values, exact, filtered, rms):
    y = series()
    model = held(*values, zeros="keep" if series is sp500 else "missing").fit(y)
    total, variance = plain.grid_filter(model.results_.resid, *values)
    assert total == pytest.approx(exact, abs=2e-3)
    assert model.results_.llf == pytest.approx(filtered, abs=2e-3)
    errors = np.log(model.predict(y) ** 2 / variance)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(rms, abs=1e-3)


@pytest.mark.parametrize("rho", [0.0, -0.7])
def test_leverage_and_the_smoother_are_close_to_a_grid(rho):
    y = plain.simulate(200, -1, [0.95], [0.25], [rho])
    y[40:45] = np.nan
    model = held(-1, [0.95], [0.25], [rho], mean="zero").fit(y)
    total, h, laws = plain.grid_smoother(y, -1, 0.95, 0.25, rho)
    # The grid cases above are off by up to 4e-4 a row; ignoring rho costs far more.
    assert model.results_.llf == pytest.approx(total, abs=2e-3 * len(y))
    paths, mean = model.smoothed_, laws @ h
    sd = np.sqrt(laws @ h**2 - mean**2)
    assert (np.abs(paths["factor[1]"] - mean) < 0.2 * sd).all()
    # The smoother is an approximation: its 90% bands must hold 85% to 95% on every row.
    ends, edges = paths[["factor[1]_lower", "factor[1]_upper"]], h + (h[1] - h[0]) / 2
    for row, law in zip(ends.to_numpy(), laws, strict=True):
        assert 0.85 < np.diff(np.interp(row, edges, law.cumsum()))[0] < 0.95
    assert_allclose(paths["volatility"], laws @ np.exp((h - 1) / 2), rtol=0.04)


@pytest.mark.kernel
def test_backward_pass_is_the_rauch_tung_striebel_smoother():
    y = plain.simulate(30, 0, [0.9, 0.2], [0.3, 0.6])
    y[5] = np.nan
    phi, b = np.array([0.9, 0.2]), np.array([0.3 * -0.5, 0.6 * 0.3])
    sets = np.array([[0, *phi, 0.3, 0.6, -0.5, 0.3]])
    rows, trace = _filter.LogSquares.read(y, 0, True), np.empty((30, 9))
    _, last, last_cov = _kernels.run_filter(
        rows.log_squares, rows.signs, sets, *_filter.stationary(sets).values(), trace
    )
    found, a, P = _kernels.smooth(trace, phi, b), last[0], last_cov[0]
    mean, cov = a, P
    for t in range(29, -1, -1):
        a_next, P_next, (pull, shrink, shock) = a, P, trace[t, :3]
        a, P = trace[t, 3:5], trace[t, 5:].reshape(2, 2)
        c = P.sum(axis=1)
        filtered = P - np.outer(c, c) * shrink
        gain = (filtered * phi + np.outer(c, b) * shock) @ np.linalg.inv(P_next)
        mean = a + c * pull + gain @ (mean - a_next)
        cov = filtered + gain @ (cov - P_next) @ gain.T
        expected = [[*mean, mean.sum()], [*np.diag(cov), cov.sum()]]
        assert_allclose(found[:, :, t], expected, atol=1e-12)


@pytest.mark.parametrize("nu", [2.5, 6, 200])
def test_t_errors_are_as_close_to_a_grid_filter_as_normal_ones(nu):
    y, errors = plain.simulate(200, -1, [0.95], [0.25], nu=nu), []
    for tail in [], [nu]:
        model = held(-1, [0.95], [0.25], [0.0], *tail, mean="zero").fit(y)
        total, variance = plain.grid_filter(y, -1, [0.95], [0.25], *tail)
        errors.append(np.std(np.log(model.predict(y) ** 2 / variance)))
    assert model.results_.llf == pytest.approx(total, abs=2e-3 * len(y))
    assert errors[1] < errors[0]


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_scores_sum_to_the_likelihood(dist):
    y = plain.simulate(300, -9, [0.97, 0.3], [0.2, 0.7], [-0.4, 0])
    model = MultiscaleSV(method="ml", leverage=True, dist=dist).fit(y)
    assert model.score_samples(y).sum() == pytest.approx(model.results_.llf, abs=1e-8)


def test_long_series_are_filtered_in_runs_with_no_seam(monkeypatch):
    y = plain.simulate(300, 0, [0.9], [0.3])
    model = held(0, [0.9], [0.3], [-0.5]).fit(y)
    whole = model.predict(y)
    monkeypatch.setattr(_filter, "_CHUNK", 7)
    assert_array_equal(model.predict(y), whole)


def test_forecast_follows_the_closed_form():
    phi, sigma = np.array([0.9, -0.4]), np.array([0.3, 0.5])
    y = plain.simulate(120, -2, phi, sigma)
    model = held(-2, phi, sigma, [-0.5, 0.2], mean="zero").fit(y)
    a, P = (model.fitted_.state["model"][k][0] for k in ("mean", "cov"))
    w, decay = sigma**2 / (1 - phi**2), phi ** np.arange(400)[:, None]
    S = w.sum() + np.einsum("ti,ij,tj->t", decay, P - np.diag(w), decay)
    found = model.forecast(400)["volatility"].to_numpy()
    assert_allclose(found**2, np.exp(-2 + decay @ a + S / 2), rtol=1e-10)
    assert found[-1] ** 2 == pytest.approx(np.exp(-2 + w.sum() / 2))


def average(function, variance):
    """Integrate a function of the standard deviation over its lognormal law."""
    z = np.linspace(-12, 20, 4001)
    values = function(np.exp(0.35 + np.sqrt(variance) * z / 2)) * stats.norm.pdf(z)
    return integrate.simpson(values, x=z)


def mixture(variance, nu):
    variance = np.atleast_1d(variance)
    return LogNormalMixture(0 * variance, 0 * variance + 0.7, variance, nu)


@pytest.mark.kernel
@pytest.mark.parametrize("variance", [1e-12, 0.05, 1.0, 6.0, 50.0])
@pytest.mark.parametrize("p", [1e-12, 1e-4, 0.025, 0.4999, 0.5, 0.9])
@pytest.mark.parametrize("nu", [None, 3, 100])
def test_quantile_and_tail_mean_by_integration(variance, p, nu):
    density = mixture(variance, nu)
    q = density.quantile(p)[0]
    law = stats.norm if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    mass = average(lambda sd: law.cdf(q / sd), variance)
    assert mass == pytest.approx(p, rel=1e-6, abs=0)

    def partial_mean(sd):
        widening = 1 if nu is None else (nu - 2 + (q / sd) ** 2) / (nu - 1)
        return -sd * law.pdf(q / sd) * widening

    below = average(partial_mean, variance)
    assert density.tail_mean(p)[0] == pytest.approx(below / p, rel=1e-6)


@pytest.mark.parametrize("nu", [None, 4.5])
@pytest.mark.parametrize("each", [False, True])
def test_many_rows_have_the_tails_of_each_alone(nu, each):
    rng = np.random.default_rng(0)
    variance, p = rng.uniform(0.05, 1.5, 60), rng.random(60) if each else 0.01
    if each:
        p[:2], variance[3] = (0.5, 1 - 1e-12), variance[2]
    for method in "quantile", "tail_mean":
        alone = [
            getattr(mixture(v, nu), method)(own)[0]
            for v, own in np.broadcast(variance, p)
        ]
        assert_allclose(getattr(mixture(variance, nu), method)(p), alone, rtol=1e-9)


@pytest.mark.parametrize("variance", [1e-8, 0.3, 1.0])
@pytest.mark.parametrize("y", [0.0, -0.8, 4.0, 40.0])
@pytest.mark.parametrize("nu", [None, 3, 30])
def test_log_density_by_integration(variance, y, nu):
    law = Normal() if nu is None else StudentT(nu)
    z = np.linspace(-12, 20, 4001)
    log_sd = 0.35 + np.sqrt(variance) * z / 2
    terms = law.logpdf(y / np.exp(log_sd)) - log_sd + stats.norm.logpdf(z)
    exact = special.logsumexp(terms) + np.log(z[1] - z[0])
    found = mixture(variance, nu).logpdf(np.array([y]))[0]
    assert found == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("nu", [[], [5]])
def test_value_at_risk_has_its_nominal_coverage(nu):
    values = -9, [0.98, 0.3], [0.15, 0.7], [-0.5, -0.2], *nu
    y = plain.simulate(20000, *values)
    model = held(*values, mean="zero").fit(y[:100])
    breaches = int((y < -model.value_at_risk(y, 0.975)).sum())
    assert stats.binomtest(breaches, len(y), 0.025).pvalue > 0.001


@pytest.mark.kernel
@given(
    y=st.lists(st.floats(-1e100, 1e100) | st.sampled_from([0, np.nan]), max_size=40),
    phi=st.floats(-0.9999997, 0.9999997),
    log_sigma=st.floats(-20, 3),
    rho=st.sampled_from([0, -0.7, 0.7]),
    nu=st.sampled_from([[], [2.001], [1e6]]),
)
def test_the_filter_is_finite_on_any_rows(y, phi, log_sigma, rho, nu):
    sets = np.array([[0, phi, 0.2, np.exp(log_sigma), 0.5, rho, rho, *nu]])
    rows = _filter.LogSquares.read(np.array(y, dtype=float), 0, bool(rho))
    rows.log_squares.flags.writeable = False
    centre, variance, _ = _filter.predict(rows, sets, _filter.stationary(sets))
    assert len(centre) == len(y)
    assert np.isfinite([centre, variance]).all()
    assert np.isfinite(_filter.log_likelihood(rows, sets)).all()
    assert _filter.smooth(rows, sets).shape == (2, 3, len(y))


@pytest.mark.kernel
@given(spread=st.lists(st.floats(), max_size=3), p=st.floats(1e-300, 0.4999))
def test_the_tail_kernel_ends_on_any_spread(spread, p):
    spread = np.array(spread, dtype=float)
    log_q, log_mean = _kernels.lower_tail(
        spread, np.full(len(spread), p), np.full(len(spread), -stats.norm.ppf(p))
    )
    usable = (spread >= 0) & (spread < 10)
    assert (log_mean[usable] - np.log(p) > log_q[usable]).all()
    assert np.isnan(log_q[~(spread >= 0)]).all()


@pytest.mark.kernel
def test_kernels_refuse_shapes_that_disagree():
    one = np.ones((1, 1))
    with pytest.raises(ValueError, match="shapes"):
        _kernels.run_filter(np.ones(3), np.ones(2), np.ones((1, 4)), one, one[None])
    with pytest.raises(ValueError, match="shapes"):
        _kernels.smooth(np.ones((3, 5)), np.ones(2), np.ones(2))
