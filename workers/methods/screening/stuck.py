"""Values that a PMU or a concentrator repeats, told apart from a coarsely rounded quiet signal."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.recording import Recording
from workers.methods.spans import rows_by_pmu

#: The fewest equal frames that are taken for stuck, in a signal that otherwise never repeats.
_SHORTEST = 6
#: Frames added to that for each repeat that the signal's values have on average, close by.
#: Chance needs a third of this; the rest allows for noise that comes and goes.
_FRAMES_PER_REPEAT = 60
#: The values on each side that show how often the signal repeats, and the fewest that do.
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 64, 10
#: A simulation without noise starts flat in every channel, but seldom for this many seconds.
_FLAT_START_S = 30.0


def stuck(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its stuck columns."""
    moves = np.array([np.count_nonzero(np.abs(np.diff(row)) > 0) for row in signals.values])
    for rows in rows_by_pmu(signals).values():
        found = {run for row in rows for run in _stuck_runs(signals, row, moves)}
        # A frozen PMU freezes its coarse channels too, where alone that would prove nothing.
        for start, stop in sorted(found):
            held = signals.values[rows, start:stop]
            frozen = (held == held[:, :1]).all(axis=1) & (held[:, 0] != 0)
            lively = (~frozen & (np.abs(held - held[:, :1]) > 0).any(axis=1)).any()
            for row in np.array(rows)[frozen].tolist():
                if not lively or (start, stop) in _stuck_runs(signals, row, moves):
                    yield row, start, stop


def _stuck_runs(signals: Recording, row: int, moves: NDArray[np.int64]) -> list[tuple[int, int]]:
    values = signals.values[row]
    same = values[1:] == values[:-1]
    if np.count_nonzero(same) < _SHORTEST - 1:
        return []
    starts = np.flatnonzero(np.r_[True, ~same])
    lengths = np.diff(starts, append=len(values))
    known = ~np.isnan(values[starts])
    starts, lengths = starts[known], lengths[known]
    # A first sieve, which spares a coarse signal a close look at each of its many runs.
    usual = np.count_nonzero(lengths > 1) / len(lengths) if len(lengths) > _NEIGHBOURS else 0
    suspects = (lengths >= _SHORTEST + _FRAMES_PER_REPEAT * usual / 2) & (values[starts] != 0)
    found = []
    for at in np.flatnonzero(suspects).tolist():
        start, stop = int(starts[at]), int(starts[at] + lengths[at])
        before = _repeats(lengths[max(0, at - _NEIGHBOURS) : at])
        after = _repeats(lengths[at + 1 : at + 1 + _NEIGHBOURS])
        repeats = np.fmax(before, after)
        if np.isnan(repeats):
            is_stuck = moves[row] == 0 and _peers_move(signals, row, moves, stop - start)
        else:
            is_stuck = stop - start >= _SHORTEST + _FRAMES_PER_REPEAT * repeats
            is_stuck &= not (np.isnan(before) and _is_flat_start(signals, start, stop))
        if is_stuck:
            found.append((start, stop))
    return found


def _repeats(lengths: NDArray[np.int64]) -> float:
    """The mean number of repeats of a value. The two longest runs may be stuck themselves."""
    if len(lengths) < _FEWEST_NEIGHBOURS:
        return np.nan
    return float(np.sort(lengths)[:-2].mean()) - 1


def _peers_move(signals: Recording, row: int, moves: NDArray[np.int64], frames: int) -> bool:
    """For a channel that never moves: whether others of its quantity move in most frames."""
    peers = [peer for peer in signals.rows(signals.channels[row].quantity) if peer != row]
    long = frames >= signals.frames(_FLAT_START_S)
    return long and bool(peers) and bool(np.median(moves[peers]) > frames / 2)


def _is_flat_start(signals: Recording, start: int, stop: int) -> bool:
    if stop - start >= signals.frames(_FLAT_START_S):
        return False
    opening = signals.values[:, start : start + _SHORTEST]
    return bool((np.abs(opening - opening[:, :1]) > 0).any(axis=1).mean() < 0.5)
