"""Estimators from their names and settings, and the ones that suit a sample."""

from collections import Counter
from typing import Any

from sklearn.pipeline import make_pipeline

from ..preprocessing import LogReturns
from ._arguments import Choice
from ._catalogue import MODELS
from ._data import Sample, steps_a_day

_VOLATILITY = ("gigarch", "lms", "multiscale", "garch", "gjr")

#: Settings that are sequences, for which one number stands for a sequence of one.
_SEQUENCES = {"gigarch": "periods", "gigarch-hourly": "periods", "functional": "lags"}


def suitable(sample: Sample) -> list[Choice]:
    """Return the models that ``compare`` runs when none is named."""
    if sample.kind == "curves":
        return [Choice(key) for key in ("functional", "seasonal-naive", "naive")]
    if sample.kind != "levels":
        keys = ("interval",) * (sample.kind == "bars") + _VOLATILITY
        return [Choice(key) for key in keys]
    day = steps_a_day(sample.X.index)
    weekends = day == 1 and (sample.X.index.day_of_week == 5).any()
    season = round(day) if day >= 2 else 12 if 1 / 32 < day < 1 / 27 else 7 * weekends
    if not season:
        return [Choice("gigarch", {"n_factors": 1, "ar": 1}), Choice("naive")]
    model = Choice("gigarch", {"periods": (season,), "ar": [[1], [season]]})
    if day == 24 and len(sample.X) >= 8 * 7 * 24:
        model = Choice("gigarch-hourly")
    return [model, Choice("seasonal-naive", {"season": season}), Choice("naive")]


def on_returns(choice: Choice, sample: Sample) -> bool:
    """Tell whether a model is given log returns in place of the sample's prices."""
    return (
        sample.kind in ("bars", "prices")
        and "bars" not in MODELS[str(choice.key)].takes
    )


def build(choice: Choice, sample: Sample, rolling: bool = False) -> Any:
    """Return the estimator, refusing a sample or a setting that it cannot take."""
    key = str(choice.key)
    entry, kind = MODELS[key], sample.kind
    if ("returns" if on_returns(choice, sample) else kind) not in entry.takes:
        needs = {
            "bars": "the columns open, high, low and close",
            "returns": "returns or positive prices",
        }.get(entry.takes[0], entry.takes[0])
        advice = (
            "" if "bars" in entry.takes else "; if they are not, say so with --data"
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


def contestants(choices: list[Choice], sample: Sample) -> dict[str, Any]:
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
