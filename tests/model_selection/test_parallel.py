"""Results are the same on one core, on threads, on processes and on a Dask cluster."""

import os
import pickle
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktsvol import GIGARCH, MultiscaleSV
from sktsvol.exceptions import ConvergenceWarning
from sktsvol.model_selection import _engine, compare, forecast_many, rolling_forecast

from .. import samples
from .helpers import POISON, Brittle

Y = samples.returns(560)
PANEL = pd.DataFrame({i: samples.returns(200, i) for i in range(12)})


def everything(n_jobs):
    y = Y.copy()
    y.iloc[[503, 504, 530]] = POISON
    models = {"garch": GIGARCH(), "brittle": Brittle(fixed_params={"decay": 0.9})}
    with pytest.warns(ConvergenceWarning, match="3 of 60 windows"):
        result = compare(models, y, window=500, n_jobs=n_jobs)
    many = forecast_many(GIGARCH(), PANEL, horizon=2, n_jobs=n_jobs)
    frames = [result.table.drop(columns="fit_seconds"), many.forecasts, many.params]
    for run in result.backtests.values():
        frames += [run.forecasts, run.failures, run.params, run.model.forecast(2)]
    return frames


def assert_same(found, expected):
    for a, b in zip(found, expected, strict=True):
        assert_frame_equal(a, b, check_exact=True)


@pytest.fixture(scope="module")
def serial():
    return everything(None)


@pytest.mark.parametrize(
    "backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)]
)
def test_workers_change_nothing(backend, serial):
    with joblib.parallel_config(backend=backend):
        assert_same(everything(2), serial)


@pytest.mark.filterwarnings("ignore::sktsvol.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", [int, np.random.default_rng])
def test_one_random_state_fixes_every_draw(seed):
    def run(state, n_jobs):
        model = MultiscaleSV(
            n_factors=1, n_draws=30, n_burn=30, random_state=seed(state)
        )
        with joblib.parallel_config(backend="threading"):
            return rolling_forecast(model, Y[:156], window=150, n_jobs=n_jobs).forecasts

    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert_same([run(1, 2)], [expected := run(1, None)])
    assert not run(2, None).equals(expected)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_task_carries_its_own_rows_once(monkeypatch):
    sizes, send = [], _engine.map_in_order

    def weigh(work, tasks, n_jobs):
        tasks = list(tasks)
        sizes.extend(len(pickle.dumps(task)) for task in tasks)
        return send(work, tasks, n_jobs)

    monkeypatch.setattr(_engine, "map_in_order", weigh)
    y = np.random.default_rng(0).standard_normal(2300)
    rolling_forecast(GIGARCH(garch=(0, 0), dist="normal"), y, window=2000)
    assert max(sizes) < 2 * y[:2000].nbytes
    assert sum(sizes) < 300 * y[:2000].nbytes / 5  # of 300 windows


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=sys.maxsize,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(client, serial):
    with joblib.parallel_config(backend="dask"):
        assert_same(everything(None), serial)
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(done.values()) > 0


def end_this_worker_once(y, mark, home):
    """Pass ``y`` on; midway through the run, end the worker that this test started."""
    if os.getpid() != home and y.index[-1] == Y.index[530] and not Path(mark).exists():
        Path(mark).touch()
        os._exit(1)
    return y


@pytest.mark.slow
def test_a_dask_worker_may_end_midway(client, tmp_path):
    mark = tmp_path / "ended"
    options = {"mark": str(mark), "home": os.getpid()}
    step = FunctionTransformer(end_this_worker_once, kw_args=options)
    pipe = make_pipeline(step, GIGARCH())
    expected = rolling_forecast(pipe, Y, window=500)
    assert not mark.exists()
    with joblib.parallel_config(backend="dask"):
        found = rolling_forecast(pipe, Y, window=500)
    assert mark.exists()
    assert_same([found.forecasts, found.params], [expected.forecasts, expected.params])
