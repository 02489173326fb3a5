"""``implicit-inpaint fill``."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import fill_file, inpaint
from .._files import formats
from .._files.atomic import replacing
from .._files.targets import Protected
from . import arguments
from .console import BAD_INPUT, DONE, NOT_CONVERGED, complain, describe, say, show
from .inputs import Inputs
from .parameters import model_from
from .progress import reporting

REPORT_VERSION = 1
_RECORD = ("energy", "residual", "linear_iterations", "seconds", "stage")

Entry = dict[str, Any]  # of the report, on one image


def main(options: Namespace) -> int:
    model, maps = model_from(options.method or "anisotropic", options.set, options.max_pixels)
    keywords = arguments.keywords(options)
    if not maps:  # a mistake is then named once, and at once
        plain: dict[str, Any] = keywords | {"spacing": None, "periodic": ()}
        inpaint(np.zeros((2, 2)), None, model, **plain)
    keywords["method"] = model if options.method or options.set else None

    inputs = Inputs(options)
    protected = Protected([*inputs.sources, *maps])
    if options.uncertainty and inputs.batch:
        raise ValueError("--uncertainty names one file, so fill one image at a time")
    targets = _targets(options.output, inputs)
    if options.report:
        protected.check(options.report, overwrite=False)
        if options.report.resolve() in {p.resolve() for p in [*targets, options.uncertainty] if p}:
            raise ValueError(f"the report and the image would both be {options.report}")

    entries: list[Entry] = []
    taken: set[Path] = set()
    for path, target in zip(inputs.images, targets):
        try:
            if target in taken:
                raise ValueError(f"{path} is skipped: an earlier image goes to {target}")
            taken.add(target)
            protected.check(target, options.overwrite)
            entries.append(_fill(path, target, inputs, keywords, options))
        except Exception as error:  # whatever is wrong with one file, the others are filled
            if not inputs.batch:
                raise
            cause = describe(error)
            complain(ValueError(cause if str(path) in cause else f"{path}: {cause}"))
            entries.append({"image": str(path), "error": cause})

    if options.report:
        _write_report(options, {"images": entries} if inputs.batch else entries[0])
    if any("error" in entry for entry in entries):
        return BAD_INPUT
    return DONE if all(entry["converged"] for entry in entries) else NOT_CONVERGED


def _targets(name: str, inputs: Inputs) -> list[Path]:
    output = Path(name)
    if not (inputs.batch or output.is_dir() or name.endswith(("/", os.sep))):
        return [output]
    if (
        inputs.batch
        and not output.is_dir()
        and (output.exists() or formats.is_image_name(output) or formats.is_netcdf(output))
    ):
        raise ValueError(f"several images go into a folder, but the output is {output}")
    output.mkdir(parents=True, exist_ok=True)
    return [output / formats.writable_name(path) for path in inputs.images]


def _fill(
    path: Path, target: Path, inputs: Inputs, keywords: dict[str, Any], options: Namespace
) -> Entry:
    def note(text: str) -> None:
        say(f"{path}: note: {text}")

    with reporting(str(path), options.quiet):
        report = fill_file(
            path,
            target,
            mask=inputs.mask_of(path),
            variable=[name for names in options.variable for name in names.split(",")],
            dims=options.dims or (),
            allow_unmarked=inputs.batch,
            uncertainty=options.uncertainty,
            overwrite=options.overwrite,
            note=note,
            **arguments.marks(options),
            **keywords,
        )
    if not options.quiet:
        if report.advice:
            note(f"a wide hole lies in texture; to continue it, add --method {report.advice}")
        share = 100 * report.filled / max(report.pixels, 1)
        show(
            f"{path}: filled {report.filled:,} of {report.pixels:,} pixels ({share:.3g}%) "
            f"in {report.seconds:.2f} s -> {target}"
        )
    return {
        "image": str(path),
        "output": str(target),
        "method": report.method,
        "filled": report.filled,
        "converged": report.converged,
        "status": report.status,
        "iterations": report.iterations,
        "seconds": report.seconds,
        "history": [{key: getattr(record, key) for key in _RECORD} for record in report.history],
    }


def _write_report(options: Namespace, body: dict[str, Any]) -> None:
    head = {
        "version": REPORT_VERSION,
        "method": options.method or "anisotropic",
        "scheme": options.scheme,
    }
    with formats.writing(options.report), replacing(options.report) as file:
        file.write(json.dumps(head | body, indent=1).encode())
