"""What sets events apart besides their shapes."""

from fractions import Fraction

import numpy as np
import pytest

from catalog.domain.findings import Signature
from catalog.domain.measures import Assessment, Kind, Measures
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity
from workers.methods.clustering.partition import partition
from workers.methods.comparison import distance, fingerprint, sizes

TIME = np.arange(-60, 300) / 60
STEP, DIP = (TIME >= 0) * 1.0, (TIME >= 0) * (TIME < 0.2) * 1.0


def signature(volts=0.0, amps=None, seed=0):
    """`volts` is a share of the level, and `amps` has a current for each (PMU, phase)."""
    channels = [Channel("a", "v", Quantity.VOLTAGE_MAGNITUDE)]
    channels += [Channel(pmu, f"i{p}", Quantity.CURRENT_MAGNITUDE, p) for pmu, p in amps or {}]
    values = np.array([100 * (1 + volts + 0 * TIME), *(amps or {}).values()])
    values += np.random.default_rng(seed).normal(0, 0.01, values.shape)
    signals = Recording(FrameGrid(Fraction(60)), 0, tuple(channels), values.astype(np.float32))
    return Signature(signals, 60, np.full(len(channels), 0.01, np.float32))


def event(kind=Kind.OTHER, phases=(), **signals):
    return fingerprint.of(signature(**signals), Assessment(kind, "", Measures(phases=phases)))


def load(size, where=("a", "A"), seed=0):
    amps = {(pmu, phase): 50 + 0 * TIME for pmu in "ab" for phase in "AB"}
    return event(amps=amps | {where: 50 + size * STEP}, seed=seed)


def clusters(*events):
    numbers = {}
    return [numbers.setdefault(n, len(numbers)) for n in partition(np.concatenate(events)).labels]


def test_sizes_are_those_of_a_plain_calculation():
    found = sizes.of(signature(-0.3 * DIP, {("a", "B"): 20 * STEP, ("b", "A"): 9 - 4 * STEP}))
    assert (found.voltage, found.step) == pytest.approx((0.3, 20), rel=0.01)
    assert found.flow == pytest.approx(20, rel=0.03)
    assert (found.phases.tolist(), found.switched) == ([0, 1, 0], 1)


def test_a_shallow_dip_and_a_deep_one_are_apart_but_depths_may_vary():
    assert clusters(*(event(volts=-depth * DIP) for depth in (0.01, 0.02, 0.4, 0.7))) == [
        0,
        0,
        1,
        1,
    ]


def test_a_fault_is_never_with_another_kind_and_its_label_keeps_to_its_number_of_phases():
    one, three = (event(Kind.FAULT, phases, volts=-0.5 * DIP) for phases in ("A", "ABC"))
    assert clusters(one, three, event(Kind.SAG, volts=-0.5 * DIP)) == [0, 0, 1]
    assert distance.like_in_size(one, np.concatenate([one, three])).tolist() == [[True, False]]


def test_breaker_operations_go_by_their_direction_and_not_by_the_load():
    currents = 5 * STEP, 500 * STEP + 900 * DIP, 5 - 5 * STEP, 80 - 80 * STEP
    events = [event(Kind.SWITCHING, amps={("a", "A"): current}) for current in currents]
    assert clusters(*events) == [0, 0, 1, 1]


def test_faint_events_share_one_cluster_for_their_kind():
    kinds = [Kind.OTHER] * 6 + [Kind.OSCILLATION] * 6
    events = [event(kind, volts=5e-5 * STEP, seed=seed) for seed, kind in enumerate(kinds)]
    assert clusters(*events) == [0] * 6 + [1] * 6
    assert max(clusters(fingerprint.of_shapes(np.concatenate(events)["shape"]))) > 2


def test_devices_are_told_apart_by_size_phase_and_pmu():
    devices = [(10, ("a", "A")), (12, ("a", "A")), (10, ("a", "B")), (10, ("b", "A"))]
    events = [load(size * scale, where) for size, where in devices for scale in (0.99, 1, 1.01)]
    assert clusters(*events) == np.repeat(range(4), 3).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_loads_of_random_size_are_not_taken_for_devices(seed):
    amps = np.random.default_rng(seed).uniform(5, 15, 40)
    assert set(clusters(*map(load, amps))) == {0}
