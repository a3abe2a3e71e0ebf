"""Events at a block's border, where two blocks see the same thing a little differently."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

from catalog.db.models.measurements import Source
from catalog.domain.findings import Detection, FoundEvent, Model, Signature
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel, Quantity
from catalog.events import detector_models, events, reconciling
from catalog.events.detector_models import Fitting
from catalog.events.reconciling import Analysis

BORDER, SIZE = 90_000, 9000


def found(onset, detector):
    channels = (Channel("P", "f", Quantity.FREQUENCY),)
    signals = Recording(FrameGrid(Fraction(30)), onset - 5, channels, np.ones((1, 20), np.float32))
    detection = Detection(detector, onset, onset + 600, 9.0, 3.0)
    signature = Signature(signals, onset, np.ones(1, np.float32))
    return FoundEvent(onset, onset + 600, (detection,), signature, ("frequency",), 0.9, 1.0)


@pytest.mark.parametrize(
    ("detector", "earlier_sees", "later_sees"),
    [
        ("oscillation", 20, -20),
        ("oscillation", -20, 20),
        ("oscillation", 140, 160),
        ("oscillation", 160, 140),
        ("transient", 0, 0),
        ("transient", -1, -1),
    ],
)
def test_it_is_stored_once_whichever_block_comes_first(db, detector, earlier_sees, later_sees):
    views = {BORDER - SIZE: BORDER + earlier_sees, BORDER: BORDER + later_sees}
    outcomes = set()
    for order in permutations(views):
        source = Source(name=str(order), rate_numerator=30, rate_denominator=1, phase_ns=0)
        db.add(source)
        db.flush()
        model = detector_models.add(db, source, detector, Model(), {}, Fitting("train", 1, 1))
        ids = set()
        for start in order * 2:
            seen = [found(views[start], detector)]
            analysis = Analysis(seen[0].signature.signals, seen, {detector: model.model_id})
            reconciling.replace(db, source, start, analysis)
            stored = events.between(db, source, 0, 2 * BORDER)
            ids |= {event.event_id for event in stored}
        assert len(ids) == len(stored) == 1
        outcomes.add(stored[0].onset_frame)
    assert len(outcomes) == 1
