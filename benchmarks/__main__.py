"""Run the speed benchmarks: ``python -m benchmarks [NAME ...]``.

Each ``speed_NAME.py`` has a ``main`` that times us beside a peer and checks that both
reached the same answer. The other files are longer studies, run on their own as
``python -m benchmarks.FILE``.
"""

import importlib
import sys
from pathlib import Path

from .harness import MISSED

found = sorted(path.stem[6:] for path in Path(__file__).parent.glob("speed_*.py"))
for name in sys.argv[1:] or found:
    if name not in found:
        sys.exit(f"No benchmark {name!r}; choose from {', '.join(found)}.")
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.speed_{name}").main()
sys.exit(f"\nMissed: {'; '.join(MISSED)}" if MISSED else 0)
