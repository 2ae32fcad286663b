PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# The tests of pages and windows need Chromium and Xvfb, which pip cannot install.
HAS_BROWSER := $(shell command -v chromium >/dev/null && command -v Xvfb >/dev/null && echo yes)

.PHONY: setup demo test lint docs floors libraries benchmark

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) .ci/preflight.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/uavsense demo --out runs/demo

test: $(READY)
	$(if $(HAS_BROWSER),,@echo "Leaving out the tests marked 'browser': chromium or Xvfb is not on PATH.")
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 $(if $(HAS_BROWSER),,-m 'not browser')

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/python docs/notebook.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "The manual is at build/site/index.html"

# The quick tests, on the lowest version of each dependency that pyproject.toml allows.
FLOORS := .venv-floors

$(FLOORS)/.ready: pyproject.toml constraints.txt .ci/floors.py
	@$(PYTHON) .ci/preflight.py
	test -x $(FLOORS)/bin/pip || $(PYTHON) -m venv $(FLOORS)
	$(PYTHON) .ci/floors.py > $(FLOORS)/constraints.txt
	$(FLOORS)/bin/python -m pip install --no-compile --constraint $(FLOORS)/constraints.txt \
		--editable '.[all]' hypothesis pytest pytest-xdist
	touch $@

floors: $(FLOORS)/.ready
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/cache $(FLOORS)/bin/python -m pytest --numprocesses auto --maxprocesses 8 \
		-m 'not browser and not slow' -W ignore::DeprecationWarning

# The examples of other RL libraries. Those hold some packages at older versions, so they get their own environment.
LIBRARIES := .venv-libraries

$(LIBRARIES)/.ready: pyproject.toml constraints.txt tests/libraries/requirements.txt
	@$(PYTHON) .ci/preflight.py
	test -x $(LIBRARIES)/bin/pip || $(PYTHON) -m venv $(LIBRARIES)
	awk -F== '!seen[tolower($$1)]++ && FILENAME == "constraints.txt"' tests/libraries/requirements.txt constraints.txt \
		> $(LIBRARIES)/constraints.txt
	$(LIBRARIES)/bin/python -m pip install --no-compile --constraint $(LIBRARIES)/constraints.txt \
		--requirement tests/libraries/requirements.txt --editable '.[pettingzoo,torchrl]' hypothesis pytest pytest-xdist
	touch $@

libraries: $(LIBRARIES)/.ready
	$(LIBRARIES)/bin/python -m pytest --numprocesses auto --maxprocesses 4 -W ignore tests/libraries/test_*.py

benchmark: $(READY)
	$(BIN)/python benchmarks/speed.py
