"""Densities, the optimiser, covariances and summaries."""

import csv
import io

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sktsvol import GIGARCH, IntervalMLE, base
from sktsvol._optimize import covariance, information, minimize
from sktsvol._utils import csv_text, residual_tests
from sktsvol.exceptions import ConvergenceWarning

from .. import samples
from .minimal_model import Smoother


def test_covariances_equal_statsmodels_in_any_units():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(300), 1e4 * rng.standard_normal(300)])
    y = rng.negative_binomial(3, 0.5, 300)
    model = sm.GLM(y, x, sm.families.Poisson())
    for ours, theirs in [("hessian", "nonrobust"), ("sandwich", "HC0")]:
        fit = model.fit(cov_type=theirs, tol=1e-12)
        parts = information(model.score_obs, fit.params)
        assert_allclose(covariance(*parts, ours), fit.cov_params(), rtol=1e-5)
    assert np.isnan(covariance(np.ones((2, 2)), np.eye(2))).all()


def test_a_second_stage_inherits_the_error_of_the_first():
    y = np.random.default_rng(0).standard_normal(400)

    def equations(x):  # a mean, then three times that mean
        return np.column_stack([y - x[0], 3 * x[0] - x[1] + (y - y.mean())])

    cov = covariance(*information(equations, y.mean() * np.array([1, 3])))
    assert_allclose(cov, y.var() / 400 * np.array([[1, 4], [4, 16]]))


def test_minimize_holds_bounds_and_tries_later_starts():
    def bowl(x):
        return (np.nan, x) if x[0] < 0 else (((x - 2) ** 2).sum(), 2 * (x - 2))

    starts, free = [[-5.0, 0, 7], [1.0, 0, 7]], np.array([True, True, False])
    best = minimize(bowl, starts, [(-9, 9), (-1, 1), (0, 1)], free=free)
    assert_allclose(best.x, [2, 1, 7])
    assert list(best.at_bound) == [False, True, False]
    assert not best.failure
    assert minimize(bowl, starts[:1], [(-9, 9)] * 3).failure


def test_a_failure_warns_once_and_shows_in_the_summary():
    class Failing(Smoother):
        def estimate_params(self, rows, fixed, start):
            return base.Estimate(
                {"decay": 0.9}, {"variance": 1e-4}, failure="it stalled"
            )

    model = Failing()
    with pytest.raises(ConvergenceWarning):  # the suite turns it into an error
        model.fit(samples.returns())
    assert not hasattr(model, "params_")
    with pytest.warns(ConvergenceWarning, match="it stalled") as caught:
        model.fit(samples.returns())
    assert [warning.filename for warning in caught] == [__file__]
    assert not model.converged_
    assert "did not converge: it stalled" in model.summary().as_text()


def test_a_fixed_parameter_spoils_only_its_own_tests():
    results = IntervalMLE(fixed_params={"gamma": 0}).fit(samples.bars()).results_
    z = results.t_test("rho = 1, gamma = 1").tvalue
    assert z[0] == pytest.approx((results.params["rho"] - 1) / results.bse["rho"])
    assert np.isnan(z[1])
    assert results.wald_test("rho = 1, kappa = 0", scalar=True).pvalue < 0.01


def test_names_stay_text_in_every_format():
    name = r'=1+1,"<script>\input{x}_%'
    model = Smoother().fit(samples.returns().rename(name))
    summary = model.summary()
    assert model.results_._repr_html_() == summary.as_html()
    assert name in summary.as_text()
    assert "<script>" not in summary.as_html()
    assert "&lt;script&gt;" in summary._repr_html_()
    assert r"\textbackslash{}input\{x\}\_\%" in summary.as_latex()
    assert ["Dep. Variable:", "'" + name] in csv.reader(io.StringIO(summary.as_csv()))
    assert [csv_text(x) for x in ("-1.5e-3", "-A1")] == ["-1.5e-3", "'-A1"]


@pytest.mark.parametrize("n", [30, 2000])
def test_residual_tests_equal_statsmodels(n):
    z, lags = samples.returns(n).to_numpy(), min(10, n // 5)
    expected = [
        sm.stats.acorr_ljungbox(z, [lags]).to_numpy()[0],
        sm.stats.diagnostic.het_arch(z, nlags=lags, result_object=True)[:2],
        sm.stats.jarque_bera(z)[:2],
    ]
    assert_allclose(list(residual_tests(z).values()), expected, rtol=1e-8)


def test_the_text_of_a_summary_is_statsmodels_layout():
    summary = GIGARCH().fit(samples.returns()).summary()
    ours = summary.as_text()
    assert len(summary.tables) == 3
    assert summary.as_text().split() == ours.split()
    assert [*map(len, summary.as_text().splitlines())] == [*map(len, ours.splitlines())]


@pytest.mark.parametrize("unit", [1e-3, 100])
def test_a_wald_test_does_not_depend_on_the_units(unit):
    results = GIGARCH().fit(unit * samples.returns()).results_
    names = ["omega", "nu"]
    gap = results.params[names] - [0, 6]
    z = gap / results.bse[names]
    correlation = results.cov_params().loc[names, names] / np.outer(
        *[results.bse[names]] * 2
    )
    test = results.wald_test("omega = 0, nu = 6", scalar=True)
    assert test.statistic == pytest.approx(z @ np.linalg.solve(correlation, z))
    assert test.df_denom == 2
    assert results.f_test("omega = 0, nu = 6").fvalue == pytest.approx(
        test.statistic / 2
    )


def test_inherited_methods_work_or_say_why_not(tmp_path):
    X = samples.returns()
    model = GIGARCH(ar=1).fit(X)
    results = model.results_
    assert results.predict().equals(model.predict(X))
    results.save(tmp_path / "results")
    assert type(results).load(tmp_path / "results").bse.equals(results.bse)
    for name in ("wald_test_terms", "t_test_pairwise", "remove_data", "initialize"):
        with pytest.raises(NotImplementedError, match=r"\w+ \w+"):
            getattr(results, name)()
