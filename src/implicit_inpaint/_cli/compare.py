"""``implicit-inpaint compare``."""

from argparse import Namespace
from copy import deepcopy
from dataclasses import replace

import numpy as np

from .. import _io
from .._core.engine import Job
from .._io.picture import Picture
from .._linalg.types import Array
from .console import DONE, NOT_CONVERGED
from .outputs import check_target
from .regions import Holes, Regions
from .restore import restore
from .sheet import Sheet, psnr


def main(options: Namespace) -> int:
    limits = {"tol": options.tol, "max_iter": options.max_iter}
    jobs = {
        name: Job.of(name, **limits).observed(None, options.workers)
        for name in options.methods.split(",")
    }
    regions = Regions(options, several=False)
    check_target(
        options.output, regions.sources + [options.truth] * bool(options.truth), options.overwrite
    )
    Sheet.check_name(options.output)
    path = regions.images[0]
    picture = _io.read(path, options.max_pixels)
    holes = regions.of(path, picture)
    filled = holes.filled
    if filled.ndim != 2 or filled.all() or not filled.any():
        raise ValueError(f"{path} must be a 2-D image with some pixels masked and some not")
    sheet, truth = Sheet(picture, holes), None
    sheet.add("input", picture, marked=filled)
    if options.truth:
        truth = _io.read(options.truth, options.max_pixels)
        if (truth.colours.shape, truth.white) != (picture.colours.shape, picture.white):
            raise ValueError(f"{options.truth} must have the size, channels and depth of {path}")
        sheet.add("truth", truth)

    status = DONE
    for name, job in jobs.items():
        _warm_up(picture, job, options.quiet)
        copy = deepcopy(picture)
        result, seconds = restore(copy, holes, job, name, options.quiet)
        caption = f"{seconds:.2f} s" + ", not converged" * (not result.converged)
        if truth is not None:
            caption += ", " + _scores(copy.colours, truth.colours, filled, sheet.span)
        sheet.add(f"{name}\n{caption}", copy)
        status = status if result.converged else NOT_CONVERGED
        if not options.quiet:
            print(f"{name:<13}{caption}", flush=True)
    sheet.save(options.output)
    return status


def _warm_up(picture: Picture, job: Job, quiet: bool) -> None:
    """Fill a made-up image first, so that loading and compiling are not timed."""
    y, x = np.indices((48, 48))
    pixels = np.dstack([(x + c * y) % 7 > 2 for c in range(picture.colours.shape[-1])])
    mask = (abs(x - 24) < 18) & (abs(y - 24) < 18) | (x + y < 2)
    job = replace(Job.of(job.model, tol=job.settings.tol and 0.1), workers=job.workers)
    restore(
        Picture(pixels.astype(picture.pixels.dtype)), Holes(mask, None, None), job, "warm-up", quiet
    )


def _scores(image: Array, truth: Array, holes: Array, span: float) -> str:
    """PSNR and mean SSIM, both over the holes."""
    from skimage.metrics import structural_similarity

    text = f"PSNR {psnr(image, truth, holes, span):.2f} dB"
    if min(holes.shape) < 7:
        return text
    pair = [np.nan_to_num(values.astype(float)) for values in (image, truth)]
    _, local = structural_similarity(*pair, data_range=span, channel_axis=-1, full=True)
    return f"{text}, SSIM {local[holes].mean():.3f}"
