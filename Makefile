# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint benchmark

demo: $(VENV)/has-core
	$(VENV)/bin/vjinfer demo

test: $(VENV)/has-test
	$(VENV)/bin/python -m pytest $(PYTEST_FLAGS)

lint: $(VENV)/has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

benchmark: $(VENV)/has-benchmarks
	$(VENV)/bin/python benchmarks/run.py

$(VENV)/has-%: pyproject.toml
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable '.$(if $(filter core,$*),,[$*])'
	touch $@
