"""The settings of ``MultiscaleSV``, checked and gathered."""

import inspect
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import joblib
import numpy as np

from .._optimize import COV_TYPES
from .._utils import check_bool, check_choice, check_int, check_real
from ._mcmc import SamplerSettings
from ._mixtures import COMPONENTS

#: The settings that only one method reads; under the other they must be the default.
_SETTINGS_OF = {
    "ml": ("cov_type",),
    "mcmc": (
        *("sampler", "n_draws", "n_burn", "n_chains", "priors"),
        *("mixture", "exact", "offset", "progress", "thin"),
    ),
}

# Reading a signature takes as long as a sweep of the likelihood.
_signature = lru_cache(16)(inspect.signature)


@dataclass(frozen=True, slots=True)
class MultiscaleSettings:
    """Checked settings; an ``n_factors`` of None is chosen by BIC.

    ``priors`` is as the user gave it, since its check needs the parameters' labels.
    """

    method: str
    n_factors: int | None
    leverage: bool
    student: bool
    remove_mean: bool
    keep_zeros: bool
    cov_type: str
    priors: Any
    sampler: SamplerSettings

    @classmethod
    def read(cls, model: Any) -> "MultiscaleSettings":
        """Check the settings of a ``MultiscaleSV``."""
        method, n_factors = _check_method(model), None
        if isinstance(model.n_factors, str):
            check_choice("n_factors", model.n_factors, ["auto"])
        else:
            n_factors = check_int("n_factors", model.n_factors, limit="factors")
        mean = check_choice("mean", model.mean, ["constant", "zero"])
        return cls(
            method=method,
            n_factors=n_factors,
            leverage=check_bool("leverage", model.leverage),
            student=model.dist == "t",
            remove_mean=mean == "constant",
            keep_zeros=model.zeros == "keep",
            cov_type=check_choice("cov_type", model.cov_type, COV_TYPES),
            priors=model.priors,
            sampler=_read_sampler(model),
        )


def _check_method(model: Any) -> str:
    """Return the method, and refuse a setting that it would ignore."""
    method = check_choice("method", model.method, ["mcmc", "ml"])
    other = "ml" if method == "mcmc" else "mcmc"
    settings = _signature(model.__class__).parameters
    for name in sorted(settings.keys() & _SETTINGS_OF[other]):
        value = getattr(model, name)
        if not np.array_equal(value, settings[name].default):
            raise ValueError(
                f"{name}={value!r} needs method={other!r}; got method={method!r}."
            )
    if model.sampler == "gibbs" and check_bool("leverage", model.leverage):
        raise ValueError(
            "leverage=True needs sampler='collapsed', as the paper's sampler has no "
            "leverage; got sampler='gibbs'."
        )
    return method


def _read_sampler(model: Any) -> SamplerSettings:
    n_chains = check_int("n_chains", model.n_chains)
    if model.n_jobs is not None and not check_int("n_jobs", model.n_jobs, -1024):
        raise ValueError(
            "n_jobs must not be 0; use 1 for no threads, -1 for all cores."
        )
    n_jobs = model.n_jobs or 1
    if n_jobs < 0:
        with joblib.parallel_config(backend="threading"):
            n_jobs = joblib.effective_n_jobs(n_jobs)
    return SamplerSettings(
        sampler=check_choice("sampler", model.sampler, ["collapsed", "gibbs"]),
        n_draws=check_int("n_draws", model.n_draws),
        n_burn=check_int("n_burn", model.n_burn, 0),
        n_chains=n_chains,
        mixture=check_choice("mixture", model.mixture, COMPONENTS),
        exact=check_bool("exact", model.exact),
        offset=check_real("offset", model.offset, 0, math.inf, "[)"),
        n_jobs=min(n_jobs, n_chains),
        progress=check_bool("progress", model.progress),
        thin=check_int("thin", model.thin),
    )
