"""What the subspace angle discards: an event's sign, size and spread over the PMUs.

No trait belongs to a particular PMU, so they carry over to new places and to other coverage.
Each is a ratio or a logarithm, so a difference of 1 means about as much in all of them.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from workers.methods.dictionary.response import Kind, Matrix, Response

#: Where the parts of the window end, as shares of it: fine at the onset, coarse in the swings.
_PART_ENDS = np.array([1, 2, 4, 7, 12, 20, 30]) / 30
#: A row whose mean square is this many times that of its noise counts half.
_DOUBTED = 2.0
#: In steps. It keeps ratios finite, and near zero for rows that did not move.
_TINY = 1e-3
#: In steps. Sizes well below this are noise, and their ratio means nothing.
_SMALL = 0.3

#: How many traits a kind has: of its course in time, against voltage, and in all.
_OF_COURSE, _AGAINST_VOLTAGE, _OF_A_KIND = 12, 9, 68
#: (traits,): marks those that describe the course in time alone, whatever the sign and size.
COURSE = np.tile(np.arange(_OF_A_KIND) < _OF_COURSE, len(Kind))


def traits(response: Response) -> Matrix:
    """(traits,), kind after kind, with NaN for each kind that the response has no row of."""
    counts = np.bincount(response.kinds, minlength=len(Kind))
    present = np.flatnonzero(counts)
    changes = _stacked(denoised(response), response, present)
    parts = changes @ _parts(changes.shape[2])
    rms = np.sqrt(np.square(parts).sum(axis=1) / counts[present, None]) + _TINY
    mean = parts.sum(axis=1) / counts[present, None]
    found = np.hstack(
        [
            _course(changes),
            np.arcsinh(mean),
            np.arcsinh(parts.max(axis=1, initial=0)),
            np.arcsinh(parts.min(axis=1, initial=0)),
            mean / rms,
            _near_the_cause(parts),
            _persistence(parts),
            _against_voltage(response, present, rms),
        ]
    )
    table = np.full((len(Kind), _OF_A_KIND), np.nan)
    table[present] = found
    return table.ravel()


def denoised(response: Response) -> Matrix:
    """The changes, with the rows that hold little but noise shrunk towards zero."""
    squares = np.square(response.changes).mean(axis=1)
    return response.changes * (squares / (squares + _DOUBTED * response.noise**2))[:, None]


def _stacked(changes: Matrix, response: Response, present: NDArray[np.intp]) -> Matrix:
    """(kinds present, rows, frames), padded with zeros so that all kinds are done at once."""
    places = np.arange(len(changes)) - response.kinds.searchsorted(response.kinds)
    stacked = np.zeros((len(present), places.max() + 1, changes.shape[1]))
    stacked[present.searchsorted(response.kinds), places] = changes
    return stacked


@lru_cache(maxsize=8)
def _parts(frames: int) -> Matrix:
    """(frames, parts): averages each part. In a window of few frames, parts share a frame."""
    stops = np.ceil(_PART_ENDS * frames - 1e-9)
    starts = np.minimum(np.r_[0, stops[:-1]], stops - 1)
    inside = (starts <= np.arange(frames)[:, None]) & (np.arange(frames)[:, None] < stops)
    return np.asarray(inside / inside.sum(axis=0))


def _near_the_cause(parts: Matrix) -> Matrix:
    """The course of the rows that jumped most: in steps, and as a share of their jump."""
    jumps = parts[:, None, :, 0]
    total = np.square(jumps).sum(axis=2, keepdims=True) + _TINY
    weights = np.square(jumps) / total
    in_steps = weights @ parts
    # A tenth of the jump is where a frequency spike's remainder starts to matter.
    as_share = 10 * (weights * jumps) @ parts / ((weights * jumps**2).sum(2, keepdims=True) + _TINY)
    return np.arcsinh(np.hstack([in_steps[:, 0], as_share[:, 0, 1:]]))


def _persistence(parts: Matrix) -> Matrix:
    """How alike the pattern over the rows is to the first, in each later part: a cosine."""
    patterns = parts / (np.sqrt(np.square(parts).sum(axis=1, keepdims=True)) + _TINY)
    return np.asarray((patterns[:, None, :, 0] @ patterns[:, :, 1:])[:, 0])


def _course(changes: Matrix) -> Matrix:
    """The leading waveform, and how much of the event passes, swings and differs between rows."""
    frames = changes.shape[2]
    gram = changes.transpose(0, 2, 1) @ changes
    # One step of power iteration from the largest row comes near the first singular vector.
    largest = changes[np.arange(len(changes)), np.square(changes).sum(axis=2).argmax(axis=1)]
    leading = (gram @ largest[:, :, None])[:, :, 0]
    leading /= np.sqrt(np.square(leading).sum(axis=1, keepdims=True)) + _TINY
    squares = gram.diagonal(axis1=1, axis2=2) + _TINY
    moves = np.square(np.diff(changes)).sum(axis=1) + _TINY
    size, late = squares.mean(axis=1), squares[:, frames // 2 :].mean(axis=1)
    explained = (leading[:, None] @ gram @ leading[:, :, None])[:, 0, 0] / (size * frames)
    ratios = [
        squares.max(axis=1) / late,
        squares[:, : max(1, frames // 5)].mean(axis=1) / late,
        moves[:, frames // 10 :].mean(axis=1) / size,
        moves.max(axis=1) / size,
        (1 + _TINY - explained) ** 2,
    ]
    waveform = leading @ _parts(frames) * np.sqrt(frames)
    waveform *= np.where(waveform[:, :2].sum(axis=1, keepdims=True) < 0, -1, 1)
    return np.hstack([waveform, np.log(ratios).T / 2])


def _against_voltage(response: Response, present: NDArray[np.intp], rms: Matrix) -> Matrix:
    """How each kind's jump and size compare with those of voltage, PMU by PMU."""
    if present[0] != Kind.VOLTAGE:
        return np.full((len(present), _AGAINST_VOLTAGE), np.nan)
    jumps = np.zeros((len(Kind), len(response.names)))
    np.add.at(jumps, (response.kinds, response.pmus), response.changes[:, 0])
    own, voltage = jumps[present], jumps[Kind.VOLTAGE]
    squares = own**2 + voltage**2 + _TINY
    total = squares.sum(axis=1)
    top = np.arange(len(own)), squares.argmax(axis=1)
    paired = [
        own @ voltage / total,
        voltage @ voltage / total,
        (own * np.abs(own)).sum(axis=1) / total,
        own[top] / np.sqrt(squares[top]),
        voltage[top[1]] / np.sqrt(squares[top]),
    ]
    ends = np.log(rms[:, [0, -1]] + _SMALL)
    return np.hstack([np.transpose(paired), (ends[:, :, None] - ends[0]).reshape(-1, 4)])
