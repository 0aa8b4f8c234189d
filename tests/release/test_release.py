"""A program written against a release keeps working, and gives the same numbers."""

import json
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from . import pin

every_release = pytest.mark.parametrize(
    "release",
    [
        pytest.param(json.loads(path.read_text()), id=path.stem)
        for path in sorted(pin.DATA.glob("*.json"))
    ],
)
program = cache(pin.program)


@every_release
def test_every_name_argument_and_default_stands(release):
    now = pin.interface()
    assert not release["interface"].keys() - now.keys()
    for path, before in release["interface"].items():
        if before is None:
            continue
        by_position = [a for a in before if a[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[path][: len(by_position)] == by_position, path
        assert all(argument in now[path] for argument in before), path
        added = [default for *a, default in now[path] if [*a, default] not in before]
        assert repr(pin.inspect.Parameter.empty) not in added, path


@every_release
def test_every_flag_stands(release):
    now = pin.flags()
    for flag, before in release["flags"].items():
        assert now[flag]["default"] == before["default"], flag
        assert set(before["choices"]) <= set(now[flag]["choices"]), flag


@every_release
def test_a_program_gives_the_same_numbers(release):
    for name, columns in release["program"].items():
        found = program()[name]
        assert [k for k in found if k in columns] == list(columns), name
        # A search stops within a small share of a standard error of its optimum, and
        # those errors are finite differences. Neither is the same on every processor.
        tolerance = 1e-2 if name.endswith("bse") else 1e-3
        for label, expected in columns.items():
            size = np.abs(np.nan_to_num(expected)).max()
            atol = tolerance * size + 1e-9
            assert_allclose(found[label], expected, 0, atol, err_msg=f"{name} {label}")
