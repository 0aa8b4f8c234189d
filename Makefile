# Every target sets up what it needs in .venv. `make PYTHON=python3.13 test` picks
# another interpreter for a new environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find sktsvol -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint bench doc clean

demo: $(VENV)/.plot
	$(BIN)/sktsvol compare

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto -q

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

doc: $(VENV)/.doc
	$(BIN)/sphinx-build -W --keep-going -q doc doc/_build

clean:
	rm -rf $(VENV) build dist doc/_build doc/generated *.egg-info
	find sktsvol -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sktsvol needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra: the package is installed, and its kernels are current.
$(VENV)/.%: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
