"""The live job: finds sudden events in a stream's newest frames, within a second or two.

It reads each frame once, and looks only at the last few seconds, so its cost follows the stream.
Its events are provisional. The analyze job shows them to every detector, and makes them final.
"""

import time
from collections.abc import Mapping

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.domain.findings import GRADUAL, Model
from catalog.domain.recording import Recording
from catalog.events import blocks, reconciling
from catalog.events.reconciling import Analysis
from catalog.queue import job_runs
from catalog.samples import profiles, sources, windows
from workers.jobs import Queue, time_limits
from workers.jobs.interface import Outcome, Run
from workers.methods import analysis
from workers.steps import detector_choice
from workers.steps.detector_choice import UsableModels

#: A run hands over to the next after this many seconds, so that workers can stop and models change.
_RUN_S = 5.0
#: Seconds between two looks for new frames.
_POLL_S = 0.04
#: Seconds of data, and frames, that come before an onset, to give its level and noise.
_LEAD_S, _LEAD_FRAMES = 8.0, 60
#: The same for the newest part, in which onsets count. An event shows within this long, and the
#: frames of another stream of the source may be as late.
_NEWEST_S, _NEWEST_FRAMES = 4.0, 10
#: The detector that is enough by itself, where the source has it.
_QUICKEST = "transient"


def live(run: Run) -> Outcome:
    """Follow a stream for some seconds, or until another run needs this process."""
    db, source, began = run.db, run.source, time.monotonic()
    usable, profile = UsableModels(db, source), profiles.load(db, source)
    models, tail = _quick_models(db, source, usable), _Tail(db, source)
    passes = new = 0
    while True:
        if models and (raw := tail.advance()):
            since = tail.trusted_from
            if found := analysis.find_events(raw, models, profile).events:
                hold(db, Lock.EVENTS, source.source_id)
                new += reconciling.draft_newest(db, source, Analysis(raw, found, usable.ids), since)
            passes += 1
        else:
            time.sleep(_POLL_S)
        db.commit()
        streaming = blocks.is_streaming(db, source)
        wanted = job_runs.any_waiting(db, time_limits(Queue.DETECT))
        if wanted or not streaming or time.monotonic() - began >= _RUN_S:
            break
    if streaming and passes:  # without waiting for the scheduler's next tick
        job_runs.enqueue(db, "live", source, {}, "data")
    return {"passes": passes, "events": new, "summary": f"{new} provisional events."}


def _quick_models(db: Session, source: Source, usable: UsableModels) -> Mapping[str, Model]:
    names = {*detector_choice.chosen(db, source)} & usable.rows.keys()
    return usable.load([_QUICKEST] if _QUICKEST in names else names - GRADUAL)


class _Tail:
    """The last seconds of a stream, kept from one pass to the next."""

    def __init__(self, db: Session, source: Source) -> None:
        self._db, self._source, self._channels = db, source, sources.channels(db, source)
        rate = source.grid.rate
        self._lead = max(round(_LEAD_S * rate), _LEAD_FRAMES)
        self._newest = max(round(_NEWEST_S * rate), _NEWEST_FRAMES)
        self._held: Recording | None = None
        #: The first frame of the last tail that has a full lead before it.
        self.trusted_from = 0

    def advance(self) -> Recording | None:
        """The tail up to the newest frame, or None if no frame has come since the last call."""
        head, held = windows.live_stop(self._db, self._source), self._held
        if head is None or (held and head == held.stop):
            return None
        self.trusted_from = head - self._newest
        start = self.trusted_from - self._lead
        # A slower stream of the same source may since have filled the newest frames.
        fresh = held.stop - self._newest // 2 if held and held.stop < head else start
        fresh = max(fresh, start)
        tail = windows.load(self._db, self._source, fresh, head, self._channels)
        if held and fresh > start:
            values = np.concatenate([held.between(start, fresh).values, tail.values], axis=1)
            tail = Recording(tail.grid, start, tail.channels, values)
        self._held = tail
        return tail.trimmed()
