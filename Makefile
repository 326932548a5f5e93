# Each target sets up .venv from requirements.lock if it must, so Python 3.11+ and make are enough.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CORPUS ?= datasets/corpus
RESULTS ?= results
PEER_VENV ?= build/minirocket
WEEK_VENV ?= build/week
LOWEST_VENV ?= build/lowest
PARALLEL ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: help dataset demo test lowest deep browser lint reproduce tables model bench lab docs pictures schema lock

help:  ## List the targets
	@grep -E '^[a-z]+:.*##' Makefile | sed -E 's/:.*## /\t/' | expand -t 12

dataset: $(VENV)/.core  ## Build the corpus from datasets/raw or ACTKIT_DATA, or else simulate one
	$(BIN)/actkit build --corpus $(CORPUS)

demo: dataset  ## Compare phone, watch and both, and save the confusion matrix
	$(BIN)/python examples/demo.py $(CORPUS) $(RESULTS)/confusion.png

test: $(VENV)/.test  ## Run the tests; those on real recordings need ACTKIT_DATA
	OMP_NUM_THREADS=1 $(BIN)/pytest $(PARALLEL) $(PYTEST_ARGS)

lowest: $(LOWEST_VENV)/.lowest  ## Run the tests on the oldest libraries that pyproject.toml allows
	OMP_NUM_THREADS=1 $(LOWEST_VENV)/bin/pytest $(PARALLEL) $(PYTEST_ARGS)

deep: $(VENV)/.deep  ## Install PyTorch, to train networks and to run their tests

browser: $(VENV)/.browser  ## Test the annotator in JupyterLab; needs Chromium on PATH
	$(BIN)/pytest tests/browser/test_jupyterlab.py $(PYTEST_ARGS)

lint: $(VENV)/.test  ## Check style, types and import layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reproduce: $(VENV)/.fast dataset  ## Write every study's report
	$(BIN)/actkit reproduce all --corpus $(CORPUS) --out $(RESULTS)

tables:  ## Compile the reports' LaTeX tables, and fail if one overruns the page; needs pdflatex
	$(PYTHON) tests/latex.py $(RESULTS)

model: $(VENV)/.deep  ## Fit the shipped model, the step counter and the sleep coefficients again; needs ACTKIT_DATA
	$(BIN)/python -m benchmarks.everyday build
	$(BIN)/python -m benchmarks.steps fit
	$(BIN)/python -m actkit.detectors._wear._fit_sleep $(ACTKIT_DATA)/ichi14.zip

bench: $(VENV)/.bench  ## Measure speed and memory beside the peers; needs the real recordings
ifneq ($(filter week measures,$(or $(BENCH),week)),)
	$(MAKE) $(WEEK_VENV)/.week
endif
ifneq ($(BENCH),minirocket)
	WEEK_VENV=$(WEEK_VENV) $(BIN)/python -m benchmarks $(filter-out minirocket,$(BENCH))
endif
ifneq ($(filter minirocket,$(or $(BENCH),minirocket)),)
	$(MAKE) $(PEER_VENV)/.minirocket
	$(PEER_VENV)/bin/python -m benchmarks.minirocket
endif

lab: $(VENV)/.lab  ## Open the notebooks in JupyterLab; as root, add LAB_ARGS=--allow-root
	$(BIN)/jupyter lab $(LAB_ARGS) notebooks/

docs: $(VENV)/.docs  ## Build the manual as a site, build/docs/index.html; fails on a broken link
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs \
		--doctree-dir build/doctrees . build/docs

pictures: $(VENV)/.core  ## Draw the pictures of the README and the tutorials again; needs ACTKIT_DATA
	$(BIN)/python docs/tutorials/pictures.py
	$(BIN)/python examples/wisdm.py $(ACTKIT_DATA)/wisdm.zip docs/comparison.png

schema: $(VENV)/.core  ## Write schema.sql from the SQLAlchemy tables
	$(BIN)/python -c "from actkit.corpus._schema import schema_sql as sql; print(sql(), end='')" > schema.sql

# PyTorch's CUDA packages are left out: it pins them itself, and its CPU build has none.
lock:  ## Bring requirements.lock in line with pyproject.toml, keeping its pins; needs uv
	uv pip compile pyproject.toml --universal --python-version 3.11 \
		--extra bench --extra browser --extra deep --extra docs \
		--no-header --no-annotate --quiet --output-file requirements.lock
	sed -E -i.bak '/^(nvidia-|cuda-|triton==)/d' requirements.lock && rm requirements.lock.bak

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "actkit needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The lock file is a constraint, so each target installs only the extra that it needs.
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable

$(VENV)/.core: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.lab $(VENV)/.browser $(VENV)/.docs $(VENV)/.fast $(VENV)/.deep: $(VENV)/.%: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.core

# Only uv can resolve to the lower bounds. They have wheels for Python 3.11 and 3.12 alone.
$(LOWEST_VENV)/.lowest: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST_VENV)
	$(LOWEST_VENV)/bin/python -m pip install --quiet uv
	$(LOWEST_VENV)/bin/uv pip install --quiet --python $(LOWEST_VENV)/bin/python \
		--resolution lowest-direct --editable '.[test]'
	@touch $@

# aeon needs older libraries than the lock has, so it gets an environment of its own.
$(PEER_VENV)/.minirocket: pyproject.toml
	$(PYTHON) -m venv $(PEER_VENV)
	$(PEER_VENV)/bin/python -m pip install --quiet --editable '.[minirocket,deep]'
	@touch $@

# So does wristpy. No peer here needs actkit beside it, and of the last two only formulas are used.
$(WEEK_VENV)/.week:
	$(PYTHON) -m venv $(WEEK_VENV)
	$(WEEK_VENV)/bin/python -m pip install --quiet scikit-digital-health==0.17.18 wristpy==0.2.10 statsmodels
	$(WEEK_VENV)/bin/python -m pip install --quiet --no-deps pyactigraphy==1.2.2 cosinorage==1.0.8
	@touch $@
