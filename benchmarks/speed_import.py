"""What importing sktsvol adds to scikit-learn and pandas; ``sktsvol --help``."""

import os
import statistics
import subprocess
import sys

from .harness import median_times, verdict

CODE = """
import time, pandas, sklearn
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""


def main():
    # An installed package has its bytecode cached, so let the first run write it.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    for statement in ("import sktsvol", "from sktsvol import *"):
        command = [sys.executable, "-c", CODE.format(statement)]
        runs = [subprocess.check_output(command, env=env) for _ in range(6)]
        seconds = statistics.median(map(float, runs[1:]))
        verdict(statement, f"adds {seconds:.3f} s (target 0.2)", seconds < 0.2)
    command = [sys.executable, "-m", "sktsvol", "--help"]
    (seconds,) = median_times(lambda: subprocess.check_output(command, env=env))
    verdict("sktsvol --help", f"{seconds:.2f} s (target 0.5)", seconds < 0.5)
