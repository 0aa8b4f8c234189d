# Every target sets up what it needs in .venv. `make PYTHON=python3.13 test` picks
# another interpreter for a new environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find sktsvol -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

# cython-lint looks for pycodestyle on the path.
export PATH := $(abspath $(BIN)):$(PATH)
# Caching the bytecode of what is imported is far quicker than compiling all at install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-kernels test-oldest test-install lint bench doc clean

demo: $(VENV)/.plot
	$(BIN)/sktsvol compare --html comparison.html

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto -q -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto -q -m slow

# A copy of the tree, built with bounds checks on. A check that fails inside a nogil
# function can only be reported, so such reports are made errors.
test-kernels: $(VENV)/.dev
	rm -rf build/tree && mkdir -p build/tree
	cp -R README.md LICENSE pyproject.toml setup.py benchmarks examples sktsvol tests build/tree
	find build/tree -name '*.so' -delete
	cd build/tree && SKTSVOL_BOUNDSCHECK=1 $(abspath $(BIN))/python setup.py -q build_ext -i
	cd build/tree && $(abspath $(BIN))/python -m pytest -n auto -q -m "kernel and not slow" \
		-W error::pytest.PytestUnraisableExceptionWarning

test-oldest:
	PYTHON=$(PYTHON) .ci/oldest

test-install:
	PYTHON=$(PYTHON) .ci/install

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

doc: $(VENV)/.dev
	$(BIN)/sphinx-build -W --keep-going -q doc doc/_build

clean:
	rm -rf $(VENV) build dist doc/_build doc/generated *.egg-info
	find sktsvol -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sktsvol needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra: the package is installed, and its kernels are current.
$(VENV)/.%: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e '.[$*]'
	touch $@
