PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test install lint bench constraints

demo: .venv/demo.installed  ## The whole service, replaying real data
	@$(BIN)/spillwatch demo

test: .venv/dev.installed  ## Every test that this machine has the parts for
	$(BIN)/python -m pytest -n 2 --dist loadfile $(TESTS)

install: .venv/dev.installed  ## .venv, with spillwatch and its extras

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.installed .venv/bench.installed  ## The figures of docs/performance.md
	$(BIN)/python -m tests.benchmarks.kernels
	$(BIN)/python -m tests.benchmarks.pipeline
	$(BIN)/python -m tests.benchmarks.calibration
	$(BIN)/python -m tests.benchmarks.market

bench-%: .venv/dev.installed .venv/bench.installed  ## One file of tests/benchmarks
	$(BIN)/python -m tests.benchmarks.$*

study-%: .venv/dev.installed  ## One file of tests/studies
	$(BIN)/python -m tests.studies.$*

constraints: .venv/dev.installed .venv/bench.installed  ## Pin what is installed now
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/%.installed
.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing spillwatch[$*] into .venv; the first time takes a minute or two."
	@$(PIP) --editable '.[$*]'
	@touch $@
