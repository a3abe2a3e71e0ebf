"""Moves what is buffered into the catalog, on its own thread, so that receiving never waits."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
from sqlalchemy.orm import Session

from catalog.db import connection, database
from catalog.domain.errors import InputError, ServiceError
from catalog.domain.vocabulary import Channel
from catalog.readers import NotARecordingError
from catalog.readers.c37118 import files
from catalog.readers.reading import Batch, ReadOptions
from catalog.samples import streams
from catalog.samples.ingest.appending import Appender, SourceRemovedError
from pmucat import services
from pmucat.live import messages
from pmucat.live.buffer import Buffer
from pmucat.live.client import SILENCE_S

#: The pause between appends: it delays each event, but lets several frames share a commit.
PAUSE_S = 0.25
_RETRY_S = 1.0
#: How often the listener tells the catalog that frames still come.
_REPORT_EVERY_S = 2.0
#: How long a listener that is told to stop waits for the database. The buffer keeps the rest.
_LAST_WAIT_S = 60.0


class Storer(threading.Thread):
    """`trouble` says why no frames reach the buffer, or is empty."""

    def __init__(self, buffer: Buffer, stream: streams.Stream, trouble: Callable[[], str]) -> None:
        super().__init__(daemon=True)
        self._buffer, self._stream, self._trouble = buffer, stream, trouble
        self._appender, self._in_use = Appender(stream.source), _ChannelsInUse()
        self._finishing = threading.Event()
        self._url: str | None = None
        self._away = False
        self._silent_at = self._reported_at = -math.inf
        self._reported_trouble = ""
        self.added = self.replaced = 0
        self.source_removed = False
        #: What ended the thread, for the listener to raise.
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            while True:
                last_try = self._finishing.is_set()
                if self._try_to_store() or last_try:
                    return
                self._finishing.wait(_RETRY_S)
        except SourceRemovedError:
            self.source_removed = True
        except Exception as error:
            self.failure = error
            with suppress(Exception), database.session(self._url or "") as db:
                streams.report(db, self._stream, connection.first_line(error), received=False)

    def finish(self) -> None:
        """Store what is left, if the database is there."""
        self._finishing.set()
        self.join(_LAST_WAIT_S)

    def _try_to_store(self) -> bool:
        """True once finished; False if the database is away."""
        try:
            # Asked once, so that a database that the user has stopped is not started again.
            self._url = self._url or services.database_url()
            with connection.explained(), database.dedicated_session(self._url) as db:
                self._store_until_finished(db)
        except Exception as error:
            # A server that is full or has become a standby may recover, once it has been reached.
            if not (
                connection.is_transient(error) or (self._url and isinstance(error, ServiceError))
            ):
                raise
            if not self._away:
                messages.say(f"{error}\nMeanwhile the stream is kept in {self._buffer.folder}.")
            self._away = True
            return False
        return True

    def _store_until_finished(self, db: Session) -> None:
        self._report(db, received=False, at_once=True)
        streams.announce_listener(db, self._stream)
        db.commit()
        while not self._finishing.is_set():
            received = self._store_oldest(db)
            self._appender.pack(db, ended=time.monotonic() > self._silent_at)
            self._report(db, received=received)
            if not self._buffer.has_backlog:
                self._finishing.wait(PAUSE_S)
        while self._store_oldest(db):
            self._appender.pack(db)
        self._appender.pack(db, ended=True)

    def _store_oldest(self, db: Session) -> bool:
        """Whether there was a part to store."""
        if (part := self._buffer.oldest()) is None:
            return False
        self._store(db, part)
        self._buffer.drop_oldest()
        if self._away:
            messages.say("The database is back. Storing what was buffered.")
        self._away = False
        return True

    def _store(self, db: Session, part: Path) -> None:
        options = ReadOptions(pmu=self._stream.pmu or self._stream.source)
        try:
            for reading in files.read_live(part, options):
                live = replace(reading, name="The stream")
                for batch in map(self._in_use, reading.batches):
                    if batch.values.size:
                        appended = self._appender.append(db, live, batch)
                        self.added += appended.added
                        self.replaced += appended.replaced
                self._silent_at = time.monotonic() + max(SILENCE_S, float(3 / reading.rate))
        except NotARecordingError:
            return  # the listener was killed before this part had a whole frame
        except InputError as error:
            kept = self._buffer.set_oldest_aside()
            db.rollback()
            self._appender.pack(db, ended=True)
            raise InputError(f"{error}\nThe refused frames are kept in {kept}.") from error

    def _report(self, db: Session, *, received: bool, at_once: bool = False) -> None:
        now, trouble = time.monotonic(), self._trouble()
        due = received and now - self._reported_at >= _REPORT_EVERY_S
        if due or at_once or trouble != self._reported_trouble:
            streams.report(db, self._stream, trouble, received=received)
            db.commit()
            self._reported_trouble = trouble
            if received:
                self._reported_at = now


class _ChannelsInUse:
    """Takes out the channels that have never had a value: C37.118 cannot leave a field out."""

    def __init__(self) -> None:
        self._offered: tuple[Channel, ...] = ()
        self._kept: tuple[Channel, ...] = ()
        self._rows = np.zeros(0, bool)

    def __call__(self, batch: Batch) -> Batch:
        if batch.channels != self._offered:
            kept, self._offered = set(self._kept), batch.channels
            self._rows = np.array([channel in kept for channel in batch.channels], bool)
        self._rows |= np.isfinite(batch.values).any(axis=1)
        self._kept = tuple(compress(batch.channels, self._rows.tolist()))
        return replace(batch, channels=self._kept, values=batch.values[self._rows])
