"""Estimators from their names and settings, and the ones that suit a sample."""

from collections import Counter
from typing import Any

from ..compose import make_pipeline
from ..preprocessing import LogReturns
from ._arguments import ModelChoice, refuse_unused
from ._catalogue import MODELS
from ._data import Dataset, steps_a_day

_VOLATILITY = ("gigarch", "lms", "multiscale", "garch", "gjr", "gjr-skewt")

#: Settings that are sequences, for which one number stands for a sequence of one.
_SEQUENCES = {"gigarch": "periods", "gigarch-hourly": "periods", "functional": "lags"}


def suitable(sample: Dataset, day_ahead: bool = False) -> list[ModelChoice]:
    """Return the models that ``compare`` runs when none is named."""
    if sample.kind == "curves":
        return [ModelChoice(key) for key in ("functional", "seasonal-naive", "naive")]
    if sample.kind != "levels":
        empirical = ModelChoice(
            "interval", {"dist": "empirical"}, "IntervalMLE empirical"
        )
        of_bars = [ModelChoice("interval"), empirical] * (sample.kind == "bars")
        return [ModelChoice("auto"), *of_bars, *map(ModelChoice, _VOLATILITY)]
    day = steps_a_day(sample.X.index)
    if day_ahead:
        hourly = [ModelChoice("gigarch-hourly")] * (day == 24)
        week_before = ModelChoice("seasonal-naive", {"season": round(7 * day)})
        return [ModelChoice("day-ahead"), *hourly, week_before]
    weekends = day == 1 and (sample.X.index.day_of_week == 5).any()
    season = round(day) if day >= 2 else 12 if 1 / 32 < day < 1 / 27 else 7 * weekends
    if not season:
        return [ModelChoice("gigarch", {"n_factors": 1, "ar": 1}), ModelChoice("naive")]
    model = ModelChoice("gigarch", {"periods": (season,), "ar": [[1], [season]]})
    if day == 24 and len(sample.X) >= 8 * 7 * 24:
        model = ModelChoice("gigarch-hourly")
    return [
        model,
        ModelChoice("seasonal-naive", {"season": season}),
        ModelChoice("naive"),
    ]


def on_returns(choice: ModelChoice, sample: Dataset) -> bool:
    """Tell whether a model is given log returns in place of the sample's prices."""
    takes = MODELS[str(choice.key)].takes
    if sample.kind == "prices":
        return "returns" in takes or "bars" not in takes
    return sample.kind == "bars" and "bars" not in takes


def build(choice: ModelChoice, sample: Dataset, rolling: bool = False) -> Any:
    """Return the estimator, refusing a sample or a setting that it cannot take."""
    key = str(choice.key)
    entry, kind = MODELS[key], sample.kind
    if ("returns" if on_returns(choice, sample) else kind) not in entry.takes:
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
    if key == "multiscale":  # sampling is too slow to roll, and must repeat
        method = settings.setdefault("method", "ml" if rolling else "mcmc")
        settings = ({} if method == "ml" else {"random_state": 0}) | settings
    if kind in ("returns", "levels") and sample.X.shape[1] > 1:
        settings.setdefault("column", sample.column)
    return estimator.set_params(**settings)


def share_settings(choices: list[ModelChoice], options: dict[str, Any]) -> None:
    """Give --exog and --holidays to the models that take them; one must."""
    for name, value in options.items():
        takers = [c for c in choices if name in MODELS[str(c.key)].make().get_params()]
        if not takers:
            refuse_unused({name: value}, "no model here takes it")
        for choice in takers:
            choice.settings.setdefault(name, value)


def contestants(choices: list[ModelChoice], sample: Dataset) -> dict[str, Any]:
    """Return the estimators of a comparison by name, each able to take the sample."""
    found, seen = {}, Counter[str]()
    for choice in choices:
        name = choice.name or MODELS[str(choice.key)].title
        seen[name] += 1
        estimator = build(choice, sample, rolling=True)
        if on_returns(choice, sample):
            estimator = make_pipeline(LogReturns(), estimator)
        found[name if seen[name] == 1 else f"{name} ({seen[name]})"] = estimator
    return found
