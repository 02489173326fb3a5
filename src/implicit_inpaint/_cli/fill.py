"""``implicit-inpaint fill``."""

import ast
import json
import os
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._api import inpaint
from .._core.machine import release_pages
from .._io.atomic import replacing
from .._models.catalog import model_class, suggestion
from .console import BAD_INPUT, DONE, FAULTS, NOT_CONVERGED, complain, describe, say
from .outputs import check_target
from .regions import Regions
from .restore import restore

REPORT_VERSION = 1
_RECORD = ("energy", "residual", "linear_iterations", "seconds", "stage")


def main(options: Namespace) -> int:
    model = _model(options.method, options.set, options.max_pixels)
    keywords = {name: getattr(options, name) for name in ("scheme", "tol", "max_iter", "workers")}
    if not any(isinstance(value, np.ndarray) for value in vars(model).values()):
        inpaint(np.zeros((2, 2)), None, model, **keywords)  # a mistake is named once, and at once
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
        report = {"version": REPORT_VERSION, "method": options.method, "scheme": options.scheme}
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
    picture = _io.read(path, options.max_pixels)
    holes, from_file = regions.of(path, picture), bool(regions.inputs.mask_of(path))
    notes = picture.notes + [
        f"{target.suffix} cannot hold its {what}" for what in _io.check_output(target, picture)
    ]
    count, total = int(np.count_nonzero(holes.filled)), picture.pixels[..., 0].size
    if count == total:
        hint = "; if black marks the holes, add --invert-mask" * from_file
        raise ValueError(f"every pixel of {path} is masked, so there is nothing to fill from{hint}")
    if count > total / 2 and from_file:
        fix = "leave out" if options.invert_mask else "add"
        notes.append(f"the mask covers most of the image; if that is wrong, {fix} --invert-mask")
    if not count:
        notes.append("nothing is masked")
    for note in notes:
        say(f"{path}: note: {note}")

    result, seconds = restore(picture, holes, keywords, str(path), options.quiet)
    release_pages()  # writing may take another copy of the image
    _io.write(target, picture)
    if not options.quiet:
        print(
            f"{path}: filled {count:,} of {total:,} pixels ({100 * count / total:.3g}%) "
            f"in {seconds:.2f} s -> {target}"
        )
    return {
        "image": str(path),
        "output": str(target),
        "filled": count,
        "converged": result.converged,
        "iterations": result.iterations,
        "seconds": seconds,
        "history": [{key: getattr(record, key) for key in _RECORD} for record in result.history],
    }


def _model(method: str, assignments: list[str], max_pixels: int) -> Any:
    """Build a model from NAME=VALUE pairs. A value is a literal, or a .npy file with a map."""
    cls, values = model_class(method), {}
    names = [field.name for field in fields(cls)]
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {assignment!r}")
        if name not in names:
            hint = suggestion(name, names) if names else "it has none"
            raise ValueError(f"{method} has no parameter {name!r}; {hint}")
        if text.endswith(".npy"):
            values[name] = _io.read(Path(text), max_pixels).plain
            continue
        try:
            values[name] = ast.literal_eval(text.capitalize())
        except (ValueError, SyntaxError):
            raise ValueError(
                f"{name} must be a number, true, false or none, not {text!r}"
            ) from None
    return cls(**values)
