PYTHON ?= python3
BIN := .venv/bin
PLATFORM ?= windows
PYTHON_VERSION ?= 3.12
SUITE ?= trixie
# The quick ones among those that need no extra.
CORE_TESTS := tests/io tests/cleaning tests/network tests/synthesis/test_both_methods.py \
	tests/synthesis/private/test_private.py tests/evaluation/counts tests/published tests/test_docs.py \
	--ignore tests/io/test_exports.py --ignore tests/network/test_roads.py \
	-m 'not slow' -k 'not (movingpandas or trackintel or reference or real_city or examples or omx)'

.PHONY: demo test test-quick lint plugin bench docs wheels test-oldest test-newer-qgis

demo: .venv/library
	$(BIN)/fdasyn-geo demo demo

test: .venv/tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-quick: .venv/tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile -m "not slow" tests

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

plugin: $(BIN)/pip
	$(BIN)/python tools/build_plugin.py

docs: .venv/tools
	$(BIN)/mkdocs build --strict --quiet

wheels: .venv/tools
	$(BIN)/python tools/download_wheels.py $(PLATFORM) $(PYTHON_VERSION)

test-oldest: .venv/tools
	$(BIN)/uv venv --quiet --clear --no-python-downloads --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct \
		--only-binary :all: --requirements pyproject.toml 'pytest>=8.3' 'pytest-xdist>=3.6'
	PYTHONPATH=$(CURDIR) NUMBA_CACHE_DIR=$(CURDIR)/.venv/oldest/kernels \
		.venv/oldest/bin/python -m pytest -n 2 --dist loadfile $(CORE_TESTS)

test-newer-qgis:
	tools/newer_qgis.sh $(SUITE)

bench: .venv/tools
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv

.venv/library: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/library
