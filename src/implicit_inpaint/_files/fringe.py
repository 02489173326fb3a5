"""The soft edge of paint on a picture: pixels that are tinted, though they lack its colour."""

from itertools import product

import numpy as np
from scipy import ndimage

from .._types import Array
from .picture import Picture

_WIDEST = 40  # pixels
_RINGING = 4  # pixels beyond the tint that lossy compression disturbs


def with_fringe(picture: Picture, paint: Array) -> Array:
    """Grow each stroke, ring by ring, while the pixels get steadily less like its colour.

    Beside hard paint as many pixels get more like it as less, and the stroke stays as it is.
    """
    colours = picture.colours
    grown = paint.copy()
    label, count = ndimage.label(paint, np.ones((3, 3)))
    ring = np.argwhere(paint & ~ndimage.binary_erosion(paint, np.ones((3, 3)), border_value=1))
    colour = np.median(colours[paint], axis=0)
    stroke = label[tuple(ring.T)]
    seen = paint.copy()
    soft = np.ones(count + 1, bool)
    ring, parent = _next_ring(ring, seen)
    stroke = stroke[parent]
    spare = np.full(count + 1, _RINGING if picture.lossy else 0)

    def unlikeness(places: Array) -> Array:
        return np.linalg.norm(colours[tuple(places.T)] - colour, axis=-1)

    for width in range(_WIDEST):
        outer, parent = _next_ring(ring, seen)
        inner = unlikeness(ring[parent])
        rise = unlikeness(outer) - inner
        least = np.full_like(inner, picture.white / 255)
        if width == 0:  # next to paint, the tint is strong
            least += 0.1 * inner
        votes = np.bincount(stroke[parent], np.sign(rise) * (abs(rise) > least), count + 1)
        voters = np.bincount(stroke[parent], minlength=count + 1)
        soft &= _clear(votes, voters) | (_clear(votes.sum(), voters.sum()) & (votes > 0))
        taken = (soft | (spare > 0))[stroke]
        spare = np.where(soft, np.maximum(spare, 1), spare - 1)
        grown[tuple(ring[taken].T)] = True
        ring = outer[taken[parent]]
        stroke = stroke[parent][taken[parent]]
        if not len(ring):
            break
    return grown


def _clear(votes: Array, voters: Array) -> Array:
    """Whether a majority is both large and beyond chance."""
    return votes > np.maximum(0.45 * voters, 3 * np.sqrt(voters))


def _next_ring(ring: Array, seen: Array) -> tuple[Array, Array]:
    """Return the neighbours of `ring` that are not yet `seen`, and where each came from."""
    places = []
    parents = []
    for step in sorted(product((-1, 0, 1), repeat=2), key=np.count_nonzero)[1:]:
        moved = np.clip(ring + step, 0, np.array(seen.shape) - 1)
        new = np.flatnonzero(~seen[tuple(moved.T)])
        seen[tuple(moved[new].T)] = True
        places.append(moved[new])
        parents.append(new)
    return np.concatenate(places), np.concatenate(parents)
