"""The estimator's settings, checked and gathered."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._optimize import COV_TYPES
from .._utils import check_bool, check_choice, check_real
from ..base import Range

_VOLATILITY = Range(1e-100, 1e100, "[]")
_DRIFT = Range(-1e50, 1e50, "[]")

#: The parameters of each rule, in order, with the values that they may be given.
RANGES: dict[str, dict[str, Range]] = {
    "squared": {
        "mu": _DRIFT,
        "step_size": Range(0, 1, "[)"),
        "leak": Range(0, 1, "[)"),
        "leverage": Range(-1, 1, "[]"),
        "long_run_volatility": _VOLATILITY,
    },
    "paper": {"mu": _DRIFT, "step_size": Range(0, 1e50, "[]")},
}


@dataclass(frozen=True, slots=True)
class LMSSettings:
    """Checked settings; ``given`` holds each parameter that is not to be learnt."""

    rule: str
    clock: str
    cov_type: str
    given: dict[str, float]
    initial_volatility: float | None

    @classmethod
    def read(cls, model: Any, fixed: Mapping[str, float]) -> "LMSSettings":
        """Check the settings of an ``LMSVolatility``."""
        rule = check_choice("rule", model.rule, RANGES)
        clock = check_choice("clock", model.clock, ("rows", "index"))
        if clock == "rows" and model.time_unit is not None:
            raise ValueError(
                f"time_unit={model.time_unit!r} needs clock='index'; under "
                "clock='rows' the time unit is one row."
            )
        check_bool("warm_start", model.warm_start)
        first = model.initial_volatility
        if first is not None:
            first = check_real("initial_volatility", first, *_VOLATILITY)
        cov_type = check_choice("cov_type", model.cov_type, COV_TYPES)
        return cls(rule, clock, cov_type, _given(model, rule, fixed), first)

    @property
    def to_learn(self) -> list[str]:
        """The parameters that the recursion needs and only a sample can supply."""
        unused = []
        if self.given.get("leak") == 0:
            unused.append("long_run_volatility")
        return [k for k in RANGES[self.rule] if k not in (*self.given, *unused)]


def _given(model: Any, rule: str, fixed: Mapping[str, float]) -> dict[str, float]:
    ranges = RANGES[rule]
    given: dict[str, float] = {}
    for name in ("step_size", "leak", "leverage", "long_run_volatility"):
        value = getattr(model, name)
        if name == "long_run_volatility":
            if value is None:
                continue
        elif isinstance(value, str):
            if value == "auto":
                continue
            raise ValueError(f"{name} must be 'auto' or a number; got {value!r}.")
        if name in ranges:
            given[name] = check_real(name, value, *ranges[name])
        elif check_real(name, value) != 0 or name == "long_run_volatility":
            raise ValueError(
                f"{name}={value!r} needs rule='squared'; the paper's rule has none."
            )
    if drift := check_real("drift", model.drift, *_DRIFT):
        given["mu"] = drift
    for name, value in fixed.items():
        if given.setdefault(name, value) != value:
            raise ValueError(
                f"fixed_params[{name!r}]={value!r} contradicts "
                f"{'drift' if name == 'mu' else name}={given[name]!r}; give one."
            )
    return {"mu": 0.0} | given
