PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: demo test slow-test lint hooks mutants

demo: .venv/runtime
	$(BIN)/python -m ddi_lib demo --cores $(CORES)

test: .venv/development
	$(BIN)/python -m pytest --numprocesses auto --dist loadgroup -m "not slow" --every-check $(FLAGS)

slow-test: .venv/development
	$(BIN)/python -m pytest --numprocesses auto --dist loadgroup -m slow $(FLAGS)

mutants: .venv/mutants
	$(BIN)/python -m tests.mutants $(FLAGS)

hooks: .venv/development
	$(BIN)/python -m pre_commit install

lint: .venv/development
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy
	$(BIN)/python -m snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

.venv/runtime: envs/requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

.venv/development: .venv/runtime envs/requirements-dev.txt
	$(BIN)/python -m pip install --quiet --requirement envs/requirements-dev.txt
	touch $@

.venv/mutants: .venv/development envs/requirements-mutants.txt
	$(BIN)/python -m pip install --quiet --requirement envs/requirements-mutants.txt
	touch $@
