"""What ``import sktsvol`` adds to importing scikit-learn and pandas."""

import statistics
import subprocess
import sys

from .harness import verdict

CODE = """
import time, pandas, sklearn
start = time.perf_counter()
import sktsvol
print(time.perf_counter() - start)
"""


def main():
    runs = [subprocess.check_output([sys.executable, "-c", CODE]) for _ in range(7)]
    seconds = statistics.median(map(float, runs))
    verdict("import sktsvol", f"adds {seconds:.3f} s (target 0.2)", seconds < 0.2)
