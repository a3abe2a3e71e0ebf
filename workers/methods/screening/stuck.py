"""Values that a PMU or a concentrator repeats, told apart from a coarsely rounded quiet signal."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from catalog.domain.profile import INTERRUPTED
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.signal.spans import rows_by_pmu

#: The fewest equal frames that are taken for stuck, in a signal that otherwise never repeats.
_SHORTEST = 6
#: Frames added to that for each repeat that the signal's values have on average, close by.
#: Chance needs a third of this; the rest allows for noise that comes and goes.
_FRAMES_PER_REPEAT = 60
#: Further frames needed while the rest of the PMU moves: a smooth signal rests at its turns.
_SPARE_WHEN_ALONE = 12
#: The values on each side that show how often the signal repeats, and the fewest that do.
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 64, 10
#: The moves next to a run that show whether the signal was lively there. Their median is then at
#: least this many rounding steps: a signal that flickers by one step may rest at any time.
_NEAREST, _LIVELY_STEPS = 12, 1.5
#: A signal is coarse when more than this share of its values are repeated.
_COARSE = 0.2
#: Noise turns at least this share of a signal's moves round. A simulation without noise does not.
_TURNING = 0.2
#: Seconds for which no grid holds its frequency or angle to any rounding step in use.
_LONG_S = 120.0
_SWITCHED = (Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE)


def stuck(signals: Recording) -> Iterator[tuple[int, int, int]]:
    """Yield a row, and the start and stop of its stuck columns."""
    for rows in rows_by_pmu(signals).values():
        for row in rows:
            for start, stop, spare in _unlikely_runs(signals, row):
                held = signals.values[rows, start:stop]
                moving = (np.abs(held - held[:, :1]) > 0).any(axis=1)
                if len(rows) > 1 and not moving.any():
                    # A frozen PMU freezes its coarse channels too, which alone would prove nothing.
                    yield from ((r, start, stop) for r in rows if signals.values[r, start] != 0)
                elif spare >= _SPARE_WHEN_ALONE:
                    yield row, start, stop


def _unlikely_runs(signals: Recording, row: int) -> Iterator[tuple[int, int, float]]:
    """Runs of equal values that chance does not explain, and by how many frames it fails to."""
    values = signals.values[row]
    same = values[1:] == values[:-1]
    held = same
    for _ in range(_SHORTEST - 2):
        held = held[1:] & held[:-1]
    if not held.any():
        return
    starts = np.flatnonzero(np.concatenate(([True], ~same)))
    lengths = np.diff(starts, append=len(values))
    known = ~np.isnan(values[starts])
    starts, lengths = starts[known], lengths[known]
    # A first sieve, which spares a coarse signal a close look at each of its many runs.
    usual = np.count_nonzero(lengths > 1) / len(lengths) if len(lengths) > _NEIGHBOURS else 0
    suspects = (lengths >= _SHORTEST + _FRAMES_PER_REPEAT * usual / 2) & (values[starts] != 0)
    if signals.channels[row].quantity in _SWITCHED:
        # A line that is switched off may read one small value until it is back.
        suspects &= np.abs(values[starts]) > INTERRUPTED * np.abs(values[starts]).max()
    for at in np.flatnonzero(suspects).tolist():
        start, stop = int(starts[at]), int(starts[at] + lengths[at])
        before, after = slice(max(0, at - _NEIGHBOURS), at), slice(at + 1, at + 1 + _NEIGHBOURS)
        repeats = float(np.fmax(_repeats(lengths[before]), _repeats(lengths[after])))
        spare = stop - start - _SHORTEST - _FRAMES_PER_REPEAT * repeats
        # With nothing before it, the rest of a coarse signal looks lively in its first event.
        if at < _FEWEST_NEIGHBOURS and usual > _COARSE:
            continue
        if len(starts) == 1 and _peers_move(signals, row, start, stop):
            yield start, stop, np.inf
        elif spare >= 0 and (
            _was_lively(values[starts[before]][::-1], values[starts[after]])
            or (at >= _FEWEST_NEIGHBOURS and _must_move(signals, row, stop - start))
        ):
            yield start, stop, spare


def _was_lively(before: NDArray[np.float32], after: NDArray[np.float32]) -> bool:
    """From the values on each side of a run, nearest first. At the start of data, only after."""
    at_start = len(before) < _FEWEST_NEIGHBOURS
    moves = np.diff(after if at_start else before)
    step = np.abs(moves[moves != 0]).min(initial=np.inf)
    if not np.median(np.abs(moves[:_NEAREST])) >= _LIVELY_STEPS * step:
        return False
    return not at_start or bool(np.mean(moves[1:] * moves[:-1] < 0) >= _TURNING)


def _must_move(signals: Recording, row: int, frames: int) -> bool:
    wanders = signals.channels[row].quantity in (Quantity.FREQUENCY, *ANGLES)
    return wanders and frames >= signals.frames(_LONG_S)


def _repeats(lengths: NDArray[np.int64]) -> float:
    """The mean number of repeats of a value. The two longest runs may be stuck themselves."""
    if len(lengths) < _FEWEST_NEIGHBOURS:
        return np.nan
    return float(np.sort(lengths)[:-2].mean()) - 1


def _peers_move(signals: Recording, row: int, start: int, stop: int) -> bool:
    """For a channel that never moves: whether others of its quantity move in most frames."""
    peers = [peer for peer in signals.rows(signals.channels[row].quantity) if peer != row]
    if not peers or stop - start < signals.frames(_LONG_S):
        return False
    sample = signals.values[peers, start : min(stop, start + _NEIGHBOURS)]
    return bool((np.abs(np.diff(sample)) > 0).mean() > 0.5)
