"""From ``--method`` and ``--set`` to a model."""

import ast
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._catalog import model_class, suggestion
from .._files import formats, masks


def model_from(method: str, assignments: list[str], max_pixels: int) -> tuple[Any, list[Path]]:
    """Build a model from NAME=VALUE pairs; also return the files that were read for it."""
    cls = model_class(method)
    names = [field.name for field in fields(cls)]
    values: dict[str, Any] = {}
    files = []
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {assignment!r}")
        if name not in names:
            hint = suggestion(name, names) if names else "it has none"
            raise ValueError(f"{method} has no parameter {name!r}; {hint}")

        path = Path(text)
        if path.suffix == ".npy" or formats.is_image(path):
            picture = formats.read_one(path, max_pixels)
            values[name] = masks.marked(picture) if name == "source" else picture.plain
            files.append(path)
        elif name == "candidates":
            values[name] = text.split(",")
        elif isinstance(getattr(cls, name), str):
            values[name] = text
        else:
            values[name] = _literal(name, text)
    return cls(**values), files


def _literal(name: str, text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize())
    except (ValueError, SyntaxError):
        raise ValueError(
            f"{name} must be a number, true, false, none or a file, not {text!r}"
        ) from None
