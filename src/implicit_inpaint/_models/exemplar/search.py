"""PatchMatch (Barnes et al. 2009) and the vote, on flat images of four lanes.

A patch is named by the flat index of its centre. `source[p]` is the known patch that the one at p
is matched with, or −1.
"""

import numpy as np

from ..._linalg.jit import inline, kernel
from ..._linalg.lanes import load, store, total
from ..._types import Array


@inline
def _random(state: int) -> int:
    """Marsaglia's xorshift, on 32 bits."""
    state ^= (state << 13) & 0xFFFF_FFFF
    state ^= state >> 17
    return state ^ ((state << 5) & 0xFFFF_FFFF)


@kernel
def search(
    targets: Array,
    source: Array,
    cost: Array,
    image: Array,
    weight: Array,
    whole: Array,
    choices: Array,
    width: int,
    radius: int,
    reach: int,
    penalty: float,
    state: int,
    settle: bool,
) -> None:
    """Improve each target's match in turn: by its neighbours' offsets, by those of some earlier
    targets, and by random ones at distances that halve from `reach`.

    The cost is the sum of weight · |difference|², and rises by `penalty` with the offset's length.
    To `settle` a pixel is to copy it from its match at once, and to give it full weight.
    """
    for k in range(len(targets)):
        p = np.int64(targets[k])
        best, least, plain, span = -1, np.inf, 0.0, 2 * reach
        for trial in range(99):
            state = _random(state)
            if trial == 0:
                s = source[p]
            elif trial < 7:
                q = p + (1, -1, width, -width)[trial - 1] if trial < 5 else targets[state % (k + 1)]
                s = source[q] + p - q if source[q] >= 0 else -1
            elif trial == 7:
                s = choices[state % len(choices)]
            elif span := span >> 1:
                side = 2 * span + 1
                s = best + (state % side - span) * width + (state >> 16) % side - span
            else:
                break
            if not 0 <= s < len(whole) or s == best or not whole[s]:
                continue
            dy, dx = s // width - p // width, s % width - p % width
            factor, error = 1 + penalty * np.sqrt(dy * dy + dx * dx), 0.0
            for row in range(-radius, radius + 1):
                a, b = p + row * width - radius, s + row * width - radius
                sums = 0.0 * load(image, a)
                for i in range(2 * radius + 1):
                    difference = load(image, a + i) - load(image, b + i)
                    sums = sums + weight[np.uint64(a + i)] * (difference * difference)
                error += total(sums)
                if error * factor >= least:
                    break
            if error * factor < least:
                best, least, plain = s, error * factor, error
        source[p], cost[p] = best, plain
        if settle and 0 < weight[p] < 1:
            store(image, p, load(image, best))
            weight[p] = 1


@kernel
def vote(
    start: int,
    stop: int,
    pixels: Array,
    source: Array,
    trust: Array,
    image: Array,
    width: int,
    radius: int,
) -> None:
    """Give each pixel the mean of what the patches over it propose, by `trust`."""
    for k in range(start, stop):
        p = np.int64(pixels[k])
        sums, weights = 0.0 * load(image, p), 0.0
        for row in range(-radius, radius + 1):
            for q in range(p + row * width - radius, p + row * width + radius + 1):
                w, s = trust[np.uint64(q)], source[np.uint64(q)] + p - q
                sums, weights = sums + w * load(image, s), weights + w
        store(image, p, (1 / weights) * sums)
