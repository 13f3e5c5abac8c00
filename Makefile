# Every target builds the environment that it needs. docs/pipeline.md describes them.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
export PYTHONPATH := src

# Without .venv, the reports make do with a small environment that installs in seconds.
REPORTS := $(if $(wildcard .venv/.installed),.venv,runs/reports-venv)

.PHONY: repro test lint smoke drift accept paper reports bench

repro: .venv/.installed
	dvc repro

test: .venv/.installed
	pytest

lint: .venv/.installed
	ruff check .
	ruff format --check .
	mypy

# At this size, starting worker processes costs more than they save.
smoke: .venv/.installed
	KALIKO_WORKERS=$${KALIKO_WORKERS:-1} python -m kaliko.pipeline run smoke

drift: smoke
	python -m kaliko.pipeline compare

accept: .venv/.installed
	python -m kaliko.pipeline accept

paper: .venv/.installed
	python -m kaliko.pipeline resume paper

reports: $(REPORTS)/.installed
	$(REPORTS)/bin/python stages/metrics.py open_loop mixed_seas ablations control
	$(REPORTS)/bin/python stages/report.py

bench: .venv/.installed
	python -m benchmarks.run

.venv/.installed: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

runs/reports-venv/.installed: requirements.lock
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --constraint $< matplotlib pandas pydantic ruamel.yaml
	touch $@
