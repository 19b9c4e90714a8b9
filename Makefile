# `make help` lists the targets.
MODEL = example:component
TARGET =
WITHIN = 20
MODEL_OPTIONS =
SOLVE_OPTIONS =
RESULTS = results
SARSOP ?=
PYTHON = python3
VENV = .venv

BIN = $(VENV)/bin
INSTALLED = $(VENV)/.installed
EXPERIMENTS = experiments/published_*.py experiments/compare_rules.py experiments/accuracy_against_size.py
STAGES = $(RESULTS)/stages
# Not a .pg file, which cannot start in a node that depends on the state, as an MDP's graph does.
GRAPH = $(STAGES)/graph.toml
# For a finite life, or inspections within a step, the solver's plan is the graph and the policy alike.
SOLUTION = $(if $(PLANNED),$(GRAPH),$(STAGES)/solution.policy)

# Recipes read these from the environment, so spaces and quotes in them are safe.
export MODEL TARGET SARSOP
SOURCE = "$$MODEL" $(MODEL_OPTIONS)
QUESTION = $(if $(TARGET),--target "$$TARGET") $(if $(WITHIN),--within $(WITHIN))

.PHONY: help install run solve graph analyze validate test test-slow lint experiments bench clean FORCE
.DEFAULT_GOAL = help

help:
	@sed -n 's/^\([a-z]*\):.*## \(.*\)/\1\t\2/p' Makefile | expand -t 14

install: $(INSTALLED) ## Build .venv; the other targets do so when they need it

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "policycast needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

# Unless WITHIN is given, `run` chooses it to suit the model's life.
run: WITHIN =
run: $(INSTALLED) ## Solve, forecast and validate MODEL (the bundled component) into results/
	$(BIN)/policycast run $(SOURCE) $(QUESTION) $(SOLVE_OPTIONS) -o $(RESULTS)

solve: ## Stage 1: solve MODEL=path
graph: ## Stage 2: build the policy graph
analyze: ## Stage 3: forecast cost and the passage to TARGET=name
validate: ## Stage 4: check the forecast against a grid and simulation

# The model decides which files the stages pass on, so they run in a second make, once it has been read.
solve graph analyze validate: $(STAGES)/.info
	@$(MAKE) --no-print-directory PLANNED=$$(grep -q '"needs_plan": *true' $< && echo yes) stage-$@

.NOTPARALLEL:
.PHONY: stage-solve stage-graph stage-analyze stage-validate
stage-solve: $(SOLUTION)
stage-graph: $(GRAPH)
stage-analyze: $(STAGES)/forecast.json
stage-validate: $(STAGES)/validation.json

$(STAGES)/.info: $(STAGES)/.model
	@$(BIN)/policycast info $(SOURCE) --json > $@.new && mv $@.new $@

$(SOLUTION): $(STAGES)/.model | $(INSTALLED)
	$(BIN)/policycast solve $(SOURCE) $(SOLVE_OPTIONS) -o $@

ifndef PLANNED
$(GRAPH): $(SOLUTION)
	$(BIN)/policycast graph $(SOURCE) --policy $< -o $@
endif

$(STAGES)/forecast.json: $(GRAPH) $(STAGES)/.question
	$(BIN)/policycast analyze $(SOURCE) --graph $< $(QUESTION) -o $@

$(STAGES)/validation.json: $(STAGES)/forecast.json
	$(BIN)/policycast compare $(SOURCE) $(if $(PLANNED),--graph,--policy) $(SOLUTION) $(QUESTION) -o $@

# These two files change only when their inputs do, which reruns just the stages that depend on them.
remember = mkdir -p $(@D) && { $(1); } > $@.new && { cmp -s $@.new $@ && rm $@.new || mv $@.new $@; }

# A model can rest on other files, such as CSV tables. Only the solver sees SOLVE_OPTIONS.
$(STAGES)/.model: FORCE | $(INSTALLED)
	$(if $(filter --set% --discount% --start% --horizon% --terminal% --max-inspections%,$(SOLVE_OPTIONS)),\
		$(error give options of the model, such as --set and --horizon, in MODEL_OPTIONS))
	@$(call remember,echo $(SOURCE) $(SOLVE_OPTIONS); $(BIN)/python -m policycast.cli.fingerprint "$$MODEL")

$(STAGES)/.question: FORCE
	@$(call remember,echo $(QUESTION))

test: $(INSTALLED) ## Run the tests
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal -m 'not slow'

test-slow: $(INSTALLED) ## Run the long tests, and those that start a browser or a cluster
	$(BIN)/pytest --quiet --numprocesses 2 -m slow

lint: $(INSTALLED) ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

experiments: $(INSTALLED) ## Rerun the published studies, with tables and pictures in results/experiments/
	@set -e; for script in $(EXPERIMENTS); do RESULTS="$(RESULTS)" $(BIN)/python $$script; done

bench: $(INSTALLED) ## Time every stage against a peer; SARSOP=path names a pomdpsol binary
	@set -e; for script in experiments/bench_*.py; do $(BIN)/python $$script; done

clean: ## Remove results, build products and caches
	rm -rf results dist .pytest_cache .mypy_cache .ruff_cache .hypothesis
	find pipeline solvers tests experiments -name __pycache__ -prune -exec rm -rf {} +
