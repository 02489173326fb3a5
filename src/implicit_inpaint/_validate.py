"""The public functions that cross-validate."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any, Unpack

from ._api import Options, parsed
from ._engine.dispatch import dispatch, fill
from ._engine.foreign import is_instance
from ._engine.job import Job
from ._engine.result import Result
from ._engine.section import Inputs
from ._engine.validation.intervals import half_widths
from ._engine.validation.ranking import ranked
from ._models.base import Model


def uncertainty(
    image: Any,
    mask: Any = None,
    method: str | Model = "anisotropic",
    *,
    level: float = 0.9,
    seed: int = 0,
    **options: Unpack[Options],
) -> Any:
    """Return the half-width of an interval round `inpaint`'s fill, for each cell.

    Gaps like the real ones are cut out of the known data and filled. Their errors are related to
    the depth in the gap and the roughness round it. They speak only for gaps like them: not for a
    cloud that hides a storm.

    Parameters
    ----------
    image, mask, method, **options
        As for `inpaint`. Of a Dask array, a few windows are computed at once; the rest is lazy.
    level : float
        The share of the cells whose interval is to hold the truth.
    seed : int
        Places the trial gaps.

    Returns
    -------
    array
        Of the kind and shape of `image`, in floats and in its units. It is 0 where the value is
        known. For complex data, the real and imaginary parts each have their own.

    Raises
    ------
    ValueError
        If there is no room for trial gaps. If there is little, it warns.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from implicit_inpaint import inpaint, uncertainty
    >>> moon = data.moon() / 255
    >>> gaps = np.random.default_rng(0).random(moon.shape) < 0.3
    >>> held = abs(inpaint(moon, gaps) - moon) <= uncertainty(moon, gaps)
    >>> float(held[gaps].mean().round(1))
    0.9
    """
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.9, not {level!r}")
    work = partial(half_widths, fill, float(level), _seed(seed))
    widths = dispatch(work, *parsed(image, mask, method, options)).image
    if is_instance(image, "xarray", "Dataset"):  # a variable that was not filled has none
        kept = [name for name in image.data_vars if widths[name].data is image[name].data]
        return widths.drop_vars(kept)
    return widths


def cross_validate(
    image: Any,
    mask: Any = None,
    methods: Sequence[str | Model] | None = None,
    *,
    seed: int = 0,
    **options: Unpack[Options],
) -> dict[Any, float]:
    """Return each method's expected error on these data and gaps, best first.

    Parameters
    ----------
    image, mask, **options
        As for `inpaint`.
    methods : sequence of models or names, optional
        By default, those of `Auto` that suit the data.
    seed : int
        Places the trial gaps, which are the same for all methods.

    Returns
    -------
    dict
        From each method, as it was given, to its root mean square error in the image's units.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import cross_validate
    >>> y, x = np.indices((96, 96))
    >>> bowl = np.where((x % 24 > 17) & (y % 24 > 17), np.nan, x**2 + y**2)
    >>> list(cross_validate(bowl, methods=["harmonic", "biharmonic"]))
    ['biharmonic', 'harmonic']
    """
    if is_instance(image, "xarray", "Dataset"):
        raise TypeError("the errors of a Dataset's variables cannot be added up; give one of them")
    if methods is not None and (isinstance(methods, str | Model) or not len(methods)):
        raise TypeError(f"methods must be a list of names or models, not {methods!r}")
    errors = {}

    def rank(inputs: Inputs, job: Job, axes: Any) -> Result:
        errors.update(ranked(fill, inputs, job, axes, methods, _seed(seed)))
        return Result(inputs.image, True, ())

    dispatch(rank, *parsed(image, mask, "anisotropic" if methods is None else methods[0], options))
    return errors


def _seed(seed: Any) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    return int(seed)
