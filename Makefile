PYTHON ?= python3
NEWEST ?= python3.15
BIN := .venv/bin
READY := .venv/.installed
INSTALL = $(BIN)/pip install --quiet $(INSTALL_OPTIONS) --constraint constraints.txt --editable

.PHONY: check test test-all test-newest test-site lint lab site bench

check: $(READY)
	$(BIN)/queuebook check

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

test-all: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

# The reference values, on the newest Python and with no dependency pinned.
test-newest: .venv-newest/.installed
	.venv-newest/bin/pytest -m "not slow" -k "reference_value or test_numerics" tests/queues tests/numerics

.venv-newest/.installed: pyproject.toml
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --no-compile --upgrade --editable . pytest
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab notebooks

# Executes nothing: the notebooks are shown with their committed outputs. Any warning fails the build.
site: .venv/.installed-site
	rm -rf outputs/site
	$(BIN)/python site/build.py outputs/site
	@echo "Open outputs/site/index.html"

# Needs `chromium` on the PATH, or a browser of its family named by QUEUEBOOK_BROWSER.
test-site: .venv/.installed-browser site
	QUEUEBOOK_SITE=outputs/site $(BIN)/pytest tests/site/test_browser.py

# The peers and release 0.2 get environments of their own, so that they never become dependencies.
bench:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --constraint constraints.txt --editable .
	.venv-bench/bin/pip install --quiet --requirement benchmarks/peers.txt
	$(PYTHON) -m venv .venv-release
	.venv-release/bin/pip install --quiet --constraint constraints.txt "git+file://$(CURDIR)@b5f5f8e"
	QUEUEBOOK_RELEASE_PYTHON=.venv-release/bin/python .venv-bench/bin/python benchmarks/run.py $(TOPICS)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[dev]'
	touch $@

# The extras `site` and `browser` join the same environment when they are first needed.
.venv/.installed-%: $(READY)
	$(INSTALL) '.[$*]'
	touch $@
