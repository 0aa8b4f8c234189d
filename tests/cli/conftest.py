import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sktsvol.cli import main

from .. import samples


@pytest.fixture(scope="session")
def data():
    curves = samples.curves(60)
    hours = pd.date_range(curves.index[0], periods=curves.size, freq="h", name="date")
    return SimpleNamespace(
        bars=samples.bars(400),
        prices=samples.prices(400).rename("XMPL"),
        returns=samples.returns(400),
        curves=curves,
        load=pd.Series(np.ravel(curves), hours, name="load"),
    )


@pytest.fixture(scope="session")
def files(data):
    return {f"{name}.csv": frame.to_csv() for name, frame in vars(data).items()}


@pytest.fixture
def run(files, tmp_path, monkeypatch, capsys):
    """Run a command beside the sample files; give its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    for name, content in files.items():
        (tmp_path / name).write_text(content, "utf-8", newline="")

    def command(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return command
