"""Large changes in the first frames of a record, before its noise can be known from the past.

A fault recorder keeps only a few cycles before its trigger. Here the first frame stands for the
level, and the whole record for the noise.
"""

from collections.abc import Iterator

import numpy as np

from workers.methods.fusion.changes import Change
from workers.methods.fusion.floor import LARGE, Floor
from workers.methods.signal.change_scorer import ChangeScorer, watched_rows
from workers.methods.signal.spans import runs

#: The other tests need this many seconds before a change, and at least so many frames.
_BLIND_S, _BLIND_FRAMES = 0.3, 16
#: With so little before it, a change must be this many times the noise.
_CLEAR = 20.0
#: It begins, and ends, where its moves pass this share of it.
_EDGE_SHARE = 0.05


def opening_changes(scorer: ChangeScorer, floor: Floor) -> Iterator[tuple[Change, float]]:
    """One at most after the start of the data and after each long gap, with its score."""
    signals, rows = scorer.signals, np.array(watched_rows(scorer.signals), np.intp)
    blind = max(signals.frames(_BLIND_S), _BLIND_FRAMES)
    noise = np.maximum(scorer.noise, scorer.floor)[rows]
    for start, stop in runs(np.asarray(~np.isnan(signals.values).all(axis=0)), blind):
        values = signals.values[rows, start : min(stop, start + blind)]
        if values.shape[1] < 4:
            continue
        moved = np.abs(values - values[:, :1])
        # The second largest, since one frame alone may be an outlier.
        sizes = np.sort(np.nan_to_num(moved))[:, -2]
        shares = np.where(sizes > _CLEAR * noise, sizes * floor.scale[rows], 0)
        lead = int(np.argmax(shares / LARGE[floor.family[rows]]))
        # A filter that is still filling moves at once and does not come back. So does whatever
        # was under way before the record began.
        steady = np.fmin(moved[:, 1], moved[:, -3:].max(axis=1)) < _EDGE_SHARE * sizes
        if shares[lead] < LARGE[floor.family[rows[lead]]] or not steady[lead]:
            continue
        strengths, all_sizes = np.zeros((2, len(signals.channels)), np.float32)
        strengths[rows] = np.where(steady, sizes / noise, 0)
        all_sizes[rows] = np.where(shares > 0, sizes, 0)
        edge = _EDGE_SHARE * sizes[lead]
        onset = int(np.argmax(moved[lead] > edge))
        moving = np.flatnonzero(np.abs(np.diff(values[lead])) > edge)
        first = signals.start + start
        end = first + max(int(moving.max(initial=0)) + 2, onset + 1)
        yield Change(first + onset, end, strengths, all_sizes), float(strengths[rows[lead]])
