import errno
from contextlib import closing
from pathlib import Path

import pytest

from catalog.readers.c37118 import files
from catalog.readers.c37118.stream import StreamDecoder
from catalog.readers.reading import ReadOptions
from pmucat.live import buffer as buffers
from pmucat.services.home import Home
from tests.naive.c37118 import Device

MORE_THAN_ANY_DISK = 1 << 62


@pytest.fixture
def buffer(tmp_path):
    with closing(buffers.Buffer(Home(tmp_path), "a stream")) as made:
        yield made


def append(buffer, start, stop):
    stream = StreamDecoder()
    for frame in (Device().cfg2(), *Device().ramp(start, stop)):
        stream.take(frame)
    buffer.append(*stream.collect())


def taken(buffer):
    """The numbers of the `Device.ramp` frames that have reached the disk."""
    numbers = []
    while part := buffer.oldest():
        (reading,) = files.read(part, ReadOptions("pmu"))
        numbers += [(volts - 1000) / 10 for batch in reading.batches for volts in batch.values[1]]
        buffer.drop_oldest()
    return numbers


def test_frames_wait_in_memory_until_the_disk_has_room(buffer, monkeypatch):
    append(buffer, 0, 5)
    with monkeypatch.context() as full:
        full.setattr(buffers, "LEAST_FREE_BYTES", MORE_THAN_ANY_DISK)
        append(buffer, 5, 10)
        append(buffer, 10, 15)
        assert (taken(buffer), "wait in memory" in buffer.trouble) == ([*range(5)], True)
    assert (taken(buffer), buffer.trouble, buffer.lost_frames) == ([*range(5, 15)], "", 0)


def test_a_write_that_the_disk_cuts_short_is_made_again(buffer, monkeypatch):
    def cut_short(path, data):
        with path.open("wb") as file:
            file.write(data[:-9])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", cut_short)
        append(buffer, 0, 5)
        assert taken(buffer) == []
    assert taken(buffer) == [*range(5)]


def test_frames_beyond_the_memory_limit_are_counted_and_the_rest_is_saved(buffer, monkeypatch):
    monkeypatch.setattr(buffers, "LEAST_FREE_BYTES", MORE_THAN_ANY_DISK)
    monkeypatch.setattr(buffers, "MOST_HELD_BYTES", 1)
    append(buffer, 0, 5)
    append(buffer, 5, 12)
    assert (buffer.lost_frames, "being lost" in buffer.trouble) == (7, True)
    buffer.write_held()
    assert taken(buffer) == [*range(5)]
