"""``implicit-inpaint compare``."""

from argparse import Namespace
from contextlib import suppress

import numpy as np

from .._catalog import MODELS, model_class
from .._files import formats
from .._files.picture import Voids
from .._files.regions import Marks, Regions
from .._files.sheet import Sheet, psnr
from .._files.targets import Protected
from .._files.timing import expected_error, timed_fill
from .._types import Array
from . import arguments
from .console import DONE, NOT_CONVERGED, say, show
from .inputs import Inputs
from .progress import reporting


def main(options: Namespace) -> int:
    names = (
        options.methods.split(",")
        if options.methods
        else [name for name in MODELS if name != "auto"]
    )
    jobs = {name: {"method": model_class(name)(), **arguments.keywords(options)} for name in names}
    inputs = Inputs(options)
    if inputs.batch:
        raise ValueError("give one image, and at most one mask")
    protected = Protected([*inputs.sources, *filter(None, [options.truth])])
    protected.check(options.output, options.overwrite)
    Sheet.check_name(options.output)

    path = inputs.images[0]
    flags = arguments.marks(options)
    voids = Voids(flags.pop("nodata"), flags.pop("each_band"))
    picture = formats.read_one(path, options.max_pixels, voids)
    holes = Regions(path, 1, Marks(mask=inputs.mask_of(path), **flags)).of(0, picture)
    filled = holes.filled
    if filled.ndim != 2 or filled.all() or not filled.any():
        raise ValueError(f"{path} must be a 2-D image with some pixels masked and some not")

    sheet = Sheet(picture, holes)
    sheet.add("input", picture, marked=filled)
    truth = None
    if options.truth:
        truth = formats.read_one(options.truth, options.max_pixels)
        if (truth.colours.shape, truth.white) != (picture.colours.shape, picture.white):
            raise ValueError(f"{options.truth} must have the size, channels and depth of {path}")
        sheet.add("truth", truth)

    status = DONE
    expected = {}
    for name, job in jobs.items():
        try:
            with reporting(name, options.quiet):
                copy, result, seconds = timed_fill(picture, holes, job)
        except ValueError as error:
            if options.methods or name == names[0]:
                raise
            say(f"note: {name} is left out: {error}")
            continue
        caption = f"{seconds:.2f} s"
        if not result.converged:
            caption += ", not converged"
            status = NOT_CONVERGED
        if truth is not None:
            caption += ", " + _scores(copy.colours, truth.colours, filled, sheet.span)
        else:
            with suppress(ValueError):  # there may be no room for trial gaps
                expected[name] = expected_error(picture, holes, job)
                caption += f", expected error {expected[name]:.3g}"
        sheet.add(f"{name}\n{caption}", copy)
        if not options.quiet:
            show(f"{name:<13}{caption}")
    if expected and not options.quiet:
        ranking = ", ".join(sorted(expected, key=expected.__getitem__))
        show(f"by cross-validation, best first: {ranking}")
    elif truth is None and not expected:
        say("note: there is no room for trial gaps, so the methods are not ranked")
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
