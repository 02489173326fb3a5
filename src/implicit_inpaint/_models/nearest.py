"""The value of the nearest known pixel."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from .._grid.mesh import Mesh
from .._problems.domain import Domain
from .._problems.iterate import Iterate
from .._problems.problem import Procedure
from .._problems.steps import Step, Steps
from .._types import Array
from .base import Footprint, Memory, Model

_LARGE = 20_000  # pixels in a hole, for a dense transform
_SOLID = 16  # and times that in its box, at most


class Copying(Procedure):
    """Each masked pixel is a copy of the nearest known one on the rim of its hole."""

    _linear_solvers = ("auto",)

    def steps(self, iterate: Iterate) -> Steps:
        if iterate.given or iterate.settings.tol:
            raise ValueError("Nearest does not iterate, so it has no use for initial or tol")
        mesh = iterate.mesh
        faces = iterate.layers.faces
        sources = np.empty(mesh.unknowns, np.int64)
        left = iterate.every_hole
        if not any(mesh.grid.periodic) and mesh.grid.metric is None:
            place = np.transpose(mesh.place)
            for k in np.flatnonzero(mesh.sizes > _LARGE):
                own = slice(*mesh.starts[k : k + 2])
                rim = faces.known[slice(*faces.starts[k : k + 2])]
                if (found := _by_transform(place[own], place[rim], mesh.grid.spacing)) is not None:
                    sources[own] = rim[found]
                    left[k] = False
        if len(nodes := np.flatnonzero(mesh.members(left))):
            sources[nodes] = _by_tree(iterate, nodes)
        iterate.x[:] = iterate.u[sources]
        yield Step(None, 0.0, status="planned", sources=sources)


@dataclass(frozen=True, eq=False)
class Nearest(Model):
    """Copy the known pixel on the hole's rim that is nearest, by Euclidean distance.

    It gives only values that occur in the data, bit for bit, so it suits classes and labels.

    References
    ----------
    C. R. Maurer, R. Qi and V. Raghavan, "A linear time algorithm for computing exact Euclidean
    distance transforms of binary images in arbitrary dimensions", IEEE Transactions on Pattern
    Analysis and Machine Intelligence 25, 2003. https://doi.org/10.1109/TPAMI.2003.1177156

    Examples
    --------
    >>> import numpy as np
    >>> from implicit_inpaint import Nearest, inpaint
    >>> classes = np.array([11, 0, 0, 95])
    >>> inpaint(classes, classes == 0, Nearest())
    array([11, 11, 95, 95])
    """

    reach = 1

    def problem(self, domain: Domain) -> Copying:
        return Copying()

    def _footprint(self) -> Footprint:
        return Footprint(self.reach, 0, Memory(250, 30, 1), separable=True)


def _by_transform(hole: Array, rim: Array, spacing: tuple[float, ...]) -> Array | None:
    """In a wide hole many pixels of the rim are nearly as near, which makes a tree slow."""
    low = np.minimum(hole.min(axis=0), rim.min(axis=0))
    shape = np.maximum(hole.max(axis=0), rim.max(axis=0)) - low + 1
    if shape.prod() > _SOLID * len(hole):
        return None
    number = np.full(shape, -1, np.int32)
    number[tuple((rim - low).T)] = np.arange(len(rim))
    nearest = ndimage.distance_transform_edt(number < 0, spacing, False, return_indices=True)
    return number[tuple(nearest[:, *(hole - low).T])]


def _by_tree(iterate: Iterate, nodes: Array) -> Array:
    """One more coordinate keeps the holes apart. A slight offset settles ties, always alike."""
    mesh = iterate.mesh
    faces = iterate.layers.faces
    points, periods = _positions(mesh)
    extent = sum(np.ptp(column) for column in points.T) + (periods + 1).sum()
    level = 2 * extent * np.arange(mesh.holes)
    rim = np.c_[points.take(faces.known, axis=0), level.repeat(np.diff(faces.starts))]
    offset = 1e-7 * np.pi ** -np.arange(points.shape[1])
    masked = np.c_[points.take(nodes, axis=0) + offset, level.repeat(mesh.sizes)[nodes]]
    box = np.append(periods, 0) if periods.any() else None
    tree = spatial.KDTree(rim, balanced_tree=False, boxsize=box)
    return faces.known[tree.query(masked)[1]]


def _positions(mesh: Mesh) -> tuple[Array, Array]:
    """Return each node's coordinates, and their periods or zeros. A sphere lies in space."""
    grid = mesh.grid
    if grid.metric is None:
        steps = [np.full(length + 1, h) for length, h in zip(grid.shape, grid.spacing)]
    else:
        steps = list(grid.metric.steps)
    columns = [(own.cumsum() - own[0])[x] for own, x in zip(steps, mesh.place)]
    periods = [own[1:].sum() if wraps else 0.0 for own, wraps in zip(steps, grid.periodic)]
    if grid.metric is not None and (sphere := grid.metric.sphere) is not None:
        north, east = sphere[:2]
        latitude = sphere.latitudes[mesh.place[north]]
        longitude = sphere.longitudes[mesh.place[east]]
        columns[north] = sphere.radius * (1 + np.sin(latitude))
        columns[east] = sphere.radius * (1 + np.cos(latitude) * np.cos(longitude))
        columns.append(sphere.radius * (1 + np.cos(latitude) * np.sin(longitude)))
        periods[east] = 0.0
        periods.append(0.0)
    return np.stack(columns, axis=1), np.array(periods)
