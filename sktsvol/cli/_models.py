"""Estimators from their names and settings, and the ones that suit a dataset."""

from argparse import Namespace
from typing import Any

from ..compose import make_pipeline
from ..preprocessing import LogReturns
from ._arguments import ModelChoice, given_options, refuse_unused
from ._catalogue import MODELS
from ._data import Dataset, rows_per_day

_VOLATILITY = ("gigarch", "lms", "multiscale", "garch", "gjr", "gjr-skewt")

#: Settings that are sequences, for which one number stands for a sequence of one.
_SEQUENCES = {"gigarch": "periods", "gigarch-hourly": "periods", "functional": "lags"}


def default_models(dataset: Dataset, day_ahead: bool = False) -> list[ModelChoice]:
    """Return the models that ``compare`` runs when none is named."""
    if dataset.kind == "curves":
        return [ModelChoice(key) for key in ("functional", "seasonal-naive", "naive")]
    if dataset.kind != "levels":
        empirical = ModelChoice(
            "interval", {"dist": "empirical"}, "IntervalMLE empirical"
        )
        of_bars = [ModelChoice("interval"), empirical] * (dataset.kind == "bars")
        return [ModelChoice("auto"), *of_bars, *map(ModelChoice, _VOLATILITY)]
    day = rows_per_day(dataset.X.index)
    if day_ahead:
        hourly = [ModelChoice("gigarch-hourly")] * (day == 24)
        week_before = ModelChoice("seasonal-naive", {"season": round(7 * day)})
        return [ModelChoice("day-ahead"), *hourly, week_before]
    if not (season := _season(dataset, day)):
        return [ModelChoice("gigarch", {"n_factors": 1, "ar": 1}), ModelChoice("naive")]
    model = ModelChoice("gigarch", {"periods": (season,), "ar": [[1], [season]]})
    if day == 24 and len(dataset.X) >= 8 * 7 * 24:
        model = ModelChoice("gigarch-hourly")
    return [
        model,
        ModelChoice("seasonal-naive", {"season": season}),
        ModelChoice("naive"),
    ]


def _season(dataset: Dataset, per_day: float) -> int:
    """Return the rows in a day, in a year of months or in a full week; otherwise 0."""
    if per_day >= 2:
        return round(per_day)
    if 1 / 32 < per_day < 1 / 27:
        return 12
    has_weekends = per_day == 1 and (dataset.X.index.day_of_week == 5).any()
    return 7 if has_weekends else 0


def takes_log_returns(choice: ModelChoice, dataset: Dataset) -> bool:
    """Tell whether a model is given log returns in place of the dataset's prices."""
    takes = MODELS[str(choice.key)].takes
    if dataset.kind == "prices":
        return "returns" in takes or "bars" not in takes
    return dataset.kind == "bars" and "bars" not in takes


def build_model(choice: ModelChoice, dataset: Dataset, rolling: bool = False) -> Any:
    """Return the estimator, refusing a dataset or a setting that it cannot take."""
    key = str(choice.key)
    entry, kind = MODELS[key], dataset.kind
    if ("returns" if takes_log_returns(choice, dataset) else kind) not in entry.takes:
        needs = {
            "bars": "the columns open, high, low and close",
            "returns": "returns or positive prices",
        }.get(entry.takes[0], entry.takes[0])
        advice = (
            "" if entry.takes == ("bars",) else "; if they are not, say so with --data"
        )
        raise ValueError(
            f"{entry.title} needs {needs}, but the data are {kind}{advice}."
        )
    estimator = entry.make()
    known = estimator.get_params()
    settings = entry.settings | choice.settings
    for name in settings:
        if name not in known:
            raise ValueError(
                f"{entry.title} has no setting {name!r}; it has {', '.join(known)}."
            )
    if isinstance(one := settings.get(_SEQUENCES.get(key, "")), int | float):
        settings[_SEQUENCES[key]] = (one,)
    if key == "multiscale":  # MCMC is too slow for a backtest, and needs a seed
        method = settings.setdefault("method", "ml" if rolling else "mcmc")
        settings = ({} if method == "ml" else {"random_state": 0}) | settings
    if kind in ("returns", "levels") and dataset.X.shape[1] > 1:
        settings.setdefault("column", dataset.column)
    return estimator.set_params(**settings)


def share_settings(choices: list[ModelChoice], arguments: Namespace) -> None:
    """Give --exog and --holidays to the models that take them; at least one must."""
    for name, value in given_options(arguments, ("exog", "holidays")).items():
        takers = [c for c in choices if name in MODELS[str(c.key)].make().get_params()]
        if not takers:
            refuse_unused({name: value}, "no model here takes it")
        for choice in takers:
            choice.settings.setdefault(name, value)


def build_named(choices: list[ModelChoice], dataset: Dataset) -> dict[str, Any]:
    """Return the estimators of a comparison by name, each able to take the dataset."""
    found: dict[str, Any] = {}
    for choice in choices:
        name = title = choice.name or MODELS[str(choice.key)].title
        number = 1
        while name in found:
            number += 1
            name = f"{title} ({number})"
        estimator = build_model(choice, dataset, rolling=True)
        if takes_log_returns(choice, dataset):
            estimator = make_pipeline(LogReturns(), estimator)
        found[name] = estimator
    return found
