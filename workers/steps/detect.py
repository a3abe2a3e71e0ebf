"""Analyses blocks. Any number of workers can share a source's blocks."""

import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.connection import first_line, is_transient
from catalog.db.locks import Lock, hold
from catalog.db.models.analysis import Block
from catalog.db.models.measurements import Source
from catalog.domain.findings import Model
from catalog.domain.recording import Recording
from catalog.events import blocks, detector_models, events, minor_detections
from catalog.events.block_ownership import Claim
from catalog.samples import pmu_states, profiles, quality, sources, windows
from catalog.samples.windows import WINDOW_FRAMES
from workers.methods import analysis
from workers.methods.detectors import DETECTORS

log = logging.getLogger(__name__)


class Worklist:
    """The blocks that were outstanding when it was made, and the models to analyse them with."""

    def __init__(self, db: Session, source: Source, asked: Sequence[str], history: bool) -> None:
        self._db, self._source, self._layout = db, source, blocks.layout(source)
        self._rows = {
            name: row
            for name, row in detector_models.current(db, source).items()
            if row.unsuited is None and name in DETECTORS
        }
        self._ids = {name: row.model_id for name, row in self._rows.items()}
        self._models: dict[str, Model] = {}
        self._profile = profiles.load(db, source)
        self._whole = not asked
        self.detectors = sorted(name for name in self._rows if self._whole or name in asked)
        self.revisions: dict[int, int] = {}
        if self.detectors or self._whole:
            self.revisions = blocks.outstanding(
                db, source, self.detectors, whole=self._whole, history=history
            )
        #: Why a detector was left out of some block.
        self.skipped: dict[str, str] = {}

    def work(self, *, wait: bool, progress: Callable[[float], None] = lambda _share: None) -> None:
        """Analyse each block that is still outstanding. Without `wait`, pass those in hand."""
        for done, start in enumerate(self.revisions):
            progress(done / len(self.revisions))
            # The attempt is committed first, so that it counts even if it kills this process.
            if block := self._claim(start, wait):
                block.attempts = Block.attempts + 1
                self._db.commit()
                if block := self._claim(start, wait, attempted=True):
                    self._attempt(block)
            self._db.commit()

    def _claim(self, start: int, wait: bool, attempted: bool = False) -> Block | None:
        block = blocks.claim(self._db, self._source, start, wait=wait)
        if block is None or block.attempts >= blocks.MOST_ATTEMPTS + attempted:
            return None
        seen = set(self.detectors) <= set(block.detectors) and not (self._whole and block.partial)
        return None if seen and block.analysed_revision >= self.revisions[start] else block

    def _attempt(self, block: Block) -> None:
        start = block.start_frame
        try:
            with self._db.begin_nested():
                self._analyse(block)
        except Exception as error:
            if is_transient(error):
                raise
            log.exception("The block at %s failed", self._source.grid.time(start))
            block.attempts = blocks.MOST_ATTEMPTS
            block.error = f"{type(error).__name__}: {first_line(error)}"

    def _analyse(self, block: Block) -> None:
        db, source, context = self._db, self._source, self._layout.context
        revision, core = block.revision, self._layout.core(block.start_frame)
        names = sorted({*self.detectors, *block.detectors} & set(self._rows))
        channels = sources.channels(db, source)
        raw = windows.load(db, source, core.start - context, core.stop + context, channels)
        expired, raw = _empty_windows(raw, core), raw.trimmed()
        found = analysis.find_events(raw, self._load(names), self._profile)
        self.skipped |= found.skipped

        hold(db, Lock.EVENTS, source.source_id)
        if screened := range(max(core.start, raw.start), min(core.stop, raw.stop)):
            quality.replace_bad_spans(db, channels, screened, found.bad_spans)
            pmu_states.replace(db, source, screened, found.states)
            ran = {name: self._ids[name] for name in names}
            minor_detections.replace(db, source, screened, found.minor, ran)
        events.replace(db, source, core.start, found.events, self._ids, expired)
        block.continues_until = Claim.of(source, core.start).continues_until(found.events)
        block.analysed_revision, block.detectors = revision, names
        block.partial = not self._whole
        block.attempts, block.error = 0, None
        db.flush()
        events.follow_long_events(db, source, core.start)

    def _load(self, names: Sequence[str]) -> Mapping[str, Model]:
        for name in set(names) - set(self._models):
            self._models[name] = detector_models.to_model(self._rows[name])
        return {name: self._models[name] for name in DETECTORS if name in names}


def _empty_windows(raw: Recording, core: range) -> list[range]:
    spans = (range(start, start + WINDOW_FRAMES) for start in core[::WINDOW_FRAMES])
    return [span for span in spans if np.isnan(raw.between(span.start, span.stop).values).all()]
