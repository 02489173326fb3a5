"""`Domain`: what a model states its mathematics on."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._grid import operators
from .._grid.diffusion import diffusion, entries
from .._linalg.csr import CSR, apply
from .._types import Array
from .iterate import Iterate


class Domain:
    """Some holes and the known pixels round them, as numbered nodes. It is read-only.

    `Model.problem` is given one; you never make it yourself. The border, `exclude`, `periodic` and
    `spacing` are built into its operators, so a model need not know of them. Nothing flows through
    the border or into an excluded pixel. Lengths are in pixels of the finest axis.

    Matrices are ``scipy.sparse.csr_array`` of shape (nodes, nodes). Values, here and in the `u`
    that `Quasilinear` passes, are the image divided by `data_range`.

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Linear, Model, inpaint
    >>> class Laplace(Model):
    ...     def problem(self, domain):
    ...         return Linear(-domain.laplacian)
    >>> inpaint(np.array([0, np.nan, np.nan, 3]), method=Laplace()).round(3)
    array([0., 1., 2., 3.])
    """

    _iterate: Iterate
    _shape: tuple[int, ...]

    def __init__(self, iterate: Iterate, shape: tuple[int, ...]) -> None:
        vars(self).update(_iterate=iterate, _shape=shape)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Domain is read-only")

    @cached_property
    def data(self) -> Array:
        """The values, of shape (nodes, channels). They are zero at the missing nodes."""
        iterate = self._iterate
        return _read_only(np.where(iterate.missing[:, None], 0.0, iterate.u + iterate.offset))

    @property
    def missing(self) -> Array:
        """Which nodes are unknown."""
        return _read_only(self._iterate.missing.view())

    @property
    def identity(self) -> Any:
        """The matrix I."""
        from scipy import sparse

        return sparse.eye_array(self._iterate.mesh.nodes, format="csr")

    @property
    def laplacian(self) -> Any:
        """The matrix Δ, which has five points in a plane."""
        return operators.laplacian(self._iterate.mesh).tocsr()

    def difference(self, axis: int, side: Literal[-1, 0, 1]) -> Any:
        """Return the matrix of a forward (1), backward (−1) or central (0) difference."""
        ndim = len(self._shape)
        if side not in (-1, 0, 1):
            raise ValueError(f"side must be 1, -1 or 0, not {side!r}")
        if not isinstance(axis, int | np.integer) or not -ndim <= axis < ndim:
            raise ValueError(f"axis must be one of the {ndim} spatial axes, not {axis!r}")
        own = self._mesh_axes.get(axis % ndim)
        if own is None:
            return 0 * self.identity
        return operators.difference(self._iterate.mesh, own, side)

    def gradient(self, u: ArrayLike) -> Array:
        """Return the central differences of u, with shape (nodes, axes, channels)."""
        values = np.asarray(u, float)
        nodes = self._iterate.mesh.nodes
        if values.ndim not in (1, 2) or len(values) != nodes:
            raise ValueError(
                f"u must have a row for each of {nodes} nodes, not shape {values.shape}"
            )
        return np.stack([apply(rows, values.reshape(nodes, -1)) for rows in self._central], axis=1)

    def diffusion(self, g: ArrayLike) -> Any:
        """Return the matrix of −div(g∇·).

        `g` is one number, a number for each node, or a symmetric tensor for each node, of shape
        (nodes, axes, axes). Between two nodes it is their mean.
        """
        mesh = self._iterate.mesh
        ndim = len(self._shape)
        values = np.asarray(g, float)
        if not np.isfinite(values).all():
            raise ValueError("g must be finite at every node")
        everywhere = np.ones(mesh.nodes, bool)
        if values.shape in ((), (mesh.nodes,), (mesh.nodes, 1)):
            values = np.broadcast_to(values.ravel(), mesh.nodes)
            conductances = mesh.conductances * (values + values[mesh.neighbours]) / 2
            rows = operators.stiffness(mesh, everywhere, conductances)
        elif values.shape == (mesh.nodes, ndim, ndim):
            if not np.allclose(values, values.swapaxes(1, 2), atol=1e-9 * np.abs(values).max()):
                raise ValueError("the tensor g must be symmetric")
            first, second = np.take(list(self._mesh_axes), entries(mesh.ndim)).T
            rows = diffusion(mesh, np.ascontiguousarray(values[:, first, second]), everywhere)
        else:
            raise ValueError(
                f"g must be a number or a tensor for each node, of shape {(mesh.nodes,)} or "
                f"{(mesh.nodes, ndim, ndim)}, not {values.shape}"
            )
        return operators.per_volume(mesh, rows).tocsr()

    def sample(self, array: ArrayLike) -> Array:
        """Return an array of the mask's shape at the nodes. Any further axes stay."""
        values = np.asarray(array)
        if values.shape[: len(self._shape)] != self._shape:
            raise ValueError(f"the array has shape {values.shape}, but the mask has {self._shape}")
        return values[np.unravel_index(self._iterate.mesh.pixels, self._shape)]

    @cached_property
    def _central(self) -> list[CSR]:
        return [CSR.of(self.difference(axis, 0)) for axis in range(len(self._shape))]

    @cached_property
    def _mesh_axes(self) -> dict[int, int]:
        """The mesh's number for each axis. It lacks the first few of length one."""
        lacking = len(self._shape) - self._iterate.mesh.ndim
        dropped = [axis for axis, length in enumerate(self._shape) if length == 1][:lacking]
        kept = [axis for axis in range(len(self._shape)) if axis not in dropped]
        return {axis: own for own, axis in enumerate(kept)}


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
