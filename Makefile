PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# The tests of pages and windows need Chromium and Xvfb, which pip cannot install.
HAS_BROWSER := $(shell command -v chromium >/dev/null && command -v Xvfb >/dev/null && echo yes)

.PHONY: setup demo test lint benchmark

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "uavsense needs Python 3.11 or later: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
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

benchmark: $(READY)
	$(BIN)/python benchmarks/speed.py
