"""Chooses the stretches of a source that its detectors learn from."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy.orm import Session

from catalog.db import locks
from catalog.db.models.measurements import Source
from catalog.domain.recording import FrameGrid, Recording
from catalog.events import blocks
from catalog.samples import coverage, profiles, sources, windows
from workers.methods import analysis
from workers.methods.learning import learn_profile

#: Enough ambient data to set a threshold, and quick to fit.
TRAINING_S = 1200.0
#: A slow source gives this many frames, if it has them, to show its rarer noise and daily swing.
_FEWEST_FRAMES = 12_000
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
    """Screened signals from blocks spread over the source's recent data, in order of time.

    The source's nominal values are learned from the same blocks, and stored.
    """
    chosen = _raw_stretches(db, source)
    learned = learn_profile(chosen)
    # Workers that come here together have read the same blocks, so one of them is enough.
    if locks.claim(db, f"profile {source.source_id}", wait=False):
        profiles.store_learned(db, source, learned)
    profile = profiles.load(db, source, learned)
    for at, raw in enumerate(chosen):  # in place, so that the two are never both held whole
        chosen[at] = analysis.prepare(raw, profile).signals
    return chosen


def _raw_stretches(db: Session, source: Source) -> list[Recording]:
    size, channels = blocks.layout(source).size, sources.channels(db, source)
    chosen: list[Recording] = []
    frames = samples = 0
    for start in spread(blocks.latest(db, source, RECENT_BLOCKS)):
        raw = windows.load(db, source, start, start + size, channels).trimmed()
        if raw.length:
            chosen.append(raw)
            frames += int(np.count_nonzero(~np.isnan(raw.values).all(axis=0)))
            samples += raw.values.size
        if is_enough(source.grid, len(chosen), frames, samples):
            break
    return sorted(chosen, key=lambda raw: raw.start)


def is_enough(grid: FrameGrid, count: int, frames: int, samples: int) -> bool:
    """Whether `count` stretches, with so many frames and samples in all, are enough."""
    needed = max(TRAINING_S * grid.rate, _FEWEST_FRAMES)
    return frames >= needed or samples >= TRAINING_SAMPLES or count >= MOST_STRETCHES
