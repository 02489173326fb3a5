PYTHON ?= python3

.PHONY: demo test lint oldest

# The installs skip bytecode, so Python must keep what it compiles: many tests start a process.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv-demo/installed
	.venv-demo/bin/implicit-inpaint demo -o demo

test: .venv/installed
	.venv/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy

# Every dependency at its declared lower bound: the demo, and a quick part of the tests.
oldest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-oldest/cache
oldest: .venv-oldest/installed
	.venv-oldest/bin/implicit-inpaint demo -o .venv-oldest/demo
	.venv-oldest/bin/pytest -q tests/test_released.py tests/arrays/test_chunked.py \
		tests/cli/test_masks.py tests/cli/test_formats.py tests/cli/test_pictures.py \
		-k "not cluster and not other_models"

.venv-oldest/installed: .venv/installed
	.venv/bin/uv venv -q --clear --python .venv/bin/python .venv-oldest
	.venv/bin/uv pip install -q --python .venv-oldest --resolution lowest-direct -e '.[dask]'
	.venv/bin/uv pip freeze -q --python .venv-oldest --exclude-editable > .venv-oldest/pins
	.venv/bin/uv pip install -q --python .venv-oldest --constraints .venv-oldest/pins \
		hypothesis opencv-contrib-python-headless pillow-heif pypng pytest
	touch $@

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q --no-compile -e .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q --no-compile -e '.[dev]'
	touch $@
