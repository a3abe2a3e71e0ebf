"""The live job: finds sudden events in a stream's newest frames, within a second or two.

It keeps the last few seconds in memory, and searches them only when a cheap trigger fires, so its
cost follows the new frames. Its events are provisional. The analyze job shows them to every
detector, and makes them final.
"""

import os
import time
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import GRADUAL, Model
from catalog.domain.recording import Recording
from catalog.events import blocks, reconciling
from catalog.events.reconciling import Analysis
from catalog.queue import job_runs
from catalog.samples import profiles, sources, windows
from workers.jobs import Queue, time_limits
from workers.jobs.interface import Outcome, Run
from workers.methods import analysis
from workers.methods.detectors.transient.trigger import Trigger
from workers.steps import detector_choice
from workers.steps.detector_choice import BASIC, UsableModels

#: A run hands over to the next after this many seconds, so that workers can stop and models change.
_RUN_S = 8.0
#: It gives way to another run that needs its process, but not before this many seconds.
_SHORTEST_RUN_S = 0.3
#: Seconds between two looks for new frames.
_POLL_S = 0.05
#: Seconds of data, and frames, that come before an onset, to give its level and noise.
_LEAD_S, _LEAD_FRAMES = 8.0, 60
#: The same for the newest part, in which onsets count. An event shows within this long, and the
#: frames of another stream of the source may be half as late.
_NEWEST_S, _NEWEST_FRAMES = 4.0, 10
#: After a slow search or a wait for a process, the newest part reaches back up to this many
#: seconds, so that an event which began meanwhile is not passed over.
_CATCH_UP_S = 30.0
#: The search waits until this many seconds follow a change, since it cannot tell with fewer.
_FOLLOWING_S = 0.2
#: Channels that are enough to load all the compiled code.
_FEW_CHANNELS = 20

_warm_processes: set[int] = set()


def live(run: Run) -> Outcome:
    """Follow a stream for some seconds, or until another run needs this process."""
    db, source, began = run.db, run.source, time.monotonic()
    follower = _Follower(db, source)
    while True:
        if not follower.look():
            time.sleep(_POLL_S)
        db.commit()
        streaming, age = blocks.is_streaming(db, source), time.monotonic() - began
        wanted = age >= _SHORTEST_RUN_S and job_runs.any_waiting(db, time_limits(Queue.DETECT))
        if wanted or not streaming or not follower.models:
            break
        # A handover in the middle of an event would delay it.
        if age >= _RUN_S * (2 if follower.triggered else 1):
            break
    if streaming and follower.looks:  # without waiting for the scheduler's next tick
        job_runs.enqueue(db, "live", source, {}, "data")
    return {
        "seen_until": follower.tail.seen_until,
        "looks": follower.looks,
        "searches": follower.searches,
        "events": follower.events,
        "summary": f"{follower.events} provisional events.",
    }


class _Follower:
    """Looks at a stream's new frames, and stores the events that begin in them."""

    def __init__(self, db: Session, source: Source) -> None:
        self._db, self._source, usable = db, source, UsableModels(db, source)
        self.models, self._model_ids = _quick_models(db, source, usable), usable.ids
        self._profile, self.tail = profiles.load(db, source), _Tail(db, source)
        self._trigger: Trigger | None = None
        self._looked_until: int | None = None
        self.triggered = False
        self.looks = self.searches = self.events = 0

    def look(self) -> bool:
        """Whether there were new frames."""
        if not self.models or (tail := self.tail.advance()) is None:
            return False
        since = self.tail.trusted_from
        if self._trigger is None:
            self._trigger = Trigger.of(tail.between(tail.start, since), self._profile)
            self._warm_up(tail)
        stop = tail.stop - tail.frames(_FOLLOWING_S)
        # The frames of the last look count again: a slower stream may have filled them since.
        start = min(self._looked_until or since, (since + tail.stop) // 2)
        self.triggered = self._trigger is None or self._trigger.fires(tail, start, stop)
        self._looked_until, self.looks = stop, self.looks + 1
        if self.triggered:
            self._search(tail.trimmed(), since)
        return True

    def _search(self, raw: Recording, since: int) -> None:
        self.searches += 1
        if found := analysis.find_events(raw, self.models, self._profile).events:
            hold(self._db, Lock.EVENTS, self._source.source_id)
            seen = Analysis(raw, found, self._model_ids)
            self.events += reconciling.draft_newest(self._db, self._source, seen, since)

    def _warm_up(self, tail: Recording) -> None:
        """Load the compiled code once in each process, so that the first event need not wait."""
        if os.getpid() not in _warm_processes:
            _warm_processes.add(os.getpid())
            few = tail.take(range(min(len(tail.channels), _FEW_CHANNELS))).trimmed()
            if few.length:
                analysis.find_events(few, self.models, self._profile)
                with suppress(UnsuitedError):
                    analysis.event_at(few, few.start + few.length // 2, None, self._profile)


def _quick_models(db: Session, source: Source, usable: UsableModels) -> Mapping[str, Model]:
    names = {*detector_choice.chosen(db, source)} & usable.rows.keys()
    return usable.load([BASIC] if BASIC in names else names - GRADUAL)


class _Tail:
    """The last seconds of a stream, kept from one look to the next."""

    def __init__(self, db: Session, source: Source) -> None:
        self._db, self._source, rows = db, source, sources.channels(db, source)
        self._ids = [row.channel_id for row in rows]
        self._channels, rate = tuple(row.channel for row in rows), source.grid.rate
        self._lead = max(round(_LEAD_S * rate), _LEAD_FRAMES)
        self._newest = max(round(_NEWEST_S * rate), _NEWEST_FRAMES)
        self._catch_up = max(round(_CATCH_UP_S * rate), self._newest)
        self._held: Recording | None = None
        #: The frame after the last that was looked at, by this run or by the one before.
        self.seen_until: int | None = job_runs.last_outcome(db, "live", source).get("seen_until")
        #: The first frame of the last tail that has a full lead before it.
        self.trusted_from = 0

    def advance(self) -> Recording | None:
        """The tail up to the newest frame, or None if no frame has come since the last call."""
        head, held = windows.live_stop(self._db, self._source), self._held
        if head is None or (held and head == held.stop):
            return None
        unseen = head if self.seen_until is None else self.seen_until - self._newest // 2
        self.trusted_from = max(min(unseen, head - self._newest), head - self._catch_up)
        self.seen_until = head
        start = self.trusted_from - self._lead
        # A slower stream of the same source may since have filled the newest frames.
        fresh = held.stop - self._newest // 2 if held and held.stop < head else start
        fresh = max(fresh, start)
        values = windows.load_values(self._db, self._source, self._ids, fresh, head)
        if held and fresh > start:
            values = np.concatenate([held.between(start, fresh).values, values], axis=1)
        self._held = Recording(self._source.grid, start, self._channels, values)
        return self._held
