"""``implicit-inpaint compare``."""

from argparse import Namespace

import numpy as np

from .. import _io
from .._linalg.types import Array
from .._models.catalog import MODELS, model_class
from .arguments import keywords
from .console import DONE, NOT_CONVERGED, say
from .outputs import check_target
from .regions import Regions
from .restore import restore_warm
from .sheet import Sheet, psnr


def main(options: Namespace) -> int:
    names = options.methods.split(",") if options.methods else list(MODELS)
    jobs = {name: {"method": model_class(name)(), **keywords(options)} for name in names}
    regions = Regions(options)
    if regions.inputs.batch:
        raise ValueError("give one image, and at most one mask")
    sources = regions.inputs.sources + [options.truth] * bool(options.truth)
    check_target(options.output, sources, options.overwrite)
    Sheet.check_name(options.output)
    path = regions.inputs.images[0]
    picture = _io.read(path, options.max_pixels, options.nodata)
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
        try:
            copy, result, seconds = restore_warm(picture, holes, job, name, options.quiet)
        except ValueError as error:
            if options.methods or name == names[0]:
                raise
            say(f"note: {name} is left out: {error}")
            continue
        caption = f"{seconds:.2f} s" + ", not converged" * (not result.converged)
        if truth is not None:
            caption += ", " + _scores(copy.colours, truth.colours, filled, sheet.span)
        sheet.add(f"{name}\n{caption}", copy)
        status = status if result.converged else NOT_CONVERGED
        if not options.quiet:
            print(f"{name:<13}{caption}", flush=True)
    sheet.save(options.output)
    return status


def _scores(image: Array, truth: Array, holes: Array, span: float) -> str:
    """PSNR and mean SSIM, both over the holes."""
    from skimage.metrics import structural_similarity

    text = f"PSNR {psnr(image, truth, holes, span):.2f} dB"
    if min(holes.shape) < 7:
        return text
    pair = [np.nan_to_num(values.astype(float)) for values in (image, truth)]
    _, local = structural_similarity(*pair, data_range=span, channel_axis=-1, full=True)
    return f"{text}, SSIM {local[holes].mean():.3f}"
