"""
A daily risk job
================

Each evening the job loads the model, takes in the day's bar, and saves it again. The
model is fitted once a year and only updated in between. The last lines test the value
at risk that it gave each morning against the returns that followed.
"""

import sys
import tempfile
from pathlib import Path

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sktsvol as sv
from sktsvol.datasets import load_nasdaq
from sktsvol.metrics import value_at_risk_test
from sktsvol.plotting import plot_var_breaches


def morning(path: Path) -> pd.Series:
    """Return the day's volatility, 99% value at risk and 97.5% expected shortfall."""
    return joblib.load(path).forecast_risk().loc[1]


def evening(path: Path, bar: pd.DataFrame) -> None:
    joblib.dump(joblib.load(path).update(bar), path)


def main(quick: bool = False) -> None:
    bars = load_nasdaq()
    days = bars["2018-10" if quick else "2015" :].index
    report = {}
    with tempfile.TemporaryDirectory() as folder:
        path, year = Path(folder) / "model.joblib", None
        for day in days:
            if day.year != year:
                known = bars[bars.index < day]
                joblib.dump(sv.IntervalMLE(dist="empirical").fit(known[-2500:]), path)
                year = day.year
            report[day] = morning(path)
            evening(path, bars.loc[[day]])

    table = pd.DataFrame.from_dict(report, orient="index")
    table["return"] = np.log(bars["close"]).diff()
    print(table.tail().to_string(float_format="{:.2%}".format))
    test = value_at_risk_test(table["return"], table["value_at_risk"])
    print(
        f"\nBreached on {test.breaches} of {test.nobs} days ({test.rate:.1%}); "
        f"p = {test.coverage_pvalue:.3f} for a rate of 1%; Basel zone {test.zone}."
    )
    plot_var_breaches(table["return"], table["value_at_risk"])


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
    plt.show()
