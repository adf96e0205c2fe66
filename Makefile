PYTHON ?= python3
BIN := .venv/bin
FLOORS ?= build/floors

.PHONY: demo test floors check docs bench results

demo: .venv/has-base
	$(BIN)/fdswitch run scenarios/one-unit.toml -o out

# Each core runs tests of its own, so threads in BLAS would only wait for each other.
test: .venv/has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

# The tests again, on the lowest version of each package that pyproject.toml allows.
floors: $(FLOORS)/has-floors
	OPENBLAS_NUM_THREADS=1 $(FLOORS)/bin/pytest -q -n auto --dist loadfile

check: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/mypy

docs: .venv/has-dev
	$(BIN)/mkdocs build --strict

bench: .venv/has-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/american_put.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/several_factors.py
	$(BIN)/python benchmarks/heston.py
	$(BIN)/python benchmarks/linear_solvers.py
	$(BIN)/python benchmarks/stock.py
	$(BIN)/python benchmarks/noisy_forecasts.py
	$(BIN)/python benchmarks/replanning.py

results: .venv/has-base
	$(BIN)/python benchmarks/results.py

.venv/has-base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

$(FLOORS)/has-floors: pyproject.toml
	$(PYTHON) -m venv $(FLOORS)
	grep -oE '"[][A-Za-z0-9_.-]+>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/floors.txt -e ".[dev]"
	touch $@

.venv/has-dev .venv/has-bench: .venv/has-%: .venv/has-base
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@
