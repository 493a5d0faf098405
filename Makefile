PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint docs benchmark integration lowest

install: $(VENV)/installed

# pip would compile on one core, and the libraries' own tests too. Like it, we pass over what is not Python 3.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "msdask needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo 'Installing into $(VENV), which takes a few minutes.'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[test,lint,docs]'
	$(BIN)/python -m compileall -qq -j 0 -x 'site-packages/.*/tests/' $(VENV)/lib || true
	$(BIN)/python -m compileall -q msdask storage flows
	touch $@

demo: install
	$(BIN)/msdask demo

# In the order of the folders, so that the slow files do not come last.
test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

benchmark: install
	$(BIN)/python -m tests.benchmarks $(ONLY)

integration: install
	$(BIN)/pytest tests/integration

lowest:
	PYTHON=$(PYTHON) tests/lowest.sh
