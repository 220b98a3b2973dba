PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: check test lint lab bench

check: $(READY)
	$(BIN)/queuebook check

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab notebooks

# The peers get an environment of their own, so that they never become dependencies.
bench:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --constraint constraints.txt --editable .
	.venv-bench/bin/pip install --quiet --requirement benchmarks/peers.txt
	.venv-bench/bin/python benchmarks/run.py

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
