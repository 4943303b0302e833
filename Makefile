PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each test worker has a core of its own; threaded BLAS would make them fight.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

.PHONY: demo test quick lint

demo: $(VENV)/installed
	$(BIN)/sardgeo fit sample_shapefiles/municipalities.shp --id code --name name --region region \
		--start inc_2010 --end inc_2020 --tau 10 --values total --topography alt_km \
		--out demo --overwrite

test: lint
	$(PYTEST)

quick: lint
	$(PYTEST) -m "not slow"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
