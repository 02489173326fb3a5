"""A model's extra unknowns, between the nodes of a mesh and arrays of the image's shape."""

from collections.abc import Mapping
from threading import Lock

import numpy as np

from .._grid.mesh import Mesh
from .._problems.steps import Field
from .._types import Array
from .section import Section


class Fields(dict[str, Array]):
    """A result's fields. They are zero away from the holes.

    Attributes
    ----------
    exact : the model's own state, where the public fields only sum it up.
    """

    def __init__(self) -> None:
        self.exact: dict[str, Array] = {}


class Collector:
    """Gathers the fields of all batches, from any thread."""

    def __init__(self, section: Section, span: float) -> None:
        self.fields = Fields()
        self._section = section
        self._span = span
        self._lock = Lock()

    def add(self, mesh: Mesh, found: Mapping[str, Field]) -> None:
        for name, (values, intensity) in found.items():
            if self._section.channel_axis is None:
                values = values[:, 0]
            set_here = values.reshape(len(values), -1).any(axis=1)
            home = self.fields.exact if name.startswith("_") else self.fields
            with self._lock:
                if name not in home:
                    home[name] = np.zeros(self._section.shape + values.shape[1:])
                flat = home[name].reshape(-1, *values.shape[1:])
                flat[mesh.pixels[set_here]] = (self._span if intensity else 1.0) * values[set_here]


def at_nodes(fields: Mapping[str, Array], section: Section, mesh: Mesh) -> dict[str, Array]:
    """Return a result's fields at the nodes, with a channel axis, in the units that they have."""
    found = {}
    for name, field in {**fields, **getattr(fields, "exact", {})}.items():
        values = field.reshape(-1, *field.shape[len(section.shape) :])[mesh.pixels]
        found[name] = values[:, None] if section.channel_axis is None else values
    return found
