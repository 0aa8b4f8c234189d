"""Bands, functionals and the rest of today."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import RidgeCV

from sktsvol import FunctionalAR
from sktsvol.exceptions import DataWarning
from sktsvol.functional._errors import forward_errors
from sktsvol.functional._today import regress_rest

from .. import samples
from .data import shapes, simulate


@pytest.fixture(scope="module")
def model():
    return FunctionalAR().fit(samples.curves())


@pytest.mark.slow
def test_intervals_cover_at_their_rate():
    runs, found = 50, []
    for seed in range(runs):
        X = simulate(208, seed, bins=12, weekly=2)
        model, future = FunctionalAR(baseline_weight=0.1).fit(X[:200]), X[200:]
        options = {"coverage": 0.8, "n_paths": 200, "random_state": seed}
        hits = [
            (future >= lower.to_numpy()) & (future <= upper.to_numpy())
            for lower, upper in (
                model.forecast_bands(8, **options),
                model.forecast_bands(8, simultaneous=True, **options),
                model.forecast_bands(8, today=future[0, :4], **options),
            )
        ]
        ends = model.forecast_functionals(8, **options).to_numpy().reshape(8, 4, 3)
        figures = model.functionals(future)
        within = (ends[..., 1] <= figures) & (figures <= ends[..., 2])
        rates = hits[0].mean(), hits[1].all(axis=1).mean(), hits[2][0, 4:].mean()
        found.append([*rates, hits[0][-1].mean(), *within.mean(axis=0)])
    errors = np.std(found, axis=0) / np.sqrt(runs)
    z = (np.mean(found, axis=0) - 0.8) / errors
    assert (z > -3).all()
    # Peaks pile up at the two ends of a day, and an interval includes its ends.
    assert (np.delete(z, 5) < 3).all()


def test_bands_follow_the_recent_size_of_the_errors():
    X = simulate(400, 0)
    model = FunctionalAR().fit(X[:300])
    before = np.subtract(*model.forecast_bands(random_state=0)).mean(axis=None)
    model.update(4 * X[300:])
    after = np.subtract(*model.forecast_bands(random_state=0)).mean(axis=None)
    assert after / before == pytest.approx(4, rel=0.3)


def test_the_errors_behind_the_bands_are_out_of_sample():
    X = simulate(100, 0)
    fit = FunctionalAR().fit(X).fitted_
    errors = forward_errors(fit, fit.state["model"])
    start = 100 - len(errors)
    with pytest.warns(DataWarning, match="unreliable"):
        early = FunctionalAR().fit(X[:start])
    assert_allclose(errors[:3], (X[start:] - early.predict(X[start:]))[:3])


def test_bands_are_seeded_nested_and_labelled_like_the_forecast(model):
    centre, inner = model.forecast(3), model.forecast_bands(3, random_state=1)
    outer = model.forecast_bands(3, simultaneous=True, random_state=1)
    ordered = np.array([outer.lower, inner.lower, centre, inner.upper, outer.upper])
    assert (np.diff(ordered, axis=0) > 0).all()
    assert inner.lower.index.equals(centre.index)
    assert inner.upper.columns.equals(centre.columns)
    assert_array_equal(inner, model.forecast_bands(3, random_state=1))
    assert not np.array_equal(inner, model.forecast_bands(3, random_state=2))


def test_bands_scale_with_the_data():
    X = samples.curves().mask(np.random.default_rng(0).random((200, 24)) < 0.1)
    bands = [
        FunctionalAR().fit(X * c).forecast_bands(2, random_state=0) for c in (1, 1e-6)
    ]
    assert_allclose(np.array(bands[0]) * 1e-6, bands[1])


def test_functionals_of_a_known_curve(model):
    day = np.array([[10.0, 2**-0.5, 0.0]]) @ shapes(24)  # 10 + sin(2 pi t)
    assert_allclose(model.functionals(day), [[11, 0.25, 240, 100.5]], atol=1e-3)
    ahead = model.forecast_functionals(3).xs("forecast", axis=1, level=1)
    assert_allclose(ahead, model.functionals(model.forecast(3)))


def test_the_ridge_is_scikit_learns():
    errors, seen = simulate(80, 0, bins=12), np.arange(12) < 5
    unit = (errors[:, seen] ** 2).sum() / 5
    alphas = unit * 10 ** np.arange(-4, 2.5, 0.5)
    peer = RidgeCV(alphas, fit_intercept=False).fit(errors[:, seen], errors[:, ~seen])
    rest, left = regress_rest(errors, seen, np.arange(5.0))
    assert_allclose(rest, peer.predict([np.arange(5.0)])[0])
    assert (left**2).mean() == pytest.approx(-peer.best_score_)


def test_the_first_hours_improve_the_rest_of_the_day():
    X, errors = samples.curves(180), []
    model = FunctionalAR(baseline_weight=0).fit(X[:150])
    for _, day in X[150:].iterrows():
        forecasts = model.forecast(), model.forecast(today=day[:10])
        errors.append([(day - ahead.iloc[0])[10:] for ahead in forecasts])
        assert_array_equal(forecasts[1].iloc[0, :10], day[:10])
        model.update(day)
    plain, updated = np.sqrt(np.square(errors).mean(axis=(0, 2)))
    assert updated < 0.6 * plain


def test_a_whole_day_as_today_is_an_update():
    X = samples.curves()
    model = FunctionalAR(link="sqrt").fit(X[:-1])
    ahead, bands = model.forecast(10, today=X[-1:]), model.forecast_bands(today=X[-1:])
    assert_array_equal(bands, [X[-1:], X[-1:]])
    assert_allclose(ahead[1:], model.update(X[-1:]).forecast(9))


def test_today_in_any_form(model):
    day = pd.Series([20.0, 22, 23], ["bin0", "bin1", "bin2"])
    frame = day.to_frame(pd.Timestamp("2015-07-24")).T
    padded = np.append(day, [np.nan] * 21)
    expected = model.forecast(2, today=list(day))
    for today in (day, day[::-1], frame, frame.iloc[0], padded, padded[None]):
        assert model.forecast(2, today=today).equals(expected)
    for today, message in [
        (frame.shift(1, freq="D"), "first row of the forecast"),
        (frame.shift(-1, freq="D"), "today must start after"),
        (day.rename({"bin2": "noon"}), "'noon'"),
        (np.ones(25), "at most 24 bins"),
        (np.ones((2, 24)), "one row"),
        ([np.nan], "observed bin"),
        ([np.inf], "today holds infinity"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.forecast(today=today)


def test_arguments_take_effect_or_raise(model):
    for today in (None, [20.0]):
        with pytest.raises(ValueError, match="forecast_bands"):
            model.forecast(coverage=0.5, today=today)
    with pytest.raises(ValueError, match="limit on curve values"):
        model.forecast_bands(n_paths=10**8)
    with pytest.warns(DataWarning, match="needs the errors of 1999 days"):
        model.forecast_bands(coverage=0.999)
    with pytest.warns(DataWarning, match="unreliable"):
        short = FunctionalAR(n_components=0).fit(samples.curves(20))
    with pytest.raises(ValueError, match="at least 8 more"):
        short.forecast_bands()


def test_bands_do_not_depend_on_earlier_calls():
    X = samples.curves()
    used = FunctionalAR().fit(2 * X[:150])
    used.forecast_bands()
    used.fit(X[:150]).forecast_bands()
    fresh = FunctionalAR().fit(X[:150])
    bands = [m.update(X[150:]).forecast_bands(random_state=0) for m in (used, fresh)]
    assert_allclose(*bands, rtol=1e-10)


def test_paths_and_quantiles_agree_with_the_bands(model):
    lower, upper = model.forecast_bands(3, n_paths=4000, random_state=0)
    quantiles = model.forecast_quantiles(3, [0.05, 0.95])
    paths = model.forecast_paths(3, 4000, random_state=0)
    assert paths.shape == (4000, 3, 24)
    inside = (paths >= lower.to_numpy()) & (paths <= upper.to_numpy())
    # A band is wider than the paths' quantiles by one of about 140 past days.
    assert_allclose(inside.mean(axis=0), 0.9, atol=2 / 140)
    width = (quantiles[0.95] - quantiles[0.05]) / (upper - lower)
    assert width.mean(axis=None) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("n_fitted", [150, 153])
def test_bands_after_missing_days_are_those_of_the_later_step(n_fitted):
    X = samples.curves(153).copy()
    X.iloc[150:] = np.nan
    ahead = FunctionalAR().fit(X[:150]).forecast_bands(5, random_state=0)
    model = FunctionalAR().fit(X[:n_fitted])
    model = model if n_fitted == 153 else model.update(X[150:])
    assert_allclose(model.forecast_bands(2, random_state=0), np.array(ahead)[:, 3:])


def test_bands_a_week_ahead_allow_for_a_level_that_drifts():
    """A short sample takes a slow cycle for a constant, so its errors come in runs."""
    hits = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        level = 6 * np.sin(np.arange(87) / 9 + rng.uniform(0, 2 * np.pi))
        X = level[:, None] + rng.standard_normal((87, 6))
        model = FunctionalAR(baseline_weight=0, n_components=1).fit(X[:80])
        lower, upper = np.array(model.forecast_bands(7, n_paths=200, random_state=0))
        hits.append(((lower[-1] <= X[-1]) & (X[-1] <= upper[-1])).mean())
    assert np.mean(hits) > 0.9 - 3 * np.sqrt(0.9 * 0.1 / 40)


def test_paths_from_a_later_state_are_those_after_an_update():
    X = samples.curves()
    model = FunctionalAR().fit(X[:150])
    fit, later = model.fitted_, model.read_rows(3 * X[150:])
    state, future = fit.advance(later[:-2], fit.state), fit.future_of(later[-2:])
    found = fit.quantiles(state, future, [0.1], 500, np.random.default_rng(0))
    expected = model.update(later[:-2]).forecast_quantiles(2, 0.1, n_paths=500)
    assert_allclose(found[:, 0], expected)
