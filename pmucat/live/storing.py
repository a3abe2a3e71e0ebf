"""Moves what is buffered into the catalog, on its own thread, so that receiving never waits."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from catalog.db import connection, database
from catalog.domain.errors import InputError, ServiceError
from catalog.domain.vocabulary import Channel
from catalog.readers import NotARecordingError
from catalog.readers.c37118 import files
from catalog.readers.reading import Batch, ReadOptions
from catalog.samples import ingest
from pmucat import services, terminal
from pmucat.live.buffer import Buffer

#: Short enough for an event to be found within seconds; long enough to share out a commit.
EVERY_S = 0.5
_RETRY_S = 1.0
#: How long a listener that is told to stop waits for the database. The buffer keeps the rest.
_FAREWELL_S = 60.0


class Storer(threading.Thread):
    def __init__(self, buffer: Buffer, source: str, pmu: str) -> None:
        super().__init__(daemon=True)
        self._buffer, self._source, self._options = buffer, source, ReadOptions(pmu=pmu)
        self._finishing = threading.Event()
        self._url: str | None = None
        self._valued: set[Channel] = set()
        self._away = False
        self.added = self.replaced = 0
        #: What ended the thread, for the listener to raise.
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            while not self._finishing.is_set():
                self._store_oldest()
                if not self._buffer.has_backlog or self._away:
                    self._finishing.wait(_RETRY_S if self._away else EVERY_S)
            while self._store_oldest():
                pass
        except Exception as error:
            self.failure = error

    def finish(self) -> None:
        """Store what is left, if the database is there."""
        self._finishing.set()
        self.join(_FAREWELL_S)

    def _store_oldest(self) -> bool:
        """Whether a part was stored."""
        try:
            # Asked once, so that a database that the user has stopped is not started again.
            self._url = self._url or services.database_url()
            if (part := self._buffer.oldest()) is None:
                return False
            self._store(self._url, part)
        except Exception as error:
            # A server that is full or has become a standby may recover, once it has been reached.
            if not (
                connection.is_transient(error) or (self._url and isinstance(error, ServiceError))
            ):
                raise
            if not self._away:
                terminal.say(f"{error}\nMeanwhile the stream is kept in {self._buffer.folder}.")
            self._away = True
            return False
        self._buffer.drop_oldest()
        if self._away:
            terminal.say("The database is back. Storing what was buffered.")
        self._away = False
        return True

    def _store(self, url: str, part: Path) -> None:
        try:
            for reading in files.read(part, self._options):
                live = replace(reading, name="The stream", batches=self._in_use(reading.batches))
                with database.session(url) as db:
                    # A clock that steps back, as at a leap second, must not stop the stream.
                    stored = ingest.store(db, self._source, live, replace=True)
                self.added += stored.added
                self.replaced += stored.replaced
        except NotARecordingError:
            return  # the listener was killed before this part had a whole frame
        except InputError as error:
            kept = self._buffer.set_oldest_aside()
            raise InputError(f"{error}\nThe refused frames are kept in {kept}.") from error

    def _in_use(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Without the channels that have never had a value: C37.118 cannot leave a field out."""
        for batch in batches:
            valued = np.isfinite(batch.values).any(axis=1)
            self._valued.update(batch.channels[row] for row in np.flatnonzero(valued))
            rows = [row for row, channel in enumerate(batch.channels) if channel in self._valued]
            channels = tuple(batch.channels[row] for row in rows)
            yield replace(batch, channels=channels, values=batch.values[rows])
