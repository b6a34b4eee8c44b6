PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-without-avx512 test-lowest test-old-sqlite install lint bench constraints

demo: .venv/demo.installed  ## The whole service, replaying real data
	@$(BIN)/spillwatch demo

# Where Python may not write bytecode, each process that a test starts would compile it all again.
test: .venv/dev.installed  ## Every test that this machine has the parts for
	$(BIN)/python -m compileall -q alerts ingest monitor storage
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(TESTS)

# The width of the registers changes the order of sums, and so their rounding.
test-without-avx512:  ## The same, as a processor that has only AVX2 would run them
	OPENBLAS_CORETYPE=Haswell NPY_DISABLE_CPU_FEATURES=X86_V4,AVX512_ICL,AVX512_SPR \
		NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma \
		POLARS_DISABLE_AVX512=1 ARROW_USER_SIMD_LEVEL=AVX2 $(MAKE) test

MAIN_JOB := tests/monitor/cli tests/monitor/service/test_cycle.py tests/monitor/service/runtime/test_daemon.py

test-lowest: | $(BIN)/python  ## The main job on the lowest versions that are allowed
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[postgres,yahoo]'
	$(BIN)/uv pip install --quiet --python build/lowest pytest pytest-xdist hypothesis openpyxl psutil
	build/lowest/bin/python -m pytest -n 2 --dist loadfile --ignore tests/monitor/cli/test_demo.py \
		$(MAIN_JOB) tests/ingest tests/alerts tests/monitor/estimators/test_reference.py

# The system's library comes second, for the newer functions that Python links to and we never call.
test-old-sqlite: .venv/dev.installed  ## Storage and the main job on the SQLite of RHEL 9
	micromamba create --quiet --yes --prefix $(CURDIR)/build/sqlite --channel conda-forge sqlite=3.34
	export LD_PRELOAD="$(CURDIR)/build/sqlite/lib/libsqlite3.so $(wildcard /usr/lib/*/libsqlite3.so.0)"; \
		$(BIN)/python -c 'import sqlite3; assert sqlite3.sqlite_version.startswith("3.34")' && \
		$(BIN)/python -m pytest -n 2 -k 'not postgres' tests/storage tests/monitor/service/test_cycle.py

install: .venv/dev.installed  ## .venv, with spillwatch and its extras

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.installed .venv/bench.installed  ## The figures of docs/evidence/performance.md
	$(BIN)/python -m tests.benchmarks.kernels
	$(BIN)/python -m tests.benchmarks.peers
	$(BIN)/python -m tests.benchmarks.pipeline
	$(BIN)/python -m tests.benchmarks.calibration
	$(BIN)/python -m tests.benchmarks.audit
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
