import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sktsvol as sv
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import Comparison, compare

from .. import samples
from .helpers import fixed

Y = samples.returns(780)
WIDE = pd.DataFrame(Y.to_numpy().reshape(3, -1).T, Y.index[:260], list("abc"))
WIDE.iloc[:20, 1] = np.nan
SERIES = {name: WIDE[name].dropna() for name in WIDE}
MODELS = {"quick": fixed(0.7), "slow": fixed(0.97), "<rival>": fixed(0.9)}
ONCE = {"window": 120, "refit_every": None}
LONG = pd.concat(SERIES, names=["unique_id", "ds"]).rename("y").reset_index()


@pytest.mark.parametrize("X", [SERIES, WIDE, LONG], ids=["mapping", "wide", "long"])
def test_the_table_sums_up_the_comparison_of_each_series(X):
    result = compare(MODELS, X, **ONCE)
    each = pd.concat({k: compare(MODELS, y, **ONCE).table for k, y in SERIES.items()})
    gaps = each["qlike_gap"].unstack()[list(MODELS)]
    assert_allclose(result.gaps, gaps)
    expected = {
        "wins": gaps.eq(gaps.min(axis=1), axis=0).sum(),
        "beats_rival": (gaps < 0).sum(),
        "median_gap": gaps.median(),
        "worst_gap": gaps.max(),
        "median_var_rate": each["var_rate"].unstack().median(),
        "kupiec_passes": (each["var_coverage_pvalue"].unstack() >= 0.05).sum(),
        "median_coverage": each["interval_coverage"].unstack().median(),
    }
    for name, values in expected.items():
        assert_allclose(result.table[name], values[result.table.index])
    assert result.winner == gaps.median().idxmin()
    assert "&lt;rival&gt;" in pickle.loads(pickle.dumps(result))._repr_html_()


def test_a_series_that_fails_stops_no_other():
    with pytest.warns(DataWarning, match="1 of 4 series are left out.*'short'"):
        result = compare(MODELS, SERIES | {"short": Y[:50]}, **ONCE)
    assert result.table["series"].tolist() == [3, 3, 3]
    assert "short is left out" in str(result.summary())
    with pytest.raises(ValueError, match="No series of X could be compared"):
        compare(MODELS, SERIES, window=1000)


def test_gaps_in_the_units_of_the_data_are_relative():
    level, models = Y[:200].cumsum().reset_index(drop=True), [Naive(), SeasonalNaive(2)]
    result = compare(models, {"small": level, "large": 1e3 * level}, **ONCE)
    rmse = [np.sqrt(np.mean(level.diff(k)[120:] ** 2)) for k in (1, 2)]
    assert_allclose(result.gaps["Naive"], rmse[0] / rmse[1] - 1)


def test_proxies_and_forecasts_are_split_by_series_too():
    given = WIDE.rolling(30).std().shift()
    entries, proxy = {"model": fixed(), "given": given}, WIDE**2
    result = compare(entries, SERIES, proxy=proxy, **ONCE)
    alone = compare(entries | {"given": given["b"]}, SERIES["b"], **ONCE)
    assert_frame_equal(result.comparisons["b"].losses, alone.losses)


@pytest.mark.parametrize("X", [SERIES, WIDE, LONG], ids=["mapping", "wide", "long"])
def test_a_portfolio_takes_the_series_together(X):
    weights = {"a": 0.7, "b": 0.5, "c": -0.2}
    books = {k: sv.Portfolio(model, weights=weights) for k, model in MODELS.items()}
    result = compare(books, X, window=200, refit_every=None)
    assert isinstance(result, Comparison)
    f = result.backtests["slow"].forecasts
    assert_allclose(f["actual"], (WIDE @ pd.Series(weights))[200:])
    expected = books["slow"].fit(WIDE[:200]).value_at_risk(WIDE[200:])
    assert_allclose(f["value_at_risk"], expected)
    assert result.best_model.fitted_.history.last == WIDE.index[-1]


def test_an_undated_series_that_starts_late_keeps_its_positions():
    volatility = WIDE.abs().ewm(alpha=0.05).mean().shift()
    proxy = (WIDE**2).rolling(3, min_periods=1).mean()
    entries = {"model": fixed(), "given": volatility}
    dated = compare(entries, WIDE, **ONCE)
    entries["given"] = volatility.reset_index(drop=True).set_axis([0, 1, 2], axis=1)
    assert_allclose(compare(entries, WIDE.to_numpy(), **ONCE).gaps, dated.gaps)
    dated = compare(MODELS, WIDE, proxy=proxy, **ONCE)
    found = compare(MODELS, WIDE.to_numpy(), proxy=proxy.to_numpy(), **ONCE)
    assert_allclose(found.gaps, dated.gaps)


def test_a_series_with_a_column_of_dates_may_start_late():
    tables = {name: WIDE[[name]].reset_index() for name in WIDE}
    found = compare(MODELS, tables, **ONCE)
    assert_allclose(found.gaps, compare(MODELS, WIDE, **ONCE).gaps)


def test_a_series_that_the_forecasts_or_the_proxy_lack_is_left_out():
    some = WIDE[["a", "b"]].abs()
    with pytest.warns(DataWarning, match=r"'c'.*estimators\['given'\] does not hold"):
        compare({"model": fixed(), "given": some}, WIDE, **ONCE)
    with pytest.warns(DataWarning, match=r"'c'.*proxy does not hold"):
        compare(MODELS, WIDE, proxy=some**2, **ONCE)
