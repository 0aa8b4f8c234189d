"""Compile every ``.pyx`` file of the package; all else is in pyproject.toml.

``SKTSVOL_BOUNDSCHECK=1`` builds kernels that check each array access.
"""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("SKTSVOL_BOUNDSCHECK") == "1"

# No flag here changes a result or ties the build to one processor.
FLAGS = (
    ["/O2"]
    if sys.platform == "win32"
    else ["-O1" if CHECKED else "-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
)
HEADERS = [str(path) for path in Path("sktsvol").rglob("*.h")]

# Cython's code for memoryviews is most of a small kernel, so all share one copy.
SHARED = "sktsvol._cyutility"

extensions = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        include_dirs=[str(path.parent), numpy.get_include()],
        depends=HEADERS,
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS,
    )
    for path in sorted(Path("sktsvol").rglob("*.pyx"))
]
extensions.append(Extension(SHARED, [], extra_compile_args=FLAGS))

if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=cythonize(
            extensions,
            build_dir="build/checked" if CHECKED else "build/cython",
            shared_utility_qualified_name=SHARED,
            nthreads=(os.cpu_count() or 0) if sys.platform == "linux" else 0,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "show_performance_hints": not CHECKED,
            },
        ),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
