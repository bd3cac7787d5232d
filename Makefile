PYTHON ?= python3
VENV ?= .venv
# The folder of real matrices that `reference` and the benchmarks add to the generated ones.
MATRICES ?= ../shared/matrices

BIN := $(VENV)/bin
READY := $(VENV)/.ready
RLBBENCH := $(BIN)/rlbbench
PAPER_METHODS := ARBnone ARBwts FARnone FARwts PR-ndesc PR-work
methods = $(addprefix --method ,$(PAPER_METHODS) $(1))

.PHONY: demo test test-slurm test-browser lint paper reference reference-figures \
	bench-engines bench-library bench-reordering bench-files

demo: $(READY)
	$(RLBBENCH) run --suite quick --out results/demo
	$(RLBBENCH) profile results/demo/*.csv
	$(RLBBENCH) report results/demo/*.csv --out results/demo/report.html

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@

test: $(READY)
	$(BIN)/pytest -q

test-slurm: $(READY)
	.ci/with-slurm $(BIN)/pytest -q -m slurm

test-browser: $(READY)
	$(BIN)/pytest -q -m browser

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The whole experiment. A matrix that fails does not hold back the report, only the exit status.
paper: $(READY)
	status=0; \
	$(RLBBENCH) fetch || status=$$?; \
	$(RLBBENCH) run --suite paper --out results/paper $(call methods,none) $(RUN) || status=$$?; \
	$(RLBBENCH) profile results/paper/*.csv && \
	$(RLBBENCH) report results/paper/*.csv --out results/paper/report.html && exit $$status

REFERENCE := $(RLBBENCH) run --interleave --bound --out results/reference $(RUN)
reference: $(READY)
	$(REFERENCE) $(MATRICES) $(call methods,PR-bridge PR-polish none)
	$(REFERENCE) --suite large $(call methods,PR-bridge PR-polish)
	$(MAKE) reference-figures

reference-figures: $(READY)
	$(RLBBENCH) profile results/reference/*.csv
	$(RLBBENCH) report results/reference/*.csv --out results/reference/report.md

bench-engines bench-library bench-reordering: bench-%: $(READY)
	$(BIN)/python -m benchmarks.$* $(MATRICES)

bench-files: $(READY)
	$(BIN)/python -m benchmarks.files
