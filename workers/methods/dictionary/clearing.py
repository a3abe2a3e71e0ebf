"""Gives every fault the same length, as footnote 1 of Li, Wang and Chow asks.

Faults that differ only in their clearing time otherwise lie in different subspaces.
"""

import math
from dataclasses import replace

import numpy as np

from workers.methods.dictionary.response import Response, RowKind

#: The length that faults are given: a usual clearing time on a transmission grid.
STANDARD_S = 0.1
#: The latest clearing that is sought, as a share of the window: beyond backup protection's.
_LATEST = 0.7
#: A fault reaches this share of its depth within two frames, and loses as much within two.
_ABRUPT = 0.5
#: Its depth is at least this many times the noise.
_CLEAR = 5.0


def standardised(response: Response, rate: float) -> Response:
    """With a sag or swell that ends abruptly stretched or squeezed to the standard length."""
    held = _frames_held(response)
    if not held:
        return response
    frames, standard = response.changes.shape[1], max(1, round(STANDARD_S * rate))
    # Frames are picked, not averaged, so that the spikes at both edges keep their size.
    during = np.linspace(0, held - 1, standard).round().astype(np.intp)
    after = np.minimum(held + np.arange(frames - standard), frames - 1)
    changes = response.changes[:, np.concatenate([during, after])]
    # A longer fault speeds the machines up more, and the voltages swing more for it afterwards.
    changes[response.rows(RowKind.VOLTAGE), standard:] *= min(1, standard / held)
    return replace(response, changes=changes, held_s=held / rate)


def _frames_held(response: Response) -> int:
    """How long the voltages stayed away before they snapped back; zero if they did not."""
    rows = response.rows(RowKind.VOLTAGE)
    early = response.changes[rows, : round(_LATEST * response.changes.shape[1])]
    sizes = np.sqrt(np.vecdot(early.T, early.T)).tolist()
    depth, noise = max(sizes), math.sqrt(response.noise[rows] @ response.noise[rows])
    if depth <= _CLEAR * noise or max(sizes[:2]) < _ABRUPT * depth:
        return 0
    falls = [size - later for size, later in zip(sizes, sizes[2:], strict=False)]
    if max(falls) < _ABRUPT * depth:
        return 0
    edge = falls.index(max(falls))
    # A frame that straddles the clearing belongs to the side that it is nearer to.
    return edge + (2 if 2 * sizes[edge + 1] > sizes[edge] + sizes[edge + 2] else 1)
