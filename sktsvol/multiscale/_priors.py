"""The priors of the samplers, and the reading of the ``priors`` setting."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import Array, check_choice, check_real

#: The numbers that each family takes, by the stem of the parameters that it suits.
_FAMILIES: dict[str, dict[str, tuple[str, ...]]] = {
    "mu": {"normal": ("mean", "sd")},
    "phi": {"beta": ("a", "b")},
    "sigma": {"half_normal": ("scale",), "inverse_gamma": ("shape", "scale")},
    "rho": {"beta": ("a", "b")},
    "nu": {"exponential": ("rate",)},
}

_PRESETS: dict[str, dict[str, tuple[Any, ...]]] = {
    "paper": {
        "mu": ("normal", 0.0, 100.0),
        "phi": ("beta", 1.0, 1.0),
        "sigma": ("inverse_gamma", 0.001, 0.001),
    },
    "ksc": {
        "mu": ("normal", 0.0, 100.0),
        "phi": ("beta", 20.0, 1.5),
        "sigma": ("inverse_gamma", 2.5, 0.025),
    },
}


@dataclass(frozen=True, slots=True)
class Priors:
    """A family and its numbers for each parameter that is not fixed."""

    by_label: dict[str, list[Any]]

    @classmethod
    def read(
        cls,
        priors: Any,
        names: Sequence[str],
        log_mean_square: float,
        fixed: Sequence[str],
    ) -> "Priors":
        """Fill in the defaults; an entry for a label comes before one for its stem."""
        if priors is None:
            given = {}
        elif isinstance(priors, str):
            given = _PRESETS[check_choice("priors", priors, _PRESETS)]
        elif isinstance(priors, Mapping):
            given = {k: _check(k, prior, names, fixed) for k, prior in priors.items()}
        else:
            raise TypeError(f"priors must be a dict or a name; got {priors!r}.")
        defaults = {
            "mu": ("normal", log_mean_square, math.sqrt(10)),
            "phi[1]": ("beta", 5.0, 1.5),
            "phi": ("beta", 1.0, 1.0),
            "sigma": ("half_normal", 1.0),
            "rho": ("beta", 4.0, 4.0),
            "nu": ("exponential", 0.1),
        }
        return cls(
            {
                name: list(_find(given, name) or _find(defaults, name))
                for name in names
                if name not in fixed
            }
        )

    def table(self, n_factors: int) -> Array:
        """Return the coefficients (a, b, p, q, r, c, d) of ``Chain``, per factor.

        They describe the density of atanh(phi), log(sigma) and atanh(rho), so they
        include the Jacobians. A fixed parameter's are zero.
        """
        table = np.zeros((n_factors, 7))
        for k, row in enumerate(table, 1):
            match self.by_label.get(f"phi[{k}]"):
                case ["beta", a, b]:
                    row[:2] = a, b
            match self.by_label.get(f"sigma[{k}]"):
                case ["half_normal", scale]:
                    row[2:5] = 1, 0.5 / scale**2, 0
                case ["inverse_gamma", shape, scale]:
                    row[2:5] = -2 * shape, 0, scale
            match self.by_label.get(f"rho[{k}]"):
                case ["beta", a, b]:
                    row[5:] = a, b
        return table

    def describe(self) -> list[str]:
        """Write each prior as a line of text."""
        lines = []
        for name, (family, *numbers) in self.by_label.items():
            forms = {
                "beta": f"({name} + 1)/2",
                "inverse_gamma": f"{name}^2",
                "exponential": f"{name} - 2",
            }
            shown = ", ".join(f"{number:.4g}" for number in numbers)
            lines.append(f"{forms.get(family, name)} ~ {family}({shown})")
        return lines


def _find(priors: Mapping[str, tuple[Any, ...]], name: str) -> tuple[Any, ...]:
    return priors.get(name) or priors.get(name.partition("[")[0], ())


def _check(
    key: Any, prior: Any, names: Sequence[str], fixed: Sequence[str]
) -> tuple[Any, ...]:
    """Return one entry of the user's ``priors``."""
    known = dict.fromkeys([*(name.partition("[")[0] for name in names), *names])
    if key not in known:
        raise ValueError(
            f"priors names {key!r}, which this model lacks; it takes "
            f"{', '.join(map(repr, known))}."
        )
    stem, where = key.partition("[")[0], f"priors[{key!r}]"
    if all(name in fixed for name in names if key in (name, name.partition("[")[0])):
        raise ValueError(f"{where} would have no effect, as fixed_params holds it.")
    families = _FAMILIES[stem]
    forms = " or ".join(f"({k!r}, {', '.join(v)})" for k, v in families.items())
    if not isinstance(prior, tuple | list):
        raise TypeError(f"{where} must be {forms}; got {prior!r}.")
    fields = families.get(str(prior[0])) if prior else None
    if fields is None or len(fields) != len(prior) - 1:
        raise ValueError(f"{where} must be {forms}; got {prior!r}.")
    ranges = [(-1e3, 1e3) if field == "mean" else (1e-12, 1e12) for field in fields]
    return str(prior[0]), *(
        check_real(f"The {field} of {where}", number, *ends, "[]")
        for field, number, ends in zip(fields, prior[1:], ranges, strict=True)
    )
