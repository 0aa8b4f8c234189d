"""Describe what a release promises: ``python -m tests.release.pin COMMIT``.

Run it in a checkout of that release. A file that exists is never written again.
"""

import argparse
import importlib
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.pipeline import make_pipeline

import sktsvol as sv
from sktsvol.cli._arguments import make_parser

from .. import samples

DATA = Path(__file__).parent / "data"


def public_objects():
    """Return every exported object by its public path."""
    folders = Path(sv.__file__).parent.glob("[a-z]*")
    names = [
        p.stem for p in folders if p.suffix == ".py" or (p / "__init__.py").exists()
    ]
    modules = [sv, *(importlib.import_module(f"sktsvol.{n}") for n in sorted(names))]
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in getattr(module, "__all__", ())
    }


def arguments(function):
    """Return the name, kind and default of each argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters]


def interface():
    """Return the arguments of each public callable, and None for each attribute."""
    found = {}
    for path, item in public_objects().items():
        found[path] = arguments(item)
        if not inspect.isclass(item):
            continue
        for owner in reversed(item.__mro__):
            if not owner.__module__.startswith("sktsvol"):
                continue
            for name in {*vars(owner), *vars(owner).get("__annotations__", ())}:
                member = getattr(item, name, None)
                if not name.startswith(("_", "set_")):
                    is_method = inspect.isroutine(member)
                    found[f"{path}.{name}"] = arguments(member) if is_method else None
    return dict(sorted(found.items()))


def flags():
    """Return the default and the choices of each flag of each command."""
    (commands,) = (
        action
        for action in make_parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    return {
        f"{name} {flag}": {"default": repr(a.default), "choices": [*(a.choices or ())]}
        for name, command in commands.choices.items()
        for a in command._actions
        for flag in a.option_strings or [a.dest]
    }


def program():
    """Do what a user of the release would do; return each result as a table."""
    from sktsvol import baselines, model_selection, preprocessing

    bars = sv.datasets.load_sp500()["2012":]
    returns = preprocessing.LogReturns().fit_transform(bars["close"])
    curves, found = samples.curves(), {}
    hourly = curves.stack().reset_index(drop=True)
    for name, model, X in [
        ("interval", sv.IntervalMLE(), bars),
        ("interval-constant", sv.IntervalMLE("constant", drift=True), bars),
        ("interval-mixture", sv.IntervalMLE("inverse_gamma"), bars),
        ("carr", baselines.CARR(), bars),
        ("garch", sv.GIGARCH(), returns),
        ("gjr", sv.GIGARCH(leverage=True, dist="normal"), returns),
        ("arma", sv.GIGARCH(ar=1, garch=(2, 1)), returns),
        ("seasonal", sv.GIGARCH((24,), ar=[[1], [24]], dist="normal"), hourly),
        ("lms", sv.LMSVolatility(), returns),
        ("multiscale", sv.MultiscaleSV(method="ml", leverage=True), returns),
        ("arch", baselines.ArchModel(o=1, dist="t"), returns),
        ("functional", sv.FunctionalAR(), curves),
        ("naive", baselines.Naive(), hourly),
        ("seasonal-naive", baselines.SeasonalNaive(), curves),
    ]:
        test = X.iloc[-5:]
        model.fit(X.iloc[:-5])
        methods = ["predict", "transform", "score_samples"]
        if hasattr(model, "value_at_risk"):
            methods += ["predict_volatility", "value_at_risk", "expected_shortfall"]
        found |= {f"{name} {m}": getattr(model, m)(test) for m in methods}
        found[f"{name} params_"] = model.params_.to_frame().T
        found[f"{name} bse"] = model.results_.bse.to_frame().T
        found[f"{name} llf"] = np.array([model.results_.llf, model.results_.nobs])
        found[f"{name} forecast"] = model.update(test).forecast(3).iloc[:, :4]
    gjr = make_pipeline(preprocessing.LogReturns(), sv.GIGARCH(leverage=True))
    race = model_selection.compare(
        {"range": sv.IntervalMLE(), "gjr": gjr}, bars, window=1000, refit_every=250
    )
    found["compare"] = race.table[["qlike", "log_score"]]
    forecasts = race.backtests["gjr"].forecasts
    found["backtest"] = forecasts.select_dtypes("number").iloc[::150]
    return {name: _table(result) for name, result in found.items()}


def _table(result):
    if getattr(result, "ndim", 1) == 1:
        return {str(getattr(result, "name", "")): np.asarray(result, float).tolist()}
    return {str(k): result[k].astype(float).tolist() for k in result.columns[:20]}


if __name__ == "__main__":
    warnings.simplefilter("error")
    record = {"interface": interface(), "flags": flags(), "program": program()}
    with (DATA / f"{sys.argv[1]}.json").open("x") as file:
        lines = (
            ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
            for part in record.values()
        )
        parts = (f'"{k}": {{\n{v}\n}}' for k, v in zip(record, lines, strict=True))
        file.write("{\n" + ",\n".join(parts) + "\n}\n")
