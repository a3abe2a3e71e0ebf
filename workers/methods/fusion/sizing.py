"""How large a sudden change or a swing is, as a multiple of the floor."""

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Detection
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.fusion.changes import SIGNIFICANT, Change
from workers.methods.fusion.floor import Family, Floor
from workers.methods.fusion.swings import is_sustained
from workers.methods.signal import modes
from workers.methods.signal.change_scorer import ChangeScorer
from workers.methods.signal.circuits import UNBALANCE_PHASES
from workers.methods.signal.noise import row_medians
from workers.methods.signal.nominal import FLOWING

#: A level is the median over this many seconds.
_LEVEL_S = 0.25
#: A change lasts if it holds this share of its size at these seconds after its onset.
_LASTING_SHARE, _LASTING_S = 0.4, (0.75, 1.5, 2.5)
#: The frequency counts by this share of how far it still is from its level at these seconds.
_EXCURSION_SHARE, _EXCURSION_S = 0.6, (5.0, 8.0)
#: A swing counts this many times its amplitude, since it goes both ways again and again: a
#: ringdown by the first, and a sustained oscillation by the second.
_RINGDOWN, _SUSTAINED = 4.0, 10.0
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
    later = np.array([_levels(scorer, rows, _after(scorer, change, s)) for s in _LASTING_S])
    # The end of a blip also leaves the level just before it for good, but not an earlier one.
    earlier = _levels(scorer, rows, _after(scorer, change, -_LASTING_S[0]) - _span(scorer))
    way = np.sign(later[0] - before)
    moved = np.fmin((later - before) * way, (later - earlier) * way)
    lasts = (moved > 0).all(axis=0) & (moved.mean(axis=0) > _LASTING_SHARE * sizes[rows])
    if _line_switched(scorer, floor, rows[lasts], before[lasts], later[-1, lasts]):
        return max(size, floor.sensitivity)
    size = max(size, _frequency_leaves(scorer, floor, change, rows, before))
    sizes[rows[~lasts]] = 0
    network = floor.shares(sizes)[Family.VOLTAGE]
    both = (shares[Family.VOLTAGE] > 0) & (shares[Family.FREQUENCY] > 0)
    return max(size, floor.network_size(shares[Family.VOLTAGE] if both.any() else network))


def _frequency_leaves(
    scorer: ChangeScorer,
    floor: Floor,
    change: Change,
    rows: NDArray[np.intp],
    before: NDArray[np.float32],
) -> float:
    """A loss of generation starts with a small kink, and shows its size only seconds later."""
    later = [_levels(scorer, rows, _after(scorer, change, seconds)) for seconds in _EXCURSION_S]
    moved = np.zeros(len(scorer.noise), np.float32)
    moved[rows] = np.min(np.sign(later[0] - before) * (later - before), axis=0).clip(0)
    moved[~scorer.holds(Quantity.FREQUENCY)] = 0
    return _EXCURSION_SHARE * float(floor.means(floor.shares(moved))[Family.FREQUENCY])


def of_swing(scorer: ChangeScorer, floor: Floor, swing: Detection) -> float:
    """For a detection of `oscillation`, by its amplitude in the channels that show it."""
    assert swing.oscillation
    signals, hertz = scorer.signals, swing.oscillation.frequency_hz
    shown = set(swing.channels)
    rows = [row for row, channel in enumerate(signals.channels) if channel in shown]
    # A channel that holds its values shows a tone at the rate of its updates.
    rows = [row for row in rows if hertz < signals.rate / scorer.period[row] / 2]
    # Its first frames may hold the change that set it off.
    first = swing.onset + min(_span(scorer), (swing.stop - swing.onset) // 4)
    own = signals.take(rows).between(first, swing.stop)
    amplitudes = np.zeros(len(signals.channels), np.float32)
    amplitudes[rows] = np.abs(modes.envelopes(own.values, hertz / signals.rate)).max(axis=1)
    amplitudes[signals.rows(*ANGLES)] *= 2 * np.pi * hertz / signals.rate
    amplitudes[rows] *= ~_is_idle(scorer, floor, np.array(rows, np.intp), row_medians(own.values))
    amplitudes[amplitudes < _ROUNDING_FLOORS * scorer.floor] = 0
    times = _SUSTAINED if is_sustained(swing, signals.rate) else _RINGDOWN
    return times * float(floor.means(floor.shares(amplitudes)).max())


def _after(scorer: ChangeScorer, change: Change, seconds: float) -> int:
    return change.onset + round(seconds * scorer.signals.rate)


def _span(scorer: ChangeScorer) -> int:
    return max(3, scorer.signals.frames(_LEVEL_S))


def _levels(scorer: ChangeScorer, rows: NDArray[np.intp], start: int) -> NDArray[np.float32]:
    return row_medians(scorer.signals.between(start, start + _span(scorer)).values[rows])


def _is_idle(
    scorer: ChangeScorer, floor: Floor, rows: NDArray[np.intp], level: NDArray[np.float32]
) -> NDArray[np.bool_]:
    """Which rows are flows that carry nothing but noise."""
    noise = scorer.noise[rows]
    idle = (floor.family[rows] == Family.FLOW) & (np.abs(level) < FLOWING * noise)
    # A reactive power near zero says nothing while its line carries active power.
    return np.asarray(idle & (noise * floor.scale[rows] > 1 / FLOWING**2))


def _stays_idle(
    scorer: ChangeScorer,
    floor: Floor,
    change: Change,
    rows: NDArray[np.intp],
    before: NDArray[np.float32],
) -> NDArray[np.bool_]:
    """Which rows are flows that carried nothing and only crackled: they never held a new level."""
    noise, idle = scorer.noise[rows], _is_idle(scorer, floor, rows, before)
    if idle.any():
        starts = range(change.onset, change.stop + 2 * _span(scorer), _span(scorer))
        moved = np.abs([_levels(scorer, rows, start) - before for start in starts])
        idle &= ~(np.minimum(moved[:-1], moved[1:]) > SIGNIFICANT * noise).any(axis=0)
        idle &= change.sizes[rows] < FLOWING**2 * noise
    return idle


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
