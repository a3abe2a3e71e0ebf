"""How large a sudden change or a swing is, as a multiple of the floor."""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.fusion.changes import SIGNIFICANT, Change
from workers.methods.fusion.floor import Family, Floor
from workers.methods.signal import modes
from workers.methods.signal.change_scorer import ChangeScorer
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.noise import row_medians
from workers.methods.signal.nominal import FLOWING

#: A level is the median over this many seconds.
_LEVEL_S = 0.25
#: A change lasts if it holds half its size at each of these seconds after its onset.
_LASTING_S = (0.75, 1.5, 2.5)
#: A lasting step of voltage, or a change of both voltage and frequency at one PMU, is the network
#: changing and not a load flickering. It counts this many times.
NETWORK_CHANGE = 25.0
#: A swing counts this many times its amplitude: it goes both ways, again and again.
_SWING = 4.0
#: Rounding alone moves a channel by less than this many times its floor of noise.
_ROUNDING_FLOORS = 1.5


def of_change(scorer: ChangeScorer, floor: Floor, change: Change, *, plain: bool = False) -> float:
    """With `plain`, by its size alone, for comparing one change with another."""
    sizes = change.sizes.copy()
    rows = np.flatnonzero(sizes)
    if len(rows) == 0:
        return 0.0
    before = _levels(scorer, rows, change.onset - _span(scorer))
    sizes[rows[_stays_idle(scorer, floor, change, rows, before)]] = 0
    shares = floor.shares(sizes)
    _forget_clock_faults(scorer, floor, shares)
    size = floor.size(shares)
    if plain or size >= 1:
        return size
    later = [change.onset + scorer.signals.frames(seconds) for seconds in _LASTING_S]
    after = np.array([_levels(scorer, rows, frame) for frame in later])
    moved = (after - before) * np.sign(after[0] - before)
    lasting = np.zeros(len(sizes), np.bool_)
    lasting[rows] = (moved > sizes[rows] / 2).all(axis=0)
    if _line_switched(
        scorer, floor, rows[lasting[rows]], before[lasting[rows]], after[-1, lasting[rows]]
    ):
        return max(size, floor.sensitivity)
    network = floor.shares(np.where(lasting, sizes, 0))
    network[[Family.FLOW, Family.FREQUENCY]] = 0
    return max(size, NETWORK_CHANGE * float(floor.means(network).max()))


def of_swing(scorer: ChangeScorer, floor: Floor, swing: Detection) -> float:
    """For a detection of `oscillation`, by its amplitude in the channels that show it."""
    assert swing.oscillation
    signals, hertz = scorer.signals, swing.oscillation.frequency_hz
    shown = set(swing.channels)
    rows = [row for row, channel in enumerate(signals.channels) if channel in shown]
    # A channel that holds its values shows a tone at the rate of its updates.
    rows = [row for row in rows if hertz < signals.rate / scorer.period[row] / 2]
    own = signals.take(rows).between(swing.onset, swing.stop)
    amplitudes = np.zeros(len(signals.channels), np.float32)
    amplitudes[rows] = np.abs(modes.envelopes(own.values, hertz / signals.rate)).max(axis=1)
    amplitudes[signals.rows(*ANGLES)] *= 2 * np.pi * hertz / signals.rate
    amplitudes[amplitudes < _ROUNDING_FLOORS * scorer.floor] = 0
    return _SWING * float(floor.means(floor.shares(amplitudes)).max())


def _span(scorer: ChangeScorer) -> int:
    return max(3, scorer.signals.frames(_LEVEL_S))


def _levels(scorer: ChangeScorer, rows: NDArray[np.intp], start: int) -> NDArray[np.float32]:
    return row_medians(scorer.signals.between(start, start + _span(scorer)).values[rows])


def _stays_idle(
    scorer: ChangeScorer,
    floor: Floor,
    change: Change,
    rows: NDArray[np.intp],
    before: NDArray[np.float32],
) -> NDArray[np.bool_]:
    """Which rows are flows that carried nothing and only crackled: they never held a new level."""
    noise = scorer.noise[rows]
    idle = (floor.family[rows] == Family.FLOW) & (np.abs(before) < FLOWING * noise)
    # A reactive power near zero says nothing while its line carries active power.
    idle &= noise * floor.scale[rows] > 1 / FLOWING**2
    if idle.any():
        starts = range(change.onset, change.stop + _span(scorer), _span(scorer))
        held = np.array([_levels(scorer, rows, start) for start in starts])
        idle &= ~(np.abs(held - before) > SIGNIFICANT * noise).any(axis=0)
    return np.asarray(idle)


def _forget_clock_faults(scorer: ChangeScorer, floor: Floor, shares: NDArray[np.float64]) -> None:
    """No bus turns against the grid without moving power: if a few seem to, it is their clock."""
    timed, metered = np.zeros((2, len(floor.weight)), np.bool_)
    timed[floor.pmu[floor.family == Family.FREQUENCY]] = True
    metered[floor.pmu[scorer.holds(Quantity.CURRENT_MAGNITUDE, Quantity.ACTIVE_POWER)]] = True
    turned = shares[Family.FREQUENCY] > 0
    if 2 * turned.sum() <= timed.sum() and not shares[Family.FLOW].any():
        shares[Family.FREQUENCY, metered] = 0


def _line_switched(
    scorer: ChangeScorer,
    floor: Floor,
    rows: NDArray[np.intp],
    before: NDArray[np.float32],
    after: NDArray[np.float32],
) -> bool:
    """Whether a current that was clearly flowing stopped, or one started, however light it is."""
    currents = scorer.holds(Quantity.CURRENT_MAGNITUDE)[rows]
    low, high = np.minimum(np.abs(before), np.abs(after)), np.maximum(np.abs(before), np.abs(after))
    lines = np.array([scorer.signals.channels[r].phase not in UNBALANCE_PHASES for r in rows], bool)
    clear = high > FLOWING * np.maximum(scorer.noise[rows], scorer.floor[rows])
    return bool((currents & lines & clear & (low < INTERRUPTED * high)).any())
