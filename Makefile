# Every target builds the environment that it needs. docs/pipeline.md describes them.
# Programs are named by relative paths, which need neither quotes nor a change of PATH.

PYTHON ?= python3
BIN := .venv/bin
PIPELINE := $(BIN)/python -m kaliko.study.pipeline
export PYTHONPATH := src

# Without .venv, the reports make do with a small environment that installs in seconds.
REPORTS := $(if $(wildcard .venv/.installed),.venv,runs/reports-venv)

.PHONY: demo answer compare repro experiments stages test test-workflows lint smoke drift accept
.PHONY: paper paper-figures paper-budget converged records measured reports bench

demo: .venv/.installed
	$(PIPELINE) demo

answer: .venv/.installed
	$(PIPELINE) answer

# The name travels in the environment, so that the shell never reads it.
compare: export KALIKO_LOG := $(value LOG)
compare: .venv/.installed
	$(PIPELINE) compare-log "$$KALIKO_LOG"

measured: records
	$(BIN)/python -m benchmarks.measured data/records/measured

experiments: .venv/.installed
	@$(PIPELINE) experiments

stages: .venv/.installed
	$(PIPELINE) stages

repro: .venv/.installed
	$(PIPELINE) repro

paper-figures: .venv/.installed
	$(PIPELINE) paper-figures
	$(MAKE) reports

# Each of the two workers has a core, and more threads would only wait for one another.
test: .venv/.installed
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -m "not pipeline" --numprocesses 2 --dist worksteal

test-workflows: .venv/.installed
	$(BIN)/python -m pytest -m pipeline --numprocesses 2

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# At this size, starting worker processes costs more than they save.
smoke: .venv/.installed
	KALIKO_WORKERS=$${KALIKO_WORKERS:-1} $(PIPELINE) run smoke

drift: smoke
	$(PIPELINE) compare

accept: .venv/.installed
	$(PIPELINE) accept

paper: .venv/.installed
	$(PIPELINE) resume paper

paper-budget: .venv/.installed
	$(PIPELINE) long-run paper_budget

converged: .venv/.installed
	$(PIPELINE) long-run converged
	$(PIPELINE) long-run converged_real_seas

reports: $(REPORTS)/.installed
	$(REPORTS)/bin/python stages/metrics.py
	$(REPORTS)/bin/python stages/report.py

# MIRROR is a server to ask in place of raw.githubusercontent.com.
records: .venv/.installed
	$(BIN)/python -m benchmarks.sources $(MIRROR)

bench: .venv/.installed
	$(BIN)/python -m benchmarks.run

.venv/.installed: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	bash .ci/install-torch $(BIN)/python
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

runs/reports-venv/.installed: requirements.lock
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --constraint $< matplotlib pandas pydantic ruamel.yaml
	touch $@
