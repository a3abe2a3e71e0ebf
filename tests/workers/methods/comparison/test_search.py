"""The search of raw samples."""

import pytest

from benchmarks.curation.source_factory import RATE, example
from catalog.domain.errors import UnsuitedError
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance
from workers.methods.comparison import search


@pytest.mark.parametrize("kind", ["motor_start", "load_off"])
def test_faint_repeats_are_found_and_drift_is_not(kind):
    planned = [Disturbance(kind, 100, size=0.15), Disturbance(kind, 400, size=1, lasting=True)]
    simulated = feeder.simulate(900, feeder.Feeder(rate=RATE), planned, seed=5)
    raw = simulated.recording
    wanted = search.template(example(kind), set(raw.channels))
    found = search.occurrences(wanted, raw.take([raw.channels.index(c) for c in wanted.channels]))
    assert [match.onset for match in found] == pytest.approx(list(simulated.onsets), abs=2)
    assert [match.size for match in found] == pytest.approx([0.15, 1], rel=0.25)


def test_an_event_without_a_stored_channel_is_refused():
    with pytest.raises(UnsuitedError, match="gaps"):
        search.template(example("motor_start"), set())
