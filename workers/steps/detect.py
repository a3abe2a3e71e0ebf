"""Analyses blocks. Any number of workers can share a source's blocks."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import timedelta

from sqlalchemy import func
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from catalog.db.connection import first_line, is_transient
from catalog.db.locks import Lock, hold
from catalog.db.models.analysis import Block
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.findings import Findings, PmuState, StateSpan
from catalog.domain.recording import Recording
from catalog.events import block_samples, blocks, long_events, minor_detections, reconciling
from catalog.events.block_ownership import BlockClaim
from catalog.events.reconciling import Analysis
from catalog.samples import pmu_states, profiles, quality
from workers.methods import analysis
from workers.methods.detectors import TRAINED_ON_REQUEST
from workers.steps import catalogue, detector_choice
from workers.steps.detector_choice import BASIC, UsableModels
from workers.steps.training_data import TRAINING_S

#: Every detector looks at a stream's open block this many seconds apart, or less often where that
#: would take more than this share of a process's time.
_REVIEW_EVERY_S, _REVIEW_SHARE = 10.0, 0.15

log = logging.getLogger(__name__)


def still_learning(models: UsableModels) -> bool:
    """Whether the models will be fitted again as the source grows, which changes its events."""
    first_fits = (row for row in models.rows.values() if row.made_by == "analyze")
    return not models.rows or any(row.trained_seconds < TRAINING_S for row in first_fits)


def _why_unanalysed(ran: Collection[str], findings: Findings) -> str | None:
    """The detector that needs the least data speaks for all. Without it, none must have run."""
    if BASIC in ran:
        return findings.skipped.get(BASIC)
    reasons = [findings.skipped.get(name) for name in ran]
    return reasons[0] if reasons and all(reasons) else None


class Worklist:
    """The blocks that were outstanding when it was made, and the models to analyse them with.

    `asked` names the detectors to run in place of the source's usual set. `streaming` says that a
    stream was running when the models were last brought up to date.
    """

    def __init__(
        self, db: Session, source: Source, asked: Sequence[str], *, history: bool, streaming: bool
    ) -> None:
        self._db, self._source, self._layout = db, source, blocks.layout(source)
        self._models, self._profile = UsableModels(db, source), profiles.load(db, source)
        self._learning = streaming and still_learning(self._models)
        self._whole, usual = not asked, detector_choice.chosen(db, source)
        untrained = TRAINED_ON_REQUEST - self._models.rows.keys()
        self._usual = set(usual) - self._models.unsuited.keys() - untrained
        self.detectors = sorted(self._models.rows.keys() & (asked or usual))
        self.revisions: dict[int, int] = {}
        if self.detectors or self._whole:
            self.revisions = blocks.outstanding(
                db, source, self.detectors, whole=self._whole, history=history
            )
        #: Why a detector was left out of some block.
        self.skipped: dict[str, str] = {}
        #: Events of live streams that were catalogued with their blocks.
        self.catalogued = 0

    def work(self, *, wait: bool, progress: Callable[[float], None] = lambda _share: None) -> None:
        """Analyse each block that is still outstanding. Without `wait`, pass those in hand."""
        for done, start in enumerate(self.revisions):
            progress(done / len(self.revisions))
            # The attempt is committed first, so that it counts even if it kills this process.
            if (block := self._claim(start, wait)) and blocks.count_attempt(self._db, block):
                self._db.commit()
                if block := self._claim(start, wait):
                    self._attempt(block)
            self._db.commit()

    def _claim(self, start: int, wait: bool) -> Block | None:
        block = blocks.claim(self._db, self._source, start, wait=wait)
        if block is None:
            return None
        seen = set(self.detectors) <= set(block.detectors) and not (self._whole and block.partial)
        return None if seen and block.analysed_revision >= self.revisions[start] else block

    def _attempt(self, block: Block) -> None:
        db, source, start = self._db, self._source, block.start_frame
        try:
            with db.begin_nested():
                self._analyse(block)
        except Exception as error:
            if is_transient(error):
                with suppress(SQLAlchemyError):  # then the block is tried again after a while
                    db.rollback()
                    blocks.forgive_attempt(db, source, start)
                    db.commit()
                raise
            log.exception("The block at %s failed", source.grid.time(start))
            blocks.set_aside(db, source, start, f"{type(error).__name__}: {first_line(error)}")

    def _analyse(self, block: Block) -> None:
        db, source, start, began = self._db, self._source, block.start_frame, time.monotonic()
        revision, streamed = block.revision, block.open_until is not None
        provisional = streamed and (self._learning or blocks.is_open(db, source, start))
        changed = block.analysed_revision < revision or block.partial
        # Only the usual set, on changed samples, may overrule what other detectors have found.
        afresh = self._whole and changed
        models = self._models.load({*self.detectors, *(() if afresh else block.detectors)})
        only = None if afresh else set(self.detectors) - set(block.detectors if self._whole else ())
        channels = block_samples.channels(db, source, block)
        raw = block_samples.load(db, source, start, channels)
        expired = block_samples.any_expired(db, source, start)
        findings = analysis.find_events(raw, models, self._profile)
        self.skipped |= findings.skipped

        hold(db, Lock.EVENTS, source.source_id)
        found, spared = Analysis(raw, findings.events, self._models.ids), False
        self._store_screening(start, raw, channels, findings, () if expired else list(models))
        if expired:
            reconciling.extend(db, source, start, found)
        elif provisional:
            reconciling.draft_block(db, source, start, found)
        else:
            spared = reconciling.replace(db, source, start, found, only)
        if streamed:  # in this transaction, so that a live event and its cluster are one change
            self.catalogued += catalogue.next_batch(db, source, BlockClaim.of(source, start).onsets)

        # The block's row comes last, since a listener waits while it is locked.
        if not expired:
            block.continues_until = BlockClaim.of(source, start).continues_until(findings.events)
        block.partial = changed and not afresh and (spared or not self._usual <= models.keys())
        block.analysed_revision, block.detectors = revision, sorted(models)
        block.provisional, block.inherited = provisional, block.inherited and not afresh
        block.attempts, block.error = 0, None
        block.unanalysed = None if provisional else _why_unanalysed(models, findings)
        pause = max(_REVIEW_EVERY_S, (time.monotonic() - began) / _REVIEW_SHARE)
        block.due_at = func.clock_timestamp() + timedelta(seconds=pause)
        db.flush()
        long_events.follow(db, source, start)

    def _store_screening(
        self,
        start: int,
        raw: Recording,
        channels: Sequence[ChannelRow],
        findings: Findings,
        detectors: Sequence[str],
    ) -> None:
        """Replace the bad data and states of the channels in `raw`, and the minor detections."""
        db, source, core = self._db, self._source, self._layout.core(start)
        if screened := range(max(core.start, raw.start), min(core.stop, raw.stop)):
            present, silent = set(raw.channels), {row.pmu for row in channels} - set(raw.pmus)
            absent = [StateSpan(pmu, PmuState.ABSENT, core.start, core.stop) for pmu in silent]
            channels = [row for row in channels if row.channel in present]
            quality.replace_bad_spans(db, channels, screened, findings.bad_spans)
            pmu_states.replace(db, source, screened, [*findings.states, *absent])
            if ran := {name: self._models.ids[name] for name in detectors}:
                minor_detections.replace(db, source, screened, findings.minor, ran)
