"""The evening risk report: each asset, the book, and last year's breaches."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils import check_int, check_level, collect_warnings, format_label, warn
from ..compose import Portfolio
from ..exceptions import ConvergenceWarning
from ..metrics import value_at_risk_test
from ._arguments import ModelChoice
from ._assets import for_asset, read_assets, read_weights
from ._catalogue import MODELS
from ._data import Dataset
from ._messages import ReportError, ReportWarning
from ._models import build_model, takes_log_returns
from ._output import CommandResult
from ._risk_report import FIGURES, TOTAL, RiskReport

#: The exit status of a report that leaves something out.
INCOMPLETE = 3

#: The days that the traffic light counts, and the fewest before them to fit on.
_YEAR, _MIN_TRAINING_DAYS = 250, 100


#: Weights whose sizes add up to more than this are probably in percent or in money.
_MAX_LEVERAGE = 10


@dataclass(frozen=True)
class _RiskQuery:
    horizon: int
    level: float
    es_level: float

    def figures(self, model: Any) -> dict[str, Any]:
        """Return tomorrow's figures, and those over the horizon."""
        risk = model.forecast_risk(
            self.horizon, level=self.level, es_level=self.es_level
        )
        days = sorted({1, self.horizon})
        return {f"{name}_{n}d": risk.loc[n, name] for n in days for name in FIGURES}

    def breaches(self, estimator: Any, X: Any, dates: pd.Index) -> dict[str, Any]:
        """Fit on the days before the last year, and test that year's value at risk."""
        if len(dates) < _YEAR + _MIN_TRAINING_DAYS:
            return {}
        first, cut = dates[-_YEAR], dates[-_YEAR - 1]
        is_book = isinstance(X, dict)
        earlier = {name: x[:cut] for name, x in X.items()} if is_book else X[:cut]
        with collect_warnings():  # the fit to all the days has given them
            try:
                fit = clone(estimator).fit(earlier).fitted_
            except ValueError:  # such as an asset that began within the year
                return {}
            rows, found = fit.run(X)
        risk = -fit.density(found).quantile(1 - self.level)
        year = pd.DataFrame({"return": found.actual, "risk": risk}, rows.times)[first:]
        test = value_at_risk_test(year["return"], year["risk"], self.level)
        breached = year.index[-year["return"] > year["risk"]]
        return {
            "days_tested": test.nobs,
            "breaches": test.breaches,
            "zone": test.zone,
            "breach_dates": " ".join(map(format_label, breached)),
        }


def report_risk(arguments: Namespace) -> CommandResult:
    """Report on every asset that can be used, and name those that cannot."""
    query = _RiskQuery(
        check_int("--horizon", arguments.horizon, limit="horizon"),
        check_level("--level", arguments.level),
        check_level("--es-level", arguments.es_level),
    )
    choice = arguments.choices[0] if arguments.choices else ModelChoice("auto")
    assets, failures = read_assets(arguments)
    weights = read_weights(arguments.weights, list(assets))
    rows, usable = {}, {}
    for name, X in assets.items():
        if X is not None:
            with for_asset(name, failures):
                estimator, X = _prepare(choice, X, name)
                row = query.figures(clone(estimator).fit(X))
                row |= query.breaches(estimator, X, X.index)
                rows[name], usable[name] = {"date": format_label(X.index[-1])} | row, X
    if not rows:
        raise ReportError(" ".join(f"{name}: {why}" for name, why in failures.items()))
    table, notes = pd.DataFrame.from_dict(rows, orient="index"), []
    if len(assets) > 1 or weights is not None:
        if weights is None:
            weights = dict.fromkeys(usable, 1 / len(usable))
        elif lacking := [name for name in failures if weights[name]]:
            notes.append(
                f"The total is incomplete: it lacks {', '.join(lacking)}, with a "
                f"weight of {sum(abs(weights[name]) for name in lacking):.0%}."
            )
        if (leverage := sum(map(abs, weights.values()))) > _MAX_LEVERAGE:
            notes.append(
                f"The weights add up to {leverage:,.0f} times the book's value. "
                "They are shares of it, so write 0.6 or 60%."
            )
            warn(notes[-1], ReportWarning)
        held = {name: weights[name] for name in usable}
        with for_asset(TOTAL, failures):
            table = _add_book(table, query, Portfolio(estimator, held), usable)
    for name, why in failures.items():
        warn(f"{name} is left out. {why}", ReportWarning)
    report = RiskReport(
        table.rename_axis("asset"),
        MODELS[str(choice.key)].title,
        failures,
        notes,
        **vars(query),
    )
    facts = vars(query) | {"model": report.model, "left_out": failures}
    return CommandResult(
        report.title,
        f"{report.title}. {report.headline()}",
        report.summaries,
        report.table,
        "assets",
        facts,
        report.page,
        INCOMPLETE if failures else 0,
    )


def _prepare(choice: ModelChoice, X: pd.DataFrame, name: str) -> tuple[Any, Any]:
    """Return the model, and the asset as that model takes it."""
    kind = {"close": "prices", "return": "returns"}.get(X.columns[0], "bars")
    data = Dataset(X, kind, name)
    estimator = build_model(choice, data, rolling=True)
    if not hasattr(estimator, "forecast_risk"):
        raise TypeError(f"--model must forecast volatility; got {choice.key}.")
    if takes_log_returns(choice, data) and estimator.traits().takes != "any":
        return estimator, np.log(X["close"]).diff().iloc[1:].rename("return")
    return estimator, X


def _add_book(
    table: pd.DataFrame, query: _RiskQuery, book: Any, assets: dict[str, Any]
) -> pd.DataFrame:
    """Add each asset's weight and contributions, and a last row for the total."""
    if TOTAL in assets:
        raise ReportError(f"No asset may be called {TOTAL!r}; rename its file.")
    with collect_warnings() as caught:
        fitted = clone(book).fit(assets)
    for warning in caught:
        if isinstance(warning, ConvergenceWarning):  # each asset has given the others
            warn(str(warning), type(warning))
    dates = fitted.fitted_.history.training().times
    total = query.figures(fitted) | query.breaches(book, assets, dates)
    parts = fitted.risk_contributions(es_level=query.es_level)
    parts = parts.rename(columns=lambda k: k if k == "weight" else f"{k}_contribution")
    total |= {"date": format_label(dates[-1]), **parts.sum()}
    table = pd.concat([table.join(parts), pd.DataFrame(total, [TOTAL])])
    return table[["date", "weight", *table.columns.drop(["date", "weight"])]]
