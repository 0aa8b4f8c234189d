"""GARCH(1,1) optima beside arch's: ``python -m benchmarks.study_gigarch``.

Every 1,000-day window, in steps of 20, of both sample indices, in percent and in
decimals. arch's estimates are valued under our likelihood.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model

from sktsvol import GIGARCH
from sktsvol.datasets import load_nasdaq, load_sp500


def compare(y: np.ndarray, dist: str) -> dict[str, float]:
    ours = GIGARCH(dist=dist).fit(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = arch_model(y, dist=dist).fit(disp="off", show_warning=False)
    held = dict(zip(ours.params_.index, theirs.params, strict=True))
    valued = GIGARCH(dist=dist, fixed_params=held, max_persistence=np.inf).fit(y)
    return {
        "failed": not ours.converged_,
        "lead": ours.results_.llf - valued.results_.llf,
    }


def main() -> None:
    returns = [
        load()["close"].pct_change().dropna().to_numpy()
        for load in (load_sp500, load_nasdaq)
    ]
    windows = [r[i : i + 1000] for r in returns for i in range(0, len(r) - 999, 20)]
    table = {}
    for dist in ("normal", "t"):
        for units, scale in {"percent": 100, "decimal": 1}.items():
            fits = pd.DataFrame([compare(scale * y, dist) for y in windows])
            table[dist, units] = {
                "windows": len(fits),
                "failed": fits["failed"].sum(),
                "worse by 1e-6": (fits["lead"] < -1e-6).sum(),
                "least lead": fits["lead"].min(),
                "better by 0.1": (fits["lead"] > 0.1).sum(),
            }
    print(pd.DataFrame(table).T.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
