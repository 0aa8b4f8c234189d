"""The settings of an ``arch`` model, its parameters, and ``arch``'s own objects."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils import Array, Range, State, check_choice, check_int, check_real
from ..distributions import Distribution, GeneralizedError, Normal, SkewT, StudentT

#: The settings that each volatility process reads; ``arch`` ignores the others.
_PROCESS_SETTINGS = {
    "garch": "p o q power",
    "arch": "p",
    "egarch": "p o q",
    "figarch": "p q power truncation",
    "fiaparch": "p o q truncation",
    "aparch": "p o q",
    "ngarch": "p o q",
    "harch": "p",
    "constant": "",
}

#: ``arch``'s class for each of its names of a distribution.
_FAMILIES = {
    "normal": "Normal",
    "t": "StudentsT",
    "skewt": "SkewStudent",
    "ged": "GeneralizedError",
    "gaussian": "Normal",
    "studentst": "StudentsT",
    "skewstudent": "SkewStudent",
    "generalized error": "GeneralizedError",
}

#: HARCH's constructor swaps the process's warning filters for a moment.
_CONSTRUCTING = threading.Lock()


def read_options(model: Any) -> State:
    """Check the settings of an ``ArchModel``, and return them as plain data."""
    dist = _lower(model.dist)
    dist = "normal" if model.dist == "empirical" else dist
    if not isinstance(dist, str) or dist not in _FAMILIES:
        check_choice("dist", model.dist, [*list(_FAMILIES)[:4], "empirical"])
    options: State = {
        "mean": check_choice(
            "mean", _lower(model.mean), ("constant", "zero", "ar", "har")
        ),
        "lags": _check_lags("lags", model.lags),
        "vol": check_choice("vol", _lower(model.vol), _PROCESS_SETTINGS),
        "p": _check_lags("p", model.p),
        "o": check_int("o", model.o, 0, limit="lag"),
        "q": check_int("q", model.q, 0, limit="lag"),
        "power": check_real("power", model.power, 0),
        "truncation": check_int("truncation", model.truncation, limit="lag"),
        "dist": dist,
    }
    defaults = {"p": 1, "o": 0, "q": 1, "power": 2.0, "truncation": 1000}
    for name, default in defaults.items():
        is_read = name in _PROCESS_SETTINGS[options["vol"]].split()
        if not is_read and options[name] not in (0, default):
            raise ValueError(
                f"{name}={options[name]} has no effect with vol={model.vol!r}."
            )
    if options["lags"] and options["mean"] not in ("ar", "har"):
        raise ValueError(f"lags needs mean='ar' or 'har'; got mean={model.mean!r}.")
    return options


class ArchSpec:
    """The three parts of an ``arch`` model. Parameter vectors are in its order."""

    def __init__(self, options: State) -> None:
        from arch import univariate

        self.options, vol = options, options["vol"]
        orders = {name: options[name] for name in _PROCESS_SETTINGS[vol].split()}
        process = getattr(univariate, vol.upper(), univariate.ConstantVariance)
        with _CONSTRUCTING:
            self.process = process(orders["p"]) if vol == "harch" else process(**orders)
        self.family = getattr(univariate, _FAMILIES[options["dist"]])()
        self.lags, mean = mean_lags(options), options["mean"]
        mean_names = {"zero": [], "constant": ["mu"]}.get(
            mean, ["const", *(f"{mean}[{k}]" for k in self.lags)]
        )
        process_names = self.process.parameter_names()
        self.names = [*mean_names, *process_names, *self.family.parameter_names()]
        # Where the parameters of the process, and those of the distribution, begin.
        self.splits = [len(mean_names), len(mean_names) + len(process_names)]
        self.hold_back = max(self.lags, default=0)

    def bounds(self, resid: Array) -> Array:
        """Return ``arch``'s bounds for a search on these residuals, (parameters, 2)."""
        mean = [(-np.inf, np.inf)] * self.splits[0]
        ends = mean + self.process.bounds(resid) + self.family.bounds(resid)
        return np.array(ends, dtype=float)

    def ranges(self) -> dict[str, Range]:
        """Return the values that each parameter may be held at, in any units."""
        ends = self.bounds(np.array([-1.0, 1.0])).tolist()
        ranges = {
            name: Range(low, high, "[]" if np.isfinite(high) else "()")
            for name, (low, high) in zip(self.names, ends, strict=True)
        }
        intercept = (
            Range() if self.options["vol"] == "egarch" else Range(0, np.inf, "[)")
        )
        known = {"omega": intercept, "sigma2": Range(0), "lambda": Range(-1, 1)}
        return {name: known.get(name, ranges[name]) for name in ranges}

    def rescale(self, x: Array, unit: float) -> Array:
        """Return the parameters for returns ``unit`` times as large."""
        params = dict(zip(self.names, x, strict=False))
        return np.array(list(rescale(self.options, params, unit).values()))

    def distribution(self, x: Array) -> Distribution:
        """Return the law of the standardised errors."""
        shape, family = x[self.splits[1] :].tolist(), _FAMILIES[self.options["dist"]]
        if family == "SkewStudent":  # arch's search may end on a skew of 1
            return SkewT(shape[0], min(max(shape[1], -1 + 1e-9), 1 - 1e-9))
        laws = {"StudentsT": StudentT, "GeneralizedError": GeneralizedError}
        return laws[family](*shape) if shape else Normal()

    def half_moments(self, x: Array, power: float) -> list[float]:
        """Return the means of ``|z|**power`` times ``z > 0``, and times ``z < 0``."""
        if power == 2:
            fall = float(self.family.partial_moment(2, 0.0, x[self.splits[1] :]))
            return [1 - fall, fall]
        # The trapezoidal rule in log z. It ends at z = 50, since under heavy tails the
        # moment may be infinite.
        z, law = np.exp(np.linspace(-16, 4, 1001)), self.distribution(x)
        terms = 0.02 * z ** (power + 1) * np.exp([law.logpdf(z), law.logpdf(-z)])
        return terms.sum(axis=1).tolist()

    def simulate_errors(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        """Let ``arch`` draw the errors of a new series, from a variance of 1."""
        _, process, shape = np.split(x, self.splits)
        shocks = type(self.family)(seed=rng).simulate(shape)
        return self.process.simulate(process, n, shocks, 0, 1.0)[0]


def mean_lags(options: State) -> list[int]:
    """Return the lags of the mean, in the order of their parameters."""
    lags = options["lags"]
    return sorted(set(lags)) if isinstance(lags, list) else [*range(1, lags + 1)]


def rescale(
    options: State, params: Mapping[str, float], unit: float
) -> dict[str, float]:
    """Return the parameters for returns ``unit`` times as large."""
    params = dict(params)
    for name, power in [("mu", 1), ("const", 1), ("sigma2", 2)]:
        if name in params:
            params[name] *= unit**power
    if options["vol"] == "egarch":
        beta = sum(v for name, v in params.items() if name.startswith("beta"))
        params["omega"] += (1 - beta) * 2 * np.log(unit)
    elif "omega" in params:
        params["omega"] *= unit ** params.get("delta", float(options["power"]))
    return params


def _lower(name: Any) -> Any:
    return name.lower() if isinstance(name, str) else name


def _check_lags(name: str, lags: Any) -> int | list[int]:
    if np.ndim(lags) == 0:
        return check_int(name, lags, 0, limit="lag")
    return [check_int(name, lag, limit="lag") for lag in lags]
