"""What the subspace angle discards: an event's sign, size and spread over the PMUs.

No feature belongs to a particular PMU, so they carry over to new places and to other coverage.
Each is a ratio or a logarithm, so a difference of 1 means about as much in all of them.
"""

import math
from functools import lru_cache

import numba
import numpy as np

from workers.methods.dictionary import levels
from workers.methods.dictionary.clearing import STANDARD_S
from workers.methods.dictionary.response import Matrix, Response, RowKind

#: Where the parts of the window end, as shares of it: fine at the onset, coarse in the swings.
PART_ENDS = np.array([1, 2, 4, 7, 12, 20, 30]) / 30
#: A row whose mean square is this many times that of its noise counts half.
_DOUBTED = 2.0
#: In steps. It keeps ratios finite, and near zero for rows that did not move.
_TINY = 1e-3
#: In steps. Sizes well below this are noise, and their ratio means nothing.
_SMALL = 0.3
#: What remains of a frequency spike starts to matter at this share of it.
_REMAINDER = 0.1
#: Below these shares of an event's mean square, its swing and its departure from one waveform
#: are too small to measure.
_SMOOTH, _UNIFORM = 0.003, 0.02

_PARTS = len(PART_ENDS)
#: Where a kind's features end: those of the course in time, of each part, and against voltage.
#: The last is how long a fault was held.
_COURSE_END = _PARTS + 5
_PARTS_END = _COURSE_END + 7 * _PARTS
_OF_A_KIND = _PARTS_END + 9 + 1
#: The features of the first second. A dictionary of the first release has only these; in later
#: ones the features of `levels` follow.
OF_RESPONSE = _OF_A_KIND * len(RowKind)
_KIND_ASPECTS = np.repeat([1, 0, 2], [_PARTS, _COURSE_END - _PARTS, _OF_A_KIND - _COURSE_END])
#: (features,): 0 for the proportions of the course in time, 1 for its waveform, 2 for the rest of
#: the first second, and 3 for the levels. The first two ignore the event's sign and size.
ASPECTS = np.append(np.tile(_KIND_ASPECTS, len(RowKind)), np.full(levels.COUNT, 3))


def features(response: Response) -> Matrix:
    """(OF_RESPONSE,), kind after kind, with NaN for each kind that the response has no row of."""
    belief = _belief(response)
    changes = np.ascontiguousarray(response.changes * belief[:, None])
    noise = response.noise * belief
    averaging = _averaging(changes.shape[1])
    parts = changes @ averaging
    pmus = len(response.names)
    cells = response.kinds * pmus + response.pmus
    jumps = np.bincount(cells, response.changes[:, 0], len(RowKind) * pmus).reshape(
        len(RowKind), pmus
    )
    table = np.full((len(RowKind), _OF_A_KIND), np.nan)
    voltage = parts[response.rows(RowKind.VOLTAGE)]
    for kind in set(response.kinds.tolist()):
        rows, own = response.rows(kind), table[kind]
        leading = _waveform(changes[rows])
        own[:_PARTS] = leading @ averaging
        variance = float(noise[rows] @ noise[rows])
        _proportions(changes[rows], leading, variance, own[_PARTS:_COURSE_END])
        _by_part(parts[rows], own[_COURSE_END:_PARTS_END])
        if len(voltage):
            _against_voltage(jumps[kind], jumps[0], parts[rows], voltage, own[_PARTS_END:-1])
        own[-1] = math.log1p(response.held_s / STANDARD_S)
    return table.ravel()


def denoised(response: Response) -> Matrix:
    """The changes, with the rows that hold little but noise shrunk towards zero."""
    return response.changes * _belief(response)[:, None]


def _belief(response: Response) -> Matrix:
    squares = np.vecdot(response.changes, response.changes) / response.changes.shape[1]
    return np.asarray(squares / (squares + _DOUBTED * response.noise**2))


@lru_cache(maxsize=8)
def _averaging(frames: int) -> Matrix:
    """(frames, parts): averages each part. In a window of few frames, parts share a frame."""
    stops = np.ceil(PART_ENDS * frames - 1e-9)
    starts = np.minimum(np.r_[0, stops[:-1]], stops - 1)
    inside = (starts <= np.arange(frames)[:, None]) & (np.arange(frames)[:, None] < stops)
    return np.asarray(inside / inside.sum(axis=0))


# The arrays are so small that NumPy's calls would take far longer than the arithmetic.


@numba.njit(cache=True)
def _dot(first: Matrix, second: Matrix) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@numba.njit(cache=True)
def _waveform(changes: Matrix) -> Matrix:
    """The leading waveform, starting upwards, with a mean square of 1."""
    rows, frames = changes.shape
    largest, largest_square = 0, 0.0
    for row in range(rows):
        square = _dot(changes[row], changes[row])
        if square > largest_square:
            largest, largest_square = row, square
    # One step of power iteration from the largest row comes near the first singular vector.
    leading = np.zeros(frames)
    for row in range(rows):
        weight = _dot(changes[row], changes[largest])
        for frame in range(frames):
            leading[frame] += weight * changes[row, frame]
    scale = math.sqrt(frames) / (math.sqrt(_dot(leading, leading)) + _TINY)
    scale = -scale if leading[0] + leading[1] < 0 else scale
    for frame in range(frames):
        leading[frame] *= scale
    return leading


@numba.njit(cache=True)
def _proportions(changes: Matrix, leading: Matrix, noise: float, ratios: Matrix) -> None:
    """How much of the event passes, swings, jumps, and differs from its leading waveform.

    `noise` is the sum of the rows' noise variances, which is no part of the event.
    """
    rows, frames = changes.shape
    first_frames, half, settled = max(1, frames // 5), frames // 2, frames // 10 + 1
    size = peak = early = late = swing = jump = explained = 0.0
    for frame in range(frames):
        square = move = _TINY
        for row in range(rows):
            square += changes[row, frame] ** 2
            move += (changes[row, frame] - changes[row, max(frame - 1, 0)]) ** 2
        size += square / frames
        peak = max(peak, square)
        jump = max(jump, move)
        early += square / first_frames if frame < first_frames else 0.0
        late += square / (frames - half) if frame >= half else 0.0
        swing += move / (frames - settled) if frame >= settled else 0.0
    for row in range(rows):
        explained += (_dot(changes[row], leading) / frames) ** 2
    ratios[0] = math.log(peak / late) / 2
    ratios[1] = math.log(early / late) / 2
    ratios[2] = math.log(max(swing - 2 * noise, 0.0) / size + _SMOOTH) / 2
    ratios[3] = math.log(jump / size) / 2
    ratios[4] = math.log(max(size - explained - noise, 0.0) / size + _UNIFORM)


@numba.njit(cache=True)
def _by_part(parts: Matrix, found: Matrix) -> None:
    """Seven features for each column of (rows, parts). The first column is the rows' jump."""
    rows, jumps = len(parts), parts[:, 0]
    jumped = _dot(jumps, jumps)
    for part in range(_PARTS):
        values = parts[:, part]
        mean = highest = lowest = near = kept = fourth = 0.0
        for row in range(rows):
            mean += values[row] / rows
            highest = max(highest, values[row])
            lowest = min(lowest, values[row])
            # The rows that jumped most are those near the cause.
            weight = jumps[row] ** 2 / (jumped + _TINY)
            near += weight * values[row]
            kept += weight * jumps[row] * values[row]
            fourth += weight * jumps[row] ** 2
        norm, first = math.sqrt(_dot(values, values)) + _TINY, 7 * part
        found[first] = math.asinh(mean)
        found[first + 1] = math.asinh(highest)
        found[first + 2] = math.asinh(lowest)
        found[first + 3] = math.asinh(near)
        found[first + 4] = math.asinh(kept / (fourth + _TINY) / _REMAINDER)
        # Two cosines: whether all rows moved one way, and whether as they did at first.
        found[first + 5] = mean * math.sqrt(rows) / norm
        found[first + 6] = _dot(values, jumps) / (norm * (math.sqrt(jumped) + _TINY))


@numba.njit(cache=True)
def _against_voltage(
    jumps: Matrix, voltage_jumps: Matrix, parts: Matrix, voltage_parts: Matrix, found: Matrix
) -> None:
    """How a kind compares with voltage: its jump at each PMU, and its first and last size."""
    total = signed = largest = 0.0
    for pmu in range(len(jumps)):
        square = jumps[pmu] ** 2 + voltage_jumps[pmu] ** 2 + _TINY
        total += square
        signed += jumps[pmu] * abs(jumps[pmu])
        if square > largest:
            largest = square
            found[0] = jumps[pmu] / math.sqrt(square)
            found[1] = voltage_jumps[pmu] / math.sqrt(square)
    found[2] = _dot(jumps, voltage_jumps) / total
    found[3] = _dot(voltage_jumps, voltage_jumps) / total
    found[4] = signed / total
    for pair in range(4):
        own, voltage = parts[:, -(pair // 2)], voltage_parts[:, -(pair % 2)]
        own_size = math.sqrt(_dot(own, own) / len(own)) + _SMALL
        voltage_size = math.sqrt(_dot(voltage, voltage) / len(voltage)) + _SMALL
        found[5 + pair] = math.log(own_size / voltage_size)
