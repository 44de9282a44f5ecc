# Needs only Python 3.11+ and make. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo docs docs-output test test-slow test-pandas2 lint install install-dev

demo: install
	$(BIN)/netrisk demo
	@echo "Before those commands, put netrisk on your path: source $(BIN)/activate"

# The manual as a site that needs no network. Any warning fails the build.
docs: install-dev
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs/site --doctree-dir site/.doctrees . site
	@echo "Open site/index.html"

# Renews the output and the pictures that the manual shows. Needs Chromium.
docs-output: install-dev
	$(BIN)/python scripts/manual.py

test: install-dev
	$(PYTEST) -m "not slow"

# Real processes, servers, a browser and real data, the manual's examples, and the matrix of holdings.
test-slow: install-dev
	$(PYTEST) -m slow

# The oldest pandas that is allowed, on the tests where labels and dates pass through it.
test-pandas2: install-dev .venv/pandas2
	PYTHONPATH=.venv/pandas2 $(BIN)/python -m pytest -q -p no:cacheprovider \
		tests/core/test_forecast.py tests/core/test_network.py tests/core/test_panel.py tests/interface

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: .venv/installed
install-dev: .venv/installed-dev

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing netrisk and its libraries into .venv. This happens once, and takes a few minutes."
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e ".[dev]"
	touch $@ .venv/installed

.venv/pandas2: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --target $@ pandas==2.3.3

$(BIN)/pip:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'netrisk needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
