"""``implicit-inpaint fill``."""

import ast
import json
import os
from argparse import Namespace
from dataclasses import fields
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._api import inpaint
from .._core.machine import release_pages
from .._io.atomic import replacing
from .._io.picture import Picture
from .._models.catalog import model_class, suggestion
from . import arguments, windowed
from .advice import leaves_a_blot
from .console import BAD_INPUT, DONE, FAULTS, NOT_CONVERGED, complain, describe, say
from .outputs import check_target
from .regions import Holes, Regions
from .restore import restore

REPORT_VERSION = 1
_RECORD = ("energy", "residual", "linear_iterations", "seconds", "stage")


def main(options: Namespace) -> int:
    model = _model(options.method or "anisotropic", options.set, options.max_pixels)
    keywords = arguments.keywords(options)
    if not any(isinstance(value, np.ndarray) for value in vars(model).values()):
        plain: dict[str, Any] = keywords | {"spacing": None, "periodic": ()}
        inpaint(np.zeros((2, 2)), None, model, **plain)  # a mistake is named once, and at once
    keywords["method"], regions = model, Regions(options)
    images, sources, several = regions.inputs.images, regions.inputs.sources, regions.inputs.batch
    output = Path(options.output)
    targets = [output]
    if several or output.is_dir() or options.output.endswith(("/", os.sep)):
        if several and not output.is_dir() and (output.exists() or _io.is_image_name(output)):
            raise ValueError(f"several images go into a folder, but the output is {output}")
        output.mkdir(parents=True, exist_ok=True)
        targets = [output / _io.writable_name(path) for path in images]
    if options.report:
        check_target(options.report, sources, overwrite=False)
        if options.report.resolve() in [target.resolve() for target in targets]:
            raise ValueError(f"the report and the image would both be {options.report}")

    reports: list[dict[str, Any]] = []
    for k, (path, target) in enumerate(zip(images, targets)):
        try:
            if target in targets[:k]:
                raise ValueError(f"{path} is skipped: an earlier image goes to {target}")
            check_target(target, sources, options.overwrite)
            reports.append(_fill(path, target, regions, keywords, options))
        except FAULTS as error:
            if not several:
                raise
            complain(error if str(path) in str(error) else ValueError(f"{path}: {describe(error)}"))
            reports.append({"image": str(path), "error": describe(error)})
    if options.report:
        method = options.method or "anisotropic"
        report = {"version": REPORT_VERSION, "method": method, "scheme": options.scheme}
        with replacing(options.report) as file:
            file.write(
                json.dumps(
                    report | ({"images": reports} if several else reports[0]), indent=1
                ).encode()
            )
    if any("error" in report for report in reports):
        return BAD_INPUT
    return DONE if all(report["converged"] for report in reports) else NOT_CONVERGED


def _fill(
    path: Path, target: Path, regions: Regions, keywords: dict[str, Any], options: Namespace
) -> dict[str, Any]:
    raster, method = _io.raster(path, options.max_pixels), options.method or "anisotropic"
    if raster is not None and raster.palette is not None:
        if options.method is None:
            method, keywords = "nearest", keywords | {"method": _model("nearest", [], 0)}
        elif method != "nearest":
            say(f"{path}: note: it holds classes, whose numbers {method} will average")
    if windowed.is_needed(raster, target, options):
        for note in _io.check_output(target, Picture(np.empty(0), raster=raster)):
            say(f"{path}: note: {note}")
        mask, total = regions.inputs.mask_of(path), prod(raster.shape[:2])
        result, seconds, count = windowed.fill(raster, mask, target, keywords, options)
    else:
        picture = _io.read(path, options.max_pixels, options.nodata)
        holes, total = regions.of(path, picture), picture.pixels[..., 0].size
        from_file = bool(regions.inputs.mask_of(path))
        for note in [
            *_io.check_output(target, picture),
            *_notes(path, picture, holes, from_file, options),
        ]:
            say(f"{path}: note: {note}")
        result, seconds, count = restore(picture, holes, keywords, str(path), options.quiet)
        if options.method is None and not options.quiet and leaves_a_blot(picture, holes.filled):
            say(f"{path}: note: a wide hole lies in texture; to continue it, add --method exemplar")
        del holes
        release_pages()  # writing may take another copy of the image
        _io.write(target, picture, classes=method == "nearest")
    if not options.quiet:
        print(
            f"{path}: filled {count:,} of {total:,} pixels ({100 * count / total:.3g}%) "
            f"in {seconds:.2f} s -> {target}"
        )
    return {
        "image": str(path),
        "output": str(target),
        "method": method,
        "filled": count,
        "converged": result.converged,
        "iterations": result.iterations,
        "seconds": seconds,
        "history": [{key: getattr(record, key) for key in _RECORD} for record in result.history],
    }


def _notes(
    path: Path, picture: Picture, holes: Holes, from_file: bool, options: Namespace
) -> list[str]:
    """Raise if there is nothing to fill from; else return what the user should know."""
    filled, notes = holes.filled, list(picture.notes)
    count = np.count_nonzero(filled)
    if holes.blank is not None and holes.blank.all():
        raise ValueError(f"every cell of {path} is nodata, so there is nothing to fill from")
    if count == filled.size and holes.mask is not None:
        hint = "; if black marks the holes, add --invert-mask" * from_file
        raise ValueError(f"every pixel of {path} is masked, so there is nothing to fill from{hint}")
    if count > filled.size / 2 and from_file:
        fix = "leave out" if options.invert_mask else "add"
        notes.append(f"the mask covers most of the image; if that is wrong, {fix} --invert-mask")
    return notes + ["nothing is masked"] * (not count)


def _model(method: str, assignments: list[str], max_pixels: int) -> Any:
    """Build a model from NAME=VALUE pairs. A value is a literal, or a file with a map."""
    cls, values = model_class(method), dict[str, Any]()
    names = [field.name for field in fields(cls)]
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {assignment!r}")
        if name not in names:
            hint = suggestion(name, names) if names else "it has none"
            raise ValueError(f"{method} has no parameter {name!r}; {hint}")
        if name == "source" and _io.is_image(Path(text)):
            values[name] = _io.masks.painted(_io.read(Path(text), max_pixels))
            continue
        if text.endswith(".npy"):
            values[name] = _io.read(Path(text), max_pixels).plain
            continue
        if isinstance(getattr(cls, name), str):
            values[name] = text
            continue
        try:
            values[name] = ast.literal_eval(text.capitalize())
        except (ValueError, SyntaxError):
            raise ValueError(
                f"{name} must be a number, true, false or none, not {text!r}"
            ) from None
    return cls(**values)
