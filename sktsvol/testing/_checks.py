"""What every forecaster promises, as one function for each promise."""

import copy
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from .._utils import Data, collect_warnings
from ..base import Forecaster
from ._trial import Trial, assert_close, by_position, outputs

Check = Callable[[Trial], None]

#: Each check, and the method that an estimator has if the check applies to it.
CHECKS: dict[Check, str] = {}

#: Sums taken in another order, or by an FFT, differ by about this much.
_ROUNDING = 1e-9

_N_PATHS = 20_000


def check_forecaster(estimator: Any, X: Data) -> None:
    """Test that a model keeps the contract, and raise if it does not.

    The model is fitted to all but the last 60 rows of ``X``, or all but a quarter if
    that is fewer. It must not look ahead, must give the same results however its rows
    arrive, must survive missing rows, bad input and saving, and its forecasts, paths,
    quantiles and risk figures must agree.

    Parameters
    ----------
    estimator : Forecaster
        The model. Copies of it are tested, so it is left as it is.
    X : array-like, Series or DataFrame
        Ordinary data that suits it: a few hundred rows, with no missing ones at the
        end.

    Raises
    ------
    AssertionError
        Says which promises are broken, and how.

    See Also
    --------
    sktsvol.base.VolatilityForecaster : The base of a model of your own.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.testing import check_forecaster
    >>> check_forecaster(sv.IntervalMLE(), sv.datasets.load_sp500()["2016":])
    """
    if not isinstance(estimator, Forecaster):
        raise TypeError(
            f"estimator must be a sktsvol.base.Forecaster; got {estimator!r}."
        )
    trial, failures = Trial(estimator, X), {}
    trial.fitted()  # a model that cannot fit X raises its own error
    for check, method in CHECKS.items():
        if hasattr(estimator, method):
            try:
                with collect_warnings():  # the checks damage the data on purpose
                    check(trial)
            except Exception as error:
                failures[check] = error
    if failures:
        lines = [
            f"- {check.__doc__}\n  {type(error).__name__}: "
            + " ".join(str(error).split())[:300]
            for check, error in failures.items()
        ]
        raise AssertionError(
            f"{type(estimator).__name__} breaks the contract:\n" + "\n".join(lines)
        ) from next(iter(failures.values()))


def _check_of(method: str) -> Callable[[Check], Check]:
    def register(check: Check) -> Check:
        CHECKS[check] = method
        return check

    return register


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _raises(error: type[Exception], call: Callable[..., Any], *args: Any) -> None:
    try:
        call(*args)
    except error:
        return
    raise AssertionError(f"{call.__name__} did not raise {error.__name__}")


def _digest(model: Any) -> str:
    return joblib.hash(model.__getstate__())


@_check_of("transform")
def no_look_ahead(trial: Trial) -> None:
    """A row's forecast must not change with that row or with later ones."""
    model, t = trial.fitted(), 12
    # A transformer describes the row itself, and a bar's forecast may use its open.
    known = t + (hasattr(model, "predict") and not model.fitted_.traits.sees_open)
    for X in (trial.train(), trial.test()):
        changed = trial.altered(X, t, None, lambda values: 1.5 * values[::-1])
        with collect_warnings():
            before, after = outputs(model, X), outputs(model, changed)
        assert_close(after[:known], before[:known], 1e-12)


@_check_of("transform")
def update_equals_predict(trial: Trial) -> None:
    """Updating row by row, updating at once and predicting must agree."""
    model, X = trial.fitted(), trial.test(0, 15)
    X = trial.altered(X, 3, 5, lambda values: np.nan * values)
    expected, steps, batch = outputs(model, X), [], trial.fitted().update(X)
    for t in range(len(X)):
        row = by_position(X)[t : t + 1]
        steps.append(outputs(model, row))
        _require(model.update(row) is model, "update must return the estimator")
    if not model.fitted_.traits.sees_day:  # which needs a day's rows together
        assert_close(np.vstack(steps), expected, _ROUNDING)
    later = trial.test(15, 20)
    assert_close(outputs(model, later), outputs(batch, later), _ROUNDING)


@_check_of("transform")
def rows_seen_are_recognised(trial: Trial) -> None:
    """A stretch of the rows seen must be forecast from the rows before it."""
    model, middle = trial.fitted(), trial.n_train // 2
    whole = outputs(model, trial.rows())
    for start in (middle, trial.n_train):
        assert_close(outputs(model, trial.rows(start)), whole[start:], _ROUNDING)
    model.update(trial.test())
    assert_close(outputs(model, trial.rows(-15)), whole[-15:], _ROUNDING)


@_check_of("transform")
def restart_forgets(trial: Trial) -> None:
    """With restart=True, the rows seen must not matter."""
    model, X = trial.fitted(), trial.test()
    fresh = outputs(model, X, restart=True)
    assert_array_equal(outputs(model.update(X), X, restart=True), fresh)


@_check_of("transform")
def only_fit_and_update_change_it(trial: Trial) -> None:
    """No other method may change the model, and none the data or the settings."""
    model, train, X = trial.new(), trial.train(), trial.test()
    _raises(NotFittedError, model.transform, X)
    settings = joblib.hash(model.get_params())
    _require(model.fit(train) is model, "fit must return the estimator")
    saved = _digest(model)
    outputs(model, X)
    if hasattr(model, "forecast"):
        ahead = trial.ahead(0, 3)
        model.forecast(3, **ahead), model.forecast_paths(3, 10, **ahead)
        model.score(X), model.summary()
    _require(_digest(model) == saved, "the model changed")
    _require(joblib.hash(model.get_params()) == settings, "the settings changed")
    for used, kept in [(train, trial.train()), (X, trial.test())]:
        _require(pd.DataFrame(used).equals(pd.DataFrame(kept)), "the data changed")


@_check_of("transform")
def bad_input_changes_nothing(trial: Trial) -> None:
    """Bad input must be refused, and leave the model as it was."""
    model, X = trial.fitted(), trial.test()
    saved = _digest(model)
    for bad in (trial.altered(X, 4, 5, lambda x: x + np.inf), trial.rows(0, 0)):
        for method in (model.fit, model.update, model.transform):
            _raises(ValueError, method, bad)
    _raises(ValueError, model.update, trial.train())
    _require(_digest(model) == saved, "the model changed")


@_check_of("transform")
def copies_are_whole_and_independent(trial: Trial) -> None:
    """A saved and loaded model, or a copy, must carry on exactly, and on its own."""
    model = trial.new().fit(trial.train()).update(trial.test(0, 5))
    X = trial.test(5)
    expected = outputs(model, X)
    for twin in (copy.deepcopy(model), copy.copy(model)):
        assert_array_equal(outputs(twin, X), expected)
        twin.update(X)
    assert_array_equal(outputs(model, X), expected)


@_check_of("forecast")
def missing_rows_are_stepped_over(trial: Trial) -> None:
    """NaN must be a missing row: counted, not scored, and harmless to later rows."""
    train, middle = trial.train(), trial.n_train // 2
    model = trial.new().fit(
        trial.altered(train, middle, middle + 3, lambda x: np.nan * x)
    )
    _require(model.n_missing_ >= 3, "n_missing_ does not count them")
    X = trial.altered(trial.test(), 5, 6, lambda x: np.nan * x)
    _require(np.isfinite(outputs(model, X)[6:]).all(), "later forecasts are not finite")
    scores = np.asarray(model.score_samples(X))
    assert_array_equal(np.flatnonzero(np.isnan(scores)), [5])


@_check_of("forecast")
def first_step_is_the_prediction(trial: Trial) -> None:
    """The first row of forecast must be what predict says of the next row."""
    model, X = trial.fitted(), trial.test(0, 1)
    step = model.forecast(1, **trial.ahead(0, 1))
    if not hasattr(model, "value_at_risk"):
        mean = step if model.fitted_.kind == "curve" else step["mean"]
        assert_close(np.ravel(mean), np.ravel(model.predict(X)), 1e-8)
        return
    _require(
        list(step)[:4] == ["mean", "volatility", "lower", "upper"],
        f"the columns must begin mean, volatility, lower, upper; got {list(step)}",
    )
    assert_close(step["volatility"], model.predict_volatility(X), _ROUNDING)
    assert_close(
        step[["lower", "upper"]], model.predict_quantiles(X, [0.05, 0.95]), 1e-8
    )


@_check_of("forecast")
def missing_rows_widen_intervals(trial: Trial) -> None:
    """After missing rows, an interval must be that of the multi-step forecast."""
    model, gap = trial.fitted(), 8
    if model.fitted_.kind == "curve":
        return
    direct = model.forecast(gap + 1, **trial.ahead(0, gap + 1)).iloc[-1]
    model.update(trial.altered(trial.test(0, gap), 0, None, lambda x: np.nan * x))
    after = model.forecast(1, **trial.ahead(gap, gap + 1)).iloc[0]
    if "lower" in direct:
        width = direct["upper"] - direct["lower"]
        # A nonlinear recursion follows its expectation only approximately.
        assert_close([after["upper"] - after["lower"]], [width], 0.05)
    if hasattr(model, "value_at_risk"):
        ends = model.predict_quantiles(trial.test(gap, gap + 1), [0.05, 0.95])
        assert_close(ends, [after[["lower", "upper"]]], 1e-8)


@_check_of("forecast")
def paths_agree_with_quantiles(trial: Trial) -> None:
    """Paths must be seeded, start from the current state and match the quantiles."""
    model = trial.fitted().update(trial.test(0, 10))
    ahead, q = trial.ahead(10, 13), [0.1, 0.9]
    is_curve = model.fitted_.kind == "curve"
    n_paths = _N_PATHS // 10 if is_curve else _N_PATHS
    paths = model.forecast_paths(3, n_paths, random_state=1, **ahead)
    bins = model.forecast(3, **ahead).shape[1:] if is_curve else ()
    _require(paths.shape == (n_paths, 3, *bins), f"paths have the shape {paths.shape}")
    assert_array_equal(model.forecast_paths(3, n_paths, random_state=1, **ahead), paths)
    ends = model.forecast_quantiles(3, q, n_paths=n_paths, **ahead).to_numpy()
    ends = ends.reshape(3, 2, *bins)
    for i, p in enumerate(q):
        # Paths may sit on a quantile, as stale prices do at zero.
        below = (paths < ends[:, i]).mean(axis=0)
        up_to = (paths <= ends[:, i]).mean(axis=0)
        # Five standard errors of the difference between two simulated shares.
        margin = 0.01 + 7 * np.sqrt(p * (1 - p) / n_paths)
        _require(
            (below < p + margin).all() and (up_to > p - margin).all(),
            f"{below.min():.3f} to {below.max():.3f} of paths are below quantile {p}",
        )


@_check_of("forecast")
def summary_and_simulation_work(trial: Trial) -> None:
    """A fit must have a summary, and simulate seeded rows."""
    model, exog = trial.fitted(), trial.ahead(0, 20).get("exog")
    _require(
        type(model).__name__ in model.summary().as_text(), "the summary has no title"
    )
    assert_array_equal(model.results_.bse.index, model.params_.index)
    _require(len(model.results_.resid) == trial.n_train, "resid must match the rows")
    new, again = (model.simulate(20, random_state=1, exog=exog) for _ in range(2))
    _require(len(new) == 20, f"simulate gave {len(new)} rows")
    _require(pd.DataFrame(new).equals(pd.DataFrame(again)), "simulate is not seeded")


@_check_of("value_at_risk")
def risk_comes_from_one_density(trial: Trial) -> None:
    """Quantiles, value at risk and expected shortfall must come from one density."""
    model, X = trial.fitted(), trial.test(0, 3)
    risk, shortfall = model.value_at_risk(X), model.expected_shortfall(X)
    assert_close(risk, -model.predict_quantiles(X, 0.01), _ROUNDING)
    # Gauss-Legendre in the fourth root of the probability, where the tail is smooth.
    nodes, weights = np.polynomial.legendre.leggauss(60)
    root = (nodes + 1) / 2
    quantiles = np.asarray(model.predict_quantiles(X, 0.025 * root**4))
    assert_close(shortfall, -quantiles @ (2 * weights * root**3), 2e-3)
    first = model.forecast_risk(**trial.ahead(0, 1))
    expected = np.column_stack([risk, shortfall])[:1]
    assert_close(first[["value_at_risk", "expected_shortfall"]], expected, 1e-8)


@_check_of("value_at_risk")
def paths_follow_the_variance_forecast(trial: Trial) -> None:
    """filter_paths must move the variance as filter_rows and forecast_rows do."""
    model, ahead = trial.fitted(), trial.ahead(0, 10)
    forecast = model.forecast(10, **ahead)
    if not np.allclose(
        forecast.get("std_error", forecast["volatility"]),
        forecast["volatility"],
        atol=0,
    ):
        return  # the rows are correlated, so their variances do not add up
    risk = model.forecast_risk(10, n_paths=_N_PATHS, **ahead)
    expected = np.sqrt((forecast["volatility"] ** 2).cumsum().to_numpy())
    # An empirical or skewed law moves the paths a little from the closed form.
    assert_close(risk["volatility"].to_numpy() / expected, np.ones(10), 0.15)


@_check_of("value_at_risk")
def parameters_can_be_fixed(trial: Trial) -> None:
    """fixed_params must hold the parameters that the model lists."""
    model = trial.fitted()
    if "fixed_params" not in model.get_params(deep=False):
        return
    listed = model.parameter_ranges(model.fitted_.history.training())
    values = {name: value for name, value in model.params_.items() if name in listed}
    held = trial.new(fixed_params=values).fit(trial.train())
    assert_close(held.params_[list(values)].to_frame().T, [[*values.values()]], 1e-12)
    _require(held.results_.bse[list(values)].isna().all(), "they have standard errors")
    _raises(ValueError, trial.new(fixed_params={"nonesuch": 1.0}).fit, trial.train())
