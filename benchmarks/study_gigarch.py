"""Studies of GIGARCH: ``python -m benchmarks.study_gigarch [BARS] [optima] [laws]``.

``optima`` holds its fits beside arch's on every training window of the panel protocol
(see panel.py). Both get returns in percent and the same start-up variance, so they
maximise the same likelihood. ``laws`` races the laws of the errors, and each likelihood
that could come before empirical tails.
"""

import sys
import warnings
from unittest import mock

import pandas as pd
from arch import arch_model

from sktsvol import GIGARCH
from sktsvol.gigarch import _settings

from .panel import headline, load_panel, log_returns, race, windows

#: Our settings, and arch's.
MODELS = {
    "GARCH(1,1), t": ({}, {"dist": "t"}),
    "GARCH(2,1), t": ({"garch": (2, 1)}, {"p": 2, "dist": "t"}),
    "GJR, skewed t": ({"leverage": True, "dist": "skewt"}, {"o": 1, "dist": "skewt"}),
}


def compare(y: pd.Series, settings: dict, peer: dict) -> tuple[bool, float]:
    """Return whether our fit failed, and its log likelihood less arch's."""
    ours = GIGARCH(**settings, initial_variance=y.var(), zeros="keep").fit(y)
    theirs = arch_model(y, **peer).fit(disp="off", show_warning=False, backcast=y.var())
    return not ours.converged_, ours.results_.llf - theirs.loglikelihood


def optima(folder: str) -> None:
    samples = [
        100 * log_returns(bars).iloc[train].dropna()
        for bars in load_panel(folder).values()
        for train, _ in windows(len(bars))
    ]
    samples = [y for y in samples if (y == 0).mean() < 0.1]  # else it has no maximum
    table = {}
    for name, sides in MODELS.items():
        failed, lead = pd.DataFrame([compare(y, *sides) for y in samples]).T.to_numpy()
        table[name] = {
            "windows": len(samples),
            "failed": failed.sum(),
            "lower by 0.001": (lead < -1e-3).sum(),
            "higher by 0.1": (lead > 0.1).sum(),
            "least lead": lead.min(),
        }
    print(pd.DataFrame(table).T.to_string(float_format="{:.3g}".format))


def laws(folder: str, cache: str | None = None) -> None:
    for dist in ("t", "skewt"):
        print(dist, headline(race(GIGARCH(dist=dist), folder, cache=cache)), sep="\n")
    for first in ("normal", "t", "skewt"):
        with mock.patch.multiple(_settings, _FIRST_STAGE=first, _CACHE={}):
            table = race(GIGARCH(dist="empirical"), folder, cache=cache)
        print(f"empirical after {first}", headline(table), sep="\n")


def main(folder: str = "../shared/data/bars", *studies: str) -> None:
    warnings.simplefilter("ignore")  # the providers' faults are left in on purpose
    for study in studies or ("optima", "laws"):
        {"optima": optima, "laws": laws}[study](folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
