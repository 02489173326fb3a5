"""The architecture: each layer knows only those below it."""

import ast
import re
from pathlib import Path

import pytest

import implicit_inpaint
from implicit_inpaint._catalog import MODELS

PACKAGE = Path(implicit_inpaint.__file__).parent
SHARED = ["_types", "_cached", "_catalog", "_progress", "_notice", "_native"]
BELOW_MODELS = ["_linalg", "_grid", "_problems", "_schemes"]
LAYERS = [*SHARED, *BELOW_MODELS, "_models", "_engine", "_api", "_validate", "_files", "_cli"]


def sources(layer):
    return sorted(PACKAGE.glob(f"{layer}/**/*.py"))


def imported(path):
    return set(re.findall(r"from \.\.+(_[a-z]+)", path.read_text("utf-8")))


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


@pytest.mark.parametrize("layer", [name for name in LAYERS if sources(name)])
def test_a_layer_imports_only_from_those_below_it(layer):
    for path in sources(layer):
        assert imported(path) <= set(LAYERS[: LAYERS.index(layer)]), path


def test_the_command_imports_no_numerical_layer():
    for path in sources("_cli"):
        assert not imported(path) & {"_native", *BELOW_MODELS, "_models", "_engine"}, path


@pytest.mark.parametrize("layer", BELOW_MODELS)
def test_no_layer_below_the_models_names_one(layer):
    names = {*MODELS, *(entry.name for entry in MODELS.values())} - {"auto"}  # a solver too
    for path in sources(layer):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant):
                assert node.value not in names, path
            elif isinstance(node, ast.Name):
                assert node.id not in names, path
