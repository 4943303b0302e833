PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each test worker has one core, so BLAS and the commands' own workers should not ask for more.
# Hundreds of tests start Python, and each would compile the package again without its bytecode.
TESTING := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 PYTHONDONTWRITEBYTECODE=
PYTEST := pytest -n auto --dist loadfile
OLDEST := $(VENV)/oldest
PLUGIN ?= dist/sardgeo_qgis.zip

.PHONY: demo test quick oldest lint plugin docs

demo: $(VENV)/installed
	$(BIN)/sardgeo fit sample_shapefiles/municipalities.shp --id code --name name --region region \
		--start pop_2010 --end pop_2020 --tau 10 --values total --unit people \
		--topography alt_km --covariate january_c --method relocation --compare benchmarks \
		--quantity population --local-growth --level 0.9 --out demo --overwrite

test: lint
	$(TESTING) $(BIN)/$(PYTEST)

quick: lint
	$(TESTING) $(BIN)/$(PYTEST) -m "not slow"

# The quick tests again, with each dependency at the lower bound that pyproject.toml gives it.
oldest: $(VENV)/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile --quiet --python $(OLDEST) --resolution lowest-direct --no-deps \
		--extra all pyproject.toml > $(OLDEST)/bounds.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --constraint $(OLDEST)/bounds.txt \
		--editable ".[dev]"
	$(TESTING) NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba \
		$(OLDEST)/bin/$(PYTEST) -m "not slow" --disable-warnings

plugin:
	$(PYTHON) scripts/make_plugin.py $(PLUGIN)

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . site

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
