"""Chooses the stretches of a source that its detectors learn from."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.recording import Recording
from catalog.events import blocks
from catalog.samples import coverage, sources, windows
from workers.methods import analysis

#: Enough ambient data to set a threshold, and quick to fit.
TRAINING_S = 1200.0
#: A very wide source gives fewer seconds, to stay within a worker's memory.
TRAINING_SAMPLES = 40_000_000
#: Models learn from about the last week of data.
RECENT_BLOCKS = 2000
#: An archive of short clips gives at most this many.
MOST_STRETCHES = 100
_GOLDEN = 0.6180339887


def spread(starts: Sequence[int]) -> list[int]:
    """Reordered so that any first few of them lie evenly over all."""
    return [starts[i] for i in np.argsort(np.arange(len(starts)) * _GOLDEN % 1, kind="stable")]


def seconds_on_offer(db: Session, source: Source) -> float:
    """How much data the source has, up to what training can use."""
    starts = blocks.latest(db, source, MOST_STRETCHES)
    if not starts:
        return 0.0
    held = coverage.stretches(db, source, since=source.grid.time(starts[0]))
    return min(TRAINING_S, sum(stretch.seconds for stretch in held))


def stretches(db: Session, source: Source) -> list[Recording]:
    """Screened signals from blocks spread over the source's recent data, in order of time."""
    size, channels = blocks.layout(source).size, sources.channels(db, source)
    chosen: list[Recording] = []
    frames = samples = 0
    for start in spread(blocks.latest(db, source, RECENT_BLOCKS)):
        raw = windows.load(db, source, start, start + size, channels).trimmed()
        if raw.length:
            chosen.append(analysis.prepare(raw).signals)
            frames += int(np.count_nonzero(~np.isnan(raw.values).all(axis=0)))
            samples += raw.values.size
        enough = frames >= TRAINING_S * source.grid.rate or samples >= TRAINING_SAMPLES
        if enough or len(chosen) == MOST_STRETCHES:
            break
    return sorted(chosen, key=lambda signals: signals.start)
