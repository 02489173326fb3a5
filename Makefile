PYTHON ?= python3

NATIVE := $(shell find native -name '*pp')
BUILD := pyproject.toml CMakeLists.txt build_backend/inpaint_backend.py $(NATIVE)
CONFIGURE := PATH="$(CURDIR)/.venv/bin:$$PATH" cmake -G Ninja --log-level=WARNING \
	-DPython_EXECUTABLE=$(CURDIR)/.venv/bin/python -Dnanobind_DIR=$$(.venv/bin/python -m nanobind --cmake_dir)

.PHONY: demo test lint tidy sanitize oldest docs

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
	.venv/bin/clang-format --dry-run --Werror $(NATIVE)

tidy: .venv/installed
	$(CONFIGURE) -B build/tidy -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DINPAINT_BASELINE_ONLY=ON \
		-DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON
	printf '%s\n' $(filter %.cpp,$(NATIVE)) | xargs -P 2 -n 4 \
		.venv/bin/clang-tidy --quiet -p build/tidy --extra-arg=-Wno-unknown-warning-option

# A quick part of the tests, on kernels that check addresses and undefined behaviour. It needs gcc.
sanitize: .venv/installed
	$(CONFIGURE) -B build/sanitize -DCMAKE_CXX_COMPILER=g++ -DINPAINT_SANITIZE=ON -DINPAINT_WERROR=ON
	.venv/bin/cmake --build build/sanitize --parallel 2
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 .venv/bin/python tests/sanitized.py build/sanitize

docs: .venv/installed
	.venv/bin/sphinx-build -q -W --keep-going docs build/html

# Every dependency at its declared lower bound: the demo, and a quick part of the tests.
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

.venv-demo/installed: $(BUILD)
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q --no-compile -e .
	touch $@

.venv/installed: $(BUILD)
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q --no-compile -e '.[dev]'
	touch $@
