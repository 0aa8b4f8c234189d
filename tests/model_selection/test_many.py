import weakref
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktsvol import GIGARCH, FunctionalAR, IntervalMLE
from sktsvol.exceptions import ConvergenceWarning, DataWarning
from sktsvol.model_selection import forecast_many
from sktsvol.preprocessing import LogReturns

from .. import samples
from .helpers import POISON, Brittle, fixed

PANEL = pd.DataFrame({k: samples.returns(300, i) for i, k in enumerate("zyxwv")})


def test_each_column_gets_its_own_fit():
    X = PANEL.copy()
    X.iloc[:50, 1] = np.nan  # listed later
    result = forecast_many(GIGARCH(), X, horizon=3, coverage=0.8)
    assert result.failures.empty
    assert list(result.params.index) == list(X)
    for name, y in X.items():
        model = GIGARCH().fit(y)
        expected = model.forecast(3, coverage=0.8)
        assert_allclose(result.forecasts.loc[name][expected.columns], expected)
        assert_allclose(result.params.loc[name], model.params_)
    assert (result.forecasts["origin"] == X.index[-1]).all()


def test_a_notebook_shows_the_forecasts_and_the_failures_as_tables():
    with pytest.warns(DataWarning, match="flat"):
        result = forecast_many(GIGARCH(), {"<b>": PANEL["z"], "flat": 0 * PANEL["z"]})
    page = result._repr_html_()
    assert page.count("<table") == 2
    assert "&lt;b&gt;" in page and "must vary" in page


def test_containers_agree():
    expected = forecast_many(fixed(), PANEL).forecasts
    for X in (PANEL.reset_index(), dict(PANEL.items())):
        assert_frame_equal(forecast_many(fixed(), X).forecasts, expected)
    found = forecast_many(fixed(), PANEL.to_numpy()).forecasts
    assert_allclose(found["volatility"], expected["volatility"])
    assert (found["origin"] == 299).all()


@pytest.mark.parametrize(
    "estimator", [IntervalMLE(), make_pipeline(LogReturns(), fixed())]
)
def test_bars_come_by_mapping_or_by_two_level_columns(estimator):
    markets = {"B": samples.bars(200, 1), "A": samples.bars(200, 2)}
    expected = forecast_many(estimator, markets).forecasts
    wide = pd.concat(markets, axis=1).rename(columns=str.title)
    for X in (wide, wide.swaplevel(axis=1)):
        assert_frame_equal(forecast_many(estimator, X).forecasts, expected)


def test_ordinary_steps_and_curves():
    scaled = forecast_many(
        make_pipeline(StandardScaler(with_mean=False), fixed()), PANEL
    )
    plain = forecast_many(fixed(), PANEL / PANEL.std(ddof=0))
    assert_frame_equal(scaled.forecasts, plain.forecasts)
    X = samples.curves()
    found = forecast_many(FunctionalAR(), {"city": X}, horizon=2).forecasts
    assert_allclose(found[X.columns], FunctionalAR().fit(X).forecast(2))


def test_bad_series_are_reported_and_the_rest_finish():
    X = PANEL.assign(z=0.0, x="n/a", v=np.nan)
    with pytest.warns(DataWarning, match="on 3 of 5 series") as caught:
        result = forecast_many(fixed(), X)
    assert len(caught) == 1
    reasons = result.failures.set_index("series")["reason"]
    for name, words in {"z": "must vary", "x": "numbers", "v": "too short"}.items():
        assert words in reasons[name]
    expected = forecast_many(fixed(), PANEL[["y", "w"]])
    assert_frame_equal(result.forecasts, expected.forecasts)


@pytest.mark.parametrize(
    ("fault", "category", "listed", "forecast"),
    [
        ("stall", ConvergenceWarning, ["y"], 5),
        ("nan", DataWarning, ["y"], 4),
        ("warn", DataWarning, [], 5),
    ],
)
def test_each_kind_of_trouble_warns_once(fault, category, listed, forecast):
    X = PANEL.copy()
    X.iloc[-1, 1] = POISON
    with pytest.warns(category, match="1 of 5 series") as caught:
        result = forecast_many(Brittle(fault), X)
    assert len(caught) == 1
    assert (list(result.failures["series"]), len(result.forecasts)) == (
        listed,
        forecast,
    )


class OnDemand(Mapping):
    """Makes each series when asked, and counts how many are alive at once."""

    def __init__(self, n):
        self.n, self.alive, self.most = n, weakref.WeakValueDictionary(), 0

    def __len__(self):
        return self.n

    def __iter__(self):
        return iter(range(self.n))

    def __getitem__(self, i):
        if i == 7:
            raise FileNotFoundError("7.csv")
        self.alive[i] = y = np.random.default_rng(i).standard_normal(100)
        self.most = max(self.most, len(self.alive))
        return y


def test_a_mapping_is_loaded_a_batch_at_a_time():
    source = OnDemand(300)
    with pytest.warns(DataWarning, match="FileNotFoundError: 7.csv"):
        result = forecast_many(fixed(), source)
    assert len(result.forecasts) == 299
    assert source.most < 300 / 3


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ({}, "at least one series"),
        (PANEL[["x", "y", "x"]], "repeats 'x'"),
        (PANEL[::-1], "failed on every series. On 'z'.*must be sorted"),
    ],
)
def test_unusable_input_is_refused(X, message):
    with pytest.raises(ValueError, match=message):
        forecast_many(fixed(), X)


def test_a_list_of_series_is_not_taken_for_rows():
    with pytest.raises(TypeError, match="Pass them in a dict"):
        forecast_many(fixed(), [PANEL["x"], PANEL["y"]])


def test_a_series_that_ended_keeps_its_own_origin():
    X = PANEL.copy()
    X.iloc[200:, 0] = X.iloc[-2:, 1] = np.nan
    found = forecast_many(fixed(), X).forecasts.droplevel("horizon")
    assert list(found["origin"][:2]) == [X.index[199], X.index[-1]]
    for name, y in {"z": X["z"][:200], "y": X["y"]}.items():
        expected = fixed().fit(y).forecast()["volatility"].item()
        assert found.loc[name, "volatility"] == pytest.approx(expected)


def test_series_keep_their_own_columns_and_time_zones():
    curves = samples.curves()
    cities = {
        "oslo": curves.tz_localize("Europe/Oslo"),
        "lima": curves.iloc[:, :12].tz_localize("America/Lima"),
        "bonn": curves.iloc[:-3].tz_localize("Europe/Berlin"),
    }
    found = forecast_many(FunctionalAR(), cities, horizon=2).forecasts
    for name, X in cities.items():
        assert_allclose(found.loc[name, X.columns], FunctionalAR().fit(X).forecast(2))
        assert [str(t) for t in found.loc[name, "origin"]] == [str(X.index[-1])] * 2
    assert found.loc["lima", curves.columns[12:]].isna().all(axis=None)
