"""Forecast many series on a Dask cluster, one of them bad.

It needs the ``dask`` extra. The cluster is local: pass your own scheduler's address to
``Client`` to use more machines. The quick run keeps its workers in this process.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.exceptions import DataWarning
from sktsvol.model_selection import forecast_many


def simulated_returns(n_series: int, n_rows: int = 2500) -> pd.DataFrame:
    market = sv.GIGARCH(dist="normal").fit(np.log(load_sp500()["close"]).diff())
    columns = {f"asset {i}": market.simulate(n_rows, i) for i in range(n_series)}
    return pd.DataFrame(columns | {"suspended": 0.0})


def main(quick: bool = False) -> None:
    returns = simulated_returns(20 if quick else 2000)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=not quick,
            protocol="tcp://",
            host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
        warnings.catch_warnings(action="ignore", category=DataWarning),  # shown below
    ):
        result = forecast_many(sv.GIGARCH(), returns, horizon=10)

    print(result.params.describe().loc[["25%", "50%", "75%"]].to_string())
    ten_days = (result.forecasts["volatility"] ** 2).groupby("series").sum() ** 0.5
    print("\nHighest volatility over the next ten days")
    print(ten_days.nlargest(3).to_string(float_format="{:.1%}".format, header=False))
    print("\nFailures")
    print(result.failures.to_string(index=False, header=False))


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
