"""Run a quick part of the tests on the kernels in a build folder, for ``make sanitize``."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pytest

NAME = "implicit_inpaint._native._baseline"
TESTS = [
    "tests/linalg/test_kernels.py",
    "tests/grid",
    "tests/test_awkward_arrays.py",
    "tests/test_released.py",
    "tests/test_native.py",
    "tests/schemes/test_on_strips.py::test_a_narrow_hole_is_factorised_and_a_wide_one_iterated",
    "tests/models/test_tv_stokes.py::test_both_forms_of_chambolle_pock_take_the_same_steps",
]

if __name__ == "__main__":
    (library,) = Path(sys.argv[1]).glob("_baseline*.so")
    spec = spec_from_file_location(NAME, library)
    checked = sys.modules[NAME] = module_from_spec(spec)
    spec.loader.exec_module(checked)
    checked.has_avx2 = lambda: False

    from implicit_inpaint._native import kernels

    assert kernels is checked
    # Another process would load the installed kernels, whose last bits differ.
    sys.exit(pytest.main(["-q", "-x", "--capture=sys", "-k", "not processes", *TESTS]))
