import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from sktsvol.baselines import ArchModel
from sktsvol.datasets import load_sp500

RETURNS = 100 * np.log(load_sp500()["close"]).diff()["2005":"2010"].to_numpy()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": "Zero", "o": 1, "dist": "t"},
        {"vol": "EGARCH", "o": 1, "dist": "skewt"},
        {"power": 1.0, "o": 1, "dist": "ged"},
        {"vol": "aparch", "o": 1},
        {"vol": "ngarch", "o": 1},
        {"vol": "figarch"},
        {"vol": "fiaparch", "o": 1},
        {"vol": "harch", "p": [1, 5]},
        {"vol": "constant", "mean": "ar", "lags": [1, 3]},
        {"mean": "har", "lags": [1, 5]},
    ],
    ids=str,
)
def test_equals_arch_at_the_same_parameters(options):
    model = ArchModel(**options).fit(RETURNS)
    peer = arch_model(RETURNS, **options).fix(model.params_.to_numpy())
    assert model.results_.llf == pytest.approx(peer.loglikelihood, abs=1e-6)
    assert_allclose(model.predict(RETURNS)[5:], peer.conditional_volatility[5:], 1e-8)
    ahead = model.forecast(4)
    try:
        theirs = peer.forecast(horizon=4)
    except ValueError:  # no closed form: 1,000 paths give about 1% error
        first = peer.forecast().variance.iloc[-1, 0]
        assert ahead["volatility"].iloc[0] ** 2 == pytest.approx(first)
        assert ahead.equals(model.forecast(4))
    else:
        assert_allclose(ahead["mean"], theirs.mean.iloc[-1], atol=1e-12)
        assert_allclose(ahead["volatility"] ** 2, theirs.residual_variance.iloc[-1])
        spread = (ahead["upper"] - ahead["mean"]) / np.sqrt(
            theirs.variance.to_numpy()[-1]
        )
        assert_allclose(spread, spread.iloc[0])
    assert np.isfinite(model.simulate(50, random_state=0)).all()


def test_decimal_returns_give_archs_fit_to_percent_returns():
    peer = arch_model(RETURNS, dist="t").fit(disp="off")
    results = ArchModel(dist="t").fit(RETURNS / 100).results_
    units = np.array([100, 1e4, 1, 1, 1])
    assert ((units * results.params - peer.params) / peer.std_err).abs().max() < 0.01
    assert_allclose(units * results.bse, peer.std_err, rtol=0.01)


def test_fixing_an_asymmetry_at_zero_gives_garch():
    held = ArchModel(o=1, fixed_params={"gamma[1]": 0}).fit(RETURNS)
    assert held.results_.llf == pytest.approx(
        ArchModel().fit(RETURNS).results_.llf, abs=1e-3
    )


def test_a_bound_is_named():
    model = ArchModel(o=1).fit(RETURNS)
    assert "On a bound, so no standard error: alpha[1]" in model.summary().as_text()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vol": "egarch", "power": 1.0}, "power=1.0 has no effect"),
        ({"lags": 2}, "lags needs"),
        ({"fixed_params": {"beta[1]": 3}}, "within arch's bounds"),
    ],
)
def test_no_setting_is_ignored(settings, message):
    with pytest.raises(ValueError, match=message):
        ArchModel(**settings).fit(RETURNS)
