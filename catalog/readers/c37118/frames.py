"""What all frames share (IEEE C37.118.2-2011, clause 6.2), and how to find them in a stream."""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from itertools import islice

from catalog.domain.errors import InputError

#: SYNC (two bytes), FRAMESIZE, IDCODE, SOC and FRACSEC.
HEADER = struct.Struct(">BBHHII")
#: The bytes of a frame that are not its body: the header and the checksum.
OVERHEAD = HEADER.size + 2
#: FRAMESIZE has 16 bits.
MAX_FRAME_BYTES = 0xFFFF

#: The second byte holds the kind of frame and the edition. Devices are seen to send 0 to 3 for it.
_SYNC = re.compile(rb"\xaa[\x00-\x03\x10-\x13\x20-\x23\x30-\x33\x40-\x43\x50-\x53]")
_MOST_STARTS_TRIED = 200
#: Noise makes about ten bytes be checksummed for each one skipped. Far more would never end.
_MOST_CHECKS_A_BYTE = 200


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


def kind_of(frame: bytes) -> int:
    return frame[1] >> 4


def idcode_of(frame: bytes) -> int:
    return frame[4] << 8 | frame[5]


def body_of(frame: bytes) -> bytes:
    return frame[HEADER.size : -2]


def checksummed(start: bytes) -> bytes:
    """The frame that these bytes are all but the checksum of."""
    return start + crc_hqx(start, 0xFFFF).to_bytes(2)


def build(kind: FrameType, idcode: int, body: bytes, soc: int = 0) -> bytes:
    # Only CFG-3 is new in 2011; the rest is marked 2005, which every device accepts.
    sync = kind << 4 | (2 if kind == FrameType.CFG3 else 1)
    return checksummed(HEADER.pack(0xAA, sync, len(body) + OVERHEAD, idcode, soc, 0) + body)


def holds_frames(sample: bytes) -> bool:
    """Whether two sound frames follow each other anywhere in some bytes, as no other data has."""
    for sync in islice(_SYNC.finditer(sample), _MOST_STARTS_TRIED):
        at, sound = sync.start(), 0
        while sound < 2 and _SYNC.match(sample, at):
            size = int.from_bytes(sample[at + 2 : at + 4])
            if size < OVERHEAD or crc_hqx(sample[at : at + size], 0xFFFF):
                break
            at, sound = at + size, sound + 1
        if sound == 2:
            return True
    return False


class Splitter:
    """Cuts bytes, however they arrive, into the frames whose checksums hold."""

    def __init__(self) -> None:
        self._pending = b""
        #: SYNC, FRAMESIZE and IDCODE of the last frame, which the next ones most likely repeat.
        self._familiar = b""
        self._checked_in_vain = 0
        self._received = 0
        #: The bytes that belonged to no sound frame.
        self.skipped = 0

    def feed(self, received: bytes, *, last: bool = False) -> list[bytes]:
        """The frames that are now whole. After the `last` bytes, nothing is waited for."""
        self._received += len(received)
        buffer, at, frames = self._pending + received, 0, []
        while sync := _SYNC.search(buffer, at):
            at = sync.start()
            size = int.from_bytes(buffer[at + 2 : at + 4])
            if at + max(size, 4) > len(buffer):
                # A false start may claim 64 KiB. A familiar frame inside it gives it away.
                if not last and not (self._familiar and buffer.find(self._familiar, at + 1) > 0):
                    break
            elif size >= OVERHEAD and self._is_sound(frame := buffer[at : at + size]):
                frames.append(frame)
                self._familiar = frame[:6]
                at += size
                continue
            at += 1
        else:
            at = len(buffer) if last else max(at, len(buffer) - buffer.endswith(b"\xaa"))
        self._pending = buffer[at:]
        self.skipped += at - sum(map(len, frames))
        return frames

    def _is_sound(self, frame: bytes) -> bool:
        if crc_hqx(frame, 0xFFFF) == 0:  # as it is over any frame with its own checksum
            return True
        self._checked_in_vain += len(frame)
        if self._checked_in_vain > _MOST_CHECKS_A_BYTE * (self._received + MAX_FRAME_BYTES):
            raise InputError(
                "The input is full of false frame starts, so it is not a C37.118 stream. "
                "Check where it comes from."
            )
        return False
