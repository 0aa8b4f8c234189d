"""FunctionalAR with regressors, and its scores."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS

from sktsvol import FunctionalAR
from sktsvol.exceptions import DataWarning
from sktsvol.testing import check_forecaster

from .data import simulate

BINS = [f"{hour:02}:00" for hour in range(0, 24, 2)]
OF_WIND, OF_SALE = np.linspace(-1, -2, 12), 3 * np.sin(np.linspace(0, np.pi, 12))
EXOG = ["wind", "sale"]


def market(n=300, seed=0):
    """A known autoregression, plus a curve's effect and a dummy's."""
    rng, days = np.random.default_rng(seed), pd.date_range("2021-01-04", periods=n)
    wind = 5 + rng.standard_normal((n, 12)) + rng.standard_normal((n, 1))
    sale = rng.random(n) < 0.2
    price = simulate(n, seed, 12, weekly=2) + wind * OF_WIND + np.outer(sale, OF_SALE)
    parts = {"price": price, "wind": wind}
    X = pd.concat({k: pd.DataFrame(x, days, BINS) for k, x in parts.items()}, axis=1)
    X["sale", ""] = sale.astype(float)
    return X


@pytest.fixture(scope="module")
def model():
    return FunctionalAR(exog=EXOG).fit(market()[:-10])


def test_the_contract():
    check_forecaster(FunctionalAR(exog=EXOG), market(160))


def test_effects_are_recovered_within_their_standard_errors():
    z, truth = [], np.array([OF_WIND.mean(), OF_SALE.mean()])
    for seed in range(12):
        model = FunctionalAR(exog=EXOG, baseline_weight=0, n_components=3)
        results = model.fit(market(seed=seed)).results_
        z.append((results.params[EXOG] - truth) / results.bse[EXOG])
    # The mean square of 24 standard normal values lies here 99.8% of the time.
    assert 0.33 < np.mean(np.square(z)) < 2.14
    assert_allclose(model.effects_["wind"], OF_WIND, atol=0.25)
    assert np.corrcoef(model.effects_["sale"], OF_SALE)[0, 1] > 0.95


def test_without_dynamics_the_effect_is_least_squares_on_differences():
    X = market().drop(columns="wind", level=0)
    model = FunctionalAR(exog="sale", n_components=0, baseline_weight=1).fit(X)
    changes = X.diff(7).dropna()
    peer = OLS(changes["price"].mean(axis=1), changes["sale"]).fit(cov_type="HC0")
    assert model.params_["sale"] == pytest.approx(peer.params.iloc[0], rel=0.01)
    assert model.results_.bse["sale"] == pytest.approx(peer.bse.iloc[0], rel=0.01)


def test_it_is_the_model_of_the_series_less_the_effects(model):
    X, effects = market(), model.effects_
    offset = X["wind"] * effects["wind"] + np.outer(X["sale"], effects["sale"])
    plain, ahead = FunctionalAR().fit((X["price"] - offset)[:-10]), offset[-10:]
    known, today = {"exog": X[-10:]}, X.iloc[-10:-9]["price"].iloc[:, :5]
    assert_allclose(model.predict(X), plain.predict(X["price"] - offset) + offset)
    assert_allclose(model.forecast(10, **known), plain.forecast(10) + ahead)
    assert_allclose(
        model.forecast(10, today=today, **known),
        plain.forecast(10, today=today - ahead.iloc[:1, :5]) + ahead,
    )
    bands = model.forecast_bands(10, random_state=0, **known)
    expected = plain.forecast_bands(10, random_state=0)
    assert_allclose(bands, np.array(expected) + ahead.to_numpy(), atol=1e-8)
    assert list(bands.lower.columns) == BINS
    totals = model.forecast_functionals(10, **known)["total", "forecast"]
    assert_allclose(totals, model.forecast(10, **known).sum(axis=1))
    assert_allclose(model.smooth(X), X["price"], atol=1e-8)
    assert model.forecast_paths(10, 50, **known).shape == (50, 10, 12)


def test_today_may_be_a_row_of_the_whole_frame(model):
    row = market()[-10:-9].copy()
    row.iloc[0, 5:12] = np.nan
    expected = model.forecast(today=row["price"].iloc[0, :5].tolist(), exog=row)
    for today in (row, row.iloc[0], row["price"]):
        assert model.forecast(today=today, exog=row).equals(expected)


def test_the_summary_names_the_regressors(model):
    text = str(model.summary())
    assert "wind, sale" in text
    assert f"{model.effects_['wind'].mean():.2f}"[:4] in text


def test_a_regressor_that_the_baseline_holds_has_no_effect():
    X = market(120)
    X["one", ""], X["monday", ""] = 1.0, X.index.day_of_week == 0
    model = FunctionalAR(exog=[*EXOG, "one", "monday"]).fit(X)
    assert (model.effects_[["one", "monday"]] == 0).all(axis=None)
    assert_allclose(
        model.predict(X), FunctionalAR(exog=EXOG).fit(market(120)).predict(X)
    )


def test_a_curve_of_another_resolution_is_averaged():
    X = market(120)
    halves = np.repeat(X["wind"], 2, axis=1) + np.tile([-1, 1], 12)
    finer = pd.concat({"wind": pd.DataFrame(halves, X.index)}, axis=1)
    finer = pd.concat([X.drop(columns="wind", level=0), finer], axis=1)
    found = [FunctionalAR(exog=EXOG).fit(x).predict(x) for x in (X, finer)]
    assert_allclose(*found, atol=1e-8)


def test_gaps_and_mistakes_are_named(model):
    X = market(120)
    X.iloc[50, 3], X.iloc[51, 15], X.iloc[60, 12:24] = np.nan, np.nan, np.nan
    with pytest.warns(DataWarning, match="'wind' is missing all day.*2021-03-05"):
        gapped = FunctionalAR(exog=EXOG).fit(X)
    assert gapped.n_missing_ == 1
    assert gapped.params_["wind"] == pytest.approx(OF_WIND.mean(), abs=0.15)
    with pytest.raises(ValueError, match="exog must give"):
        model.forecast_bands()
    with pytest.raises(ValueError, match=r"several series.*column="):
        FunctionalAR(exog="sale").fit(market(120))
    with pytest.warns(DataWarning, match="several series"):
        FunctionalAR().fit(market(120))
    chosen = FunctionalAR(column="price", exog="sale").fit(market(120))
    assert list(chosen.effects_.index) == BINS


def test_scores_are_departures_along_the_eigenfunctions():
    X = pd.DataFrame(simulate(100, 0, 25, weekly=2))
    model = FunctionalAR(basis="fourier", n_components=3, baseline_weight=1).fit(X)
    expected = X.diff(7) @ model.eigenfunctions_ / 25
    assert_allclose(model.scores_, expected, atol=1e-10)
    assert_allclose(model.component_scores(X), expected, atol=1e-10)
    assert_allclose((model.scores_**2).mean(), model.eigenvalues_[:3])
