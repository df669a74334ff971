PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test sweep lint docs notebooks bench bench-large

demo: $(VENV)/installed
	@echo "The maximum of a million Student(3) bridges. The first run also compiles the kernels."
	$(BIN)/fastbridge stats bridge --jumps student:3 -n 100 --size 1e6 --seed 1 \
		--of max,range,argmax,largest_jump --progress
	@echo "The exact mean of max is 8.771548, and that of argmax is 49.5."
	@echo
	@echo "A million walkers show nothing below 1e-6. Splitting goes on to 1e-30:"
	$(BIN)/fastbridge tail bridge --jumps student:3 -n 100 --of max --down-to 1e-30 --seed 1 \
		--method splitting --progress
	@echo
	@echo "And this is the exact law."
	$(BIN)/fastbridge tail bridge --jumps student:3 -n 100 --of max --down-to 1e-30

# TESTS names some files or folders in place of all.
test: $(VENV)/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(TESTS)

# Random walks against independent oracles. SWEEP=integer-17 repeats one case, and SWEEP=tails
# tests only the error bars of tails.
SWEEP ?= long
sweep: $(VENV)/installed-test
	SWEEP=$(SWEEP) $(BIN)/pytest tests/sweep

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the site in build/site. Any warning, such as a broken link, is an error.
docs: $(VENV)/installed-docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build

# Runs the notebooks. With NOTEBOOK_FLAGS=--inplace, their stored pictures are renewed: do that
# after a plain run, or the notice about compiling is stored too.
notebooks: $(VENV)/installed-dev
	TQDM_DISABLE=1 PATH="$(abspath $(BIN)):$$PATH" \
		$(BIN)/jupyter execute $(NOTEBOOK_FLAGS) notebooks/*.ipynb

bench: $(VENV)/installed-bench
	$(BIN)/pytest -q benchmarks --ignore benchmarks/test_large.py

bench-large: $(VENV)/installed-bench
	$(BIN)/pytest -q benchmarks/test_large.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/installed
