"""The public functions."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial, wraps
from typing import Any, ParamSpec, TypedDict, TypeVar, Unpack, overload

import numpy as np

from ._engine import study
from ._engine.colour import refuse_swapped
from ._engine.dispatch import dispatch, fill, settled
from ._engine.foreign import is_instance, unwrap
from ._engine.job import Callback, Job
from ._engine.options import NOT_OPENCV, as_choice
from ._engine.result import LinearSystem, Result
from ._engine.section import Inputs, Section, as_section
from ._linalg.methods import Krylov
from ._models.base import Model
from ._schemes.catalog import Scheme

P = ParamSpec("P")
T = TypeVar("T")
A = TypeVar("A", bound=np.ndarray)


class Options(TypedDict, total=False):
    """The keywords of `inpaint`, for a type checker."""

    channel_axis: int | None
    exclude: Any
    spacing: Any
    periodic: Any
    data_range: float | None
    clip: bool
    scheme: str | Scheme
    linear_solver: str | Krylov | Callable[..., Any]
    tol: float | None
    max_iter: int | None
    initial: Any
    callback: Callback | None
    workers: int | None
    axes: int | Sequence[int] | None
    dims: Hashable | Sequence[Hashable] | None
    max_distance: float | None
    max_area: int | None
    enclosed: bool
    modulo: float | None


def _explaining_mistakes(function: Callable[P, T]) -> Callable[P, T]:
    """Explain swapped arguments, and a call in the style of `cv2.inpaint`."""

    @wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        if len(args) > 3 or {"inpaintRadius", "flags"} & set(keywords):
            raise TypeError(f"{NOT_OPENCV}. All other options go by keyword")
        if len(args) > 1 and not is_instance(args[0], "xarray", "Dataset"):
            refuse_swapped(unwrap(Inputs(args[0], args[1]))[0])
        return function(*args, **keywords)

    return checked


@overload
def inpaint(
    image: A, mask: Any = None, method: str | Model = ..., **options: Unpack[Options]
) -> A: ...
@overload
def inpaint(
    image: Any, mask: Any = None, method: str | Model = ..., **options: Unpack[Options]
) -> Any: ...
@_explaining_mistakes
def inpaint(
    image: Any,
    mask: Any = None,
    method: str | Model = "anisotropic",
    *,
    channel_axis: int | None = None,
    exclude: Any = None,
    spacing: Any = None,
    periodic: Any = (),
    data_range: float | None = None,
    clip: bool = True,
    scheme: str | Scheme = "implicit",
    linear_solver: str | Krylov | Callable[..., Any] = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    initial: Any = None,
    callback: Callback | None = None,
    workers: int | None = None,
    axes: int | Sequence[int] | None = None,
    dims: Hashable | Sequence[Hashable] | None = None,
    max_distance: float | None = None,
    max_area: int | None = None,
    enclosed: bool = False,
    modulo: float | None = None,
) -> Any:
    """Fill the masked pixels of an image or a grid.

    Parameters
    ----------
    image : array_like, dask.array.Array or xarray.DataArray
        Of any real, complex or boolean dtype. It is not modified.
    mask : array_like, optional
        Non-zero where `image` is to be filled; what lies there is never read. By default the
        NaNs of `image`, and the masked cells of a masked array.
    method : str or model
        ``"anisotropic"``, ``"exemplar"``, ``"spectral"``, ``"nonlocal"``, ``"nearest"``,
        ``"harmonic"``, ``"biharmonic"``, ``"ptv"``, ``"tv"``, ``"tv-stokes"``, ``"joint"`` or
        ``"third-order"``; ``"auto"`` to choose from the data; or a model with parameters, such as
        ``PTV(p=0.75)``.
    channel_axis : int, optional
        The axis of the channels. An image with one more axis than its mask has them last.
    exclude : array_like, optional
        Pixels that are neither filled nor used. Nothing flows through their rim.
    spacing : float, sequence or dict, optional
        For each spatial axis: its pixel size, its coordinates, a `Latitude` or a `Longitude`.
        Only the ratios matter: lengths and gradients in a model's parameters are in pixels of the
        finest axis. A DataArray has its coordinates by default, and takes a dict by name.
    periodic : int or sequence of int
        The spatial axes that wrap round, counted without the channel axis. With `axes` they
        are numbered as `axes` is, and for a DataArray they may be named.
    data_range : float, optional
        The span of intensity that a model's parameters are relative to. By default 255 for
        uint8, and otherwise the span of the known values.
    clip : bool
        Keep each channel's fill within the range of its known values.
    scheme : str or scheme
        ``"implicit"`` is the model's fastest. Some models also have ``"lagged"``,
        ``"lagged-plain"``, ``"newton"``, ``"accelerated"``, ``"explicit"`` or
        ``"split-bregman"``. `Explicit`, `SplitBregman` and `ArrowHurwicz` take parameters.
    linear_solver : {"auto", "amg", "pyamg", "ssor", "jacobi", "cg", "direct"}, Krylov or callable
        CG with our multigrid, pyamg's, SSOR, Jacobi's or no preconditioner; factorisation; or a
        function ``f(matrix, rhs, start)`` that returns the solution for a one-dimensional `rhs`.
    tol : float, optional
        The error to aim at, relative to `data_range`, or less round a hole of low contrast.
        At the default, a convex model is within half an 8-bit level of its exact solution.
    max_iter : int, optional
        The most outer steps to take.
    initial : array_like, optional
        An image to start from. Only its masked pixels are read.
    callback : callable, optional
        ``callback(record, image)`` is called after each outer step.
    workers : int, optional
        Threads; by default all cores, or one in each Dask task. The result does not depend on it.
    axes : int or sequence of int, optional
        The spatial axes. The others, except `channel_axis`, number independent slices.
    dims : hashable or sequence of hashable, optional
        The same, by name, for a DataArray.
    max_distance : float, optional
        Fill only the cells at most this far from a known one, in pixels of the finest axis.
    max_area : int, optional
        Fill only the gaps of at most this many cells. A gap's cells are joined through faces.
    enclosed : bool
        Fill only the gaps that touch no border. What these three leave out is as if excluded.
    modulo : float, optional
        The values are angles, with this period. The fill lies in the interval that the data use.

    Returns
    -------
    array
        Of the kind, shape and dtype of `image`. A Dask array is computed lazily.

    Warns
    -----
    ConvergenceWarning
        If the tolerance was not met.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import inpaint
    >>> inpaint(np.array([0, np.nan, np.nan, 3]), method="harmonic").round(3)
    array([0., 1., 2., 3.])
    """
    job = Job.of(
        method,
        spacing=spacing,
        periodic=periodic,
        data_range=data_range,
        clip=clip,
        scheme=scheme,
        linear_solver=linear_solver,
        tol=tol,
        max_iter=max_iter,
        choice=as_choice(max_distance, max_area, enclosed),
        workers=workers,
        callback=callback,
        modulo=modulo,
    )
    inputs = Inputs(image, mask, exclude, initial, channel_axis)
    return dispatch(fill, inputs, job, axes, dims).image


@_explaining_mistakes
def solve(
    image: Any,
    mask: Any = None,
    method: str | Model = "anisotropic",
    *,
    channel_axis: int | None = None,
    exclude: Any = None,
    spacing: Any = None,
    periodic: Any = (),
    data_range: float | None = None,
    clip: bool = True,
    scheme: str | Scheme = "implicit",
    linear_solver: str | Krylov | Callable[..., Any] = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    initial: Any = None,
    callback: Callback | None = None,
    workers: int | None = None,
    axes: int | Sequence[int] | None = None,
    dims: Hashable | Sequence[Hashable] | None = None,
    max_distance: float | None = None,
    max_area: int | None = None,
    enclosed: bool = False,
    modulo: float | None = None,
) -> Result:
    """Like `inpaint`, but return a `Result`, with the history and the model's other unknowns.

    The arrays must be in memory.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import solve
    >>> result = solve(np.array([0, np.nan, np.nan, 3]), method="harmonic")
    >>> result.status, result.iterations
    ('tolerance', 1)
    """
    job = Job.of(
        method,
        spacing=spacing,
        periodic=periodic,
        data_range=data_range,
        clip=clip,
        scheme=scheme,
        linear_solver=linear_solver,
        tol=tol,
        max_iter=max_iter,
        choice=as_choice(max_distance, max_area, enclosed),
        workers=workers,
        callback=callback,
        modulo=modulo,
        fields=True,
    )
    return dispatch(fill, Inputs(image, mask, exclude, initial, channel_axis), job, axes, dims)


def assemble(
    image: Any,
    mask: Any = None,
    method: str | Model = "anisotropic",
    *,
    channel_axis: int | None = None,
    exclude: Any = None,
    spacing: Any = None,
    periodic: int | Sequence[int] = (),
    data_range: float | None = None,
    initial: Any = None,
    part: str | None = None,
) -> LinearSystem:
    """Return the sparse system of a model's lagged step, to study it.

    The arguments are those of `inpaint`. A nonlinear model has its coefficients frozen at
    `initial`, or else at its own first guess. `part` chooses between the two systems of TV-Stokes,
    ``"tau"`` and ``"image"``, or of joint interpolation, ``"theta"`` and ``"image"``.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import assemble
    >>> system = assemble(np.array([0, np.nan, np.nan, 3]), method="harmonic")
    >>> system.matrix.toarray()
    array([[ 2., -1.],
           [-1.,  2.]])
    """
    job = Job.of(method, spacing=spacing, periodic=periodic, data_range=data_range)
    section, job = _whole(Inputs(image, mask, exclude, initial, channel_axis), job)
    return study.linear_system(section, job, part)


def energy(
    image: Any,
    mask: Any = None,
    method: str | Model = "anisotropic",
    *,
    at: Any,
    channel_axis: int | None = None,
    exclude: Any = None,
    spacing: Any = None,
    periodic: int | Sequence[int] = (),
    data_range: float | None = None,
) -> float:
    """Return a model's energy, as `Record.energy` reports it, at any fill of the holes.

    `at` is an image or a `Result`; the other arguments are those of `inpaint`. Given only an
    image, joint interpolation takes the best θ for it, and TV-Stokes gives the energy of its first
    step at the image's own tangents.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import energy
    >>> row = np.array([0, np.nan, np.nan, 3])
    >>> energy(row, method="harmonic", at=np.arange(4.0), data_range=1)
    1.5
    """
    picture, fields = (at.image, at.fields) if isinstance(at, Result) else (at, {})
    if np.shape(picture) != np.shape(image) and not is_instance(image, "PIL.Image", "Image"):
        raise ValueError(f"at has shape {np.shape(picture)}, but the image has {np.shape(image)}")
    job = Job.of(method, spacing=spacing, periodic=periodic, data_range=data_range)
    section, job = _whole(Inputs(image, mask, exclude, picture, channel_axis), job)
    return study.energy(section, job, fields)


def _whole(inputs: Inputs, job: Job) -> tuple[Section, Job]:
    if is_instance(inputs.image, "xarray", "DataArray"):
        from ._engine.labelled import with_coordinates

        job = with_coordinates(job, inputs.image)
    inputs, job, axes = settled(unwrap(inputs)[0].in_memory(), job, None)
    if inputs.image.dtype.kind == "c":
        raise TypeError("image must hold real numbers here; study its two parts as channels")
    if axes is not None:
        raise ValueError("the mask differs between channels; study them one at a time")
    return as_section(inputs), job


def parsed(
    image: Any, mask: Any, method: Any, options: Any, fields: bool = False
) -> tuple[Inputs, Job, Any, Any]:
    """Return the arguments of `dispatch`, from those of `inpaint`, or with `fields` of `solve`."""
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    rest = dict(options)
    take = rest.pop
    inputs = Inputs(
        image, mask, take("exclude", None), take("initial", None), take("channel_axis", None)
    )
    axes = take("axes", None)
    dims = take("dims", None)
    choice = as_choice(take("max_distance", None), take("max_area", None), take("enclosed", False))
    return inputs, Job.of(method, choice=choice, fields=fields, **rest), axes, dims


def solve_in_place(
    image: Any, mask: Any, method: str | Model = "anisotropic", **options: Any
) -> Result:
    """Like `solve`, for an image that is ours to paint on. A large one is slow to copy."""
    call = parsed(image, mask, method, options, fields=True)
    return dispatch(partial(fill, in_place=True), *call)
