"""The client's side of C37.118: asks for the configuration and the data, and keeps them coming."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from catalog.domain.errors import InputError
from catalog.readers.c37118 import frames
from catalog.readers.c37118.frames import Command, FrameType, Splitter
from catalog.readers.c37118.stream import Description, FrameRun, StreamDecoder
from pmucat.live import messages
from pmucat.live.link import Address, Link

#: The pause before connecting again doubles from the first of these to the second.
BACK_OFF_S = (0.25, 10.0)
#: A link that brings no data frame for this long, or for three frames if that is longer, is dead.
SILENCE_S = 10.0
_ASK_AGAIN_S = 2.0
#: How long data is held back for a configuration that may have changed.
_HOLD_BACK_S = 5.0
_TICK_S = 0.1
#: In the high byte of STAT. Devices set it before a change, or after one; either edge counts.
_CONFIGURATION_CHANGE = 0x04
_DEFAULT_IDCODE = 1


@dataclass(frozen=True)
class Device:
    address: Address
    #: None takes the stream that the device sends.
    idcode: int | None = None
    #: Whether to ask for CFG-3 before CFG-2.
    cfg3: bool = False
    #: Whether the device sends unasked, to `address`, which is then this machine's.
    passive: bool = False

    def __post_init__(self) -> None:
        if self.passive and self.address.scheme != "udp":
            raise InputError(
                "--passive takes datagrams: give this machine's address as udp://HOST:PORT."
            )


class Client:
    """Hands each run of data frames to `deliver`, until `should_stop`."""

    def __init__(
        self, device: Device, deliver: Callable[[FrameRun], None], should_stop: Callable[[], bool]
    ) -> None:
        self._device, self._deliver, self._should_stop = device, deliver, should_stop
        self._stream = StreamDecoder()
        self._idcode = device.idcode or _DEFAULT_IDCODE
        self._idcode_known = False
        self._announced: Description | None = None
        self._flags = b""
        self._held_since = self._heard_at = -math.inf
        self.frames = 0
        self.skipped_bytes = 0
        #: Why no data comes, as last told to the user; empty while it does.
        self.trouble = ""

    @property
    def unreadable(self) -> int:
        return self._stream.unreadable

    def run(self) -> None:
        pause = BACK_OFF_S[0]
        while not self._should_stop():
            before = self.frames
            try:
                with closing(Link(self._device.address, self._device.passive)) as link:
                    self._receive(link)
            except OSError as error:
                self._report((error.strerror or str(error)).rstrip("."))
            pause = BACK_OFF_S[0] if self.frames > before else min(2 * pause, BACK_OFF_S[1])
            until = time.monotonic() + pause
            while time.monotonic() < until and not self._should_stop():
                time.sleep(_TICK_S / 2)
        self._stream.settle()
        self._hand_over()

    def _receive(self, link: Link) -> None:
        splitter = Splitter()
        self._idcode_known = self._device.idcode is not None
        self._heard_at = time.monotonic()
        self._hold_back()
        requests = _Requests(self._device.cfg3)
        try:
            while not self._should_stop():
                for command in requests.due(self._stream):
                    self._send(link, command)
                self._take(splitter.feed(link.receive(_TICK_S)))
                self._check_timeouts()
            self._take(splitter.feed(link.receive(_TICK_S / 10)))
            with suppress(OSError):
                self._send(link, Command.STOP)
        except InputError as error:
            raise ConnectionError("what it sends is not C37.118") from error
        finally:
            with suppress(InputError):
                self._take(splitter.feed(b"", last=True))
            self.skipped_bytes += splitter.skipped
            self._release_held()

    def _send(self, link: Link, command: Command) -> None:
        link.send(
            frames.build(FrameType.COMMAND, self._idcode, command.to_bytes(2), int(time.time()))
        )

    def _take(self, received: list[bytes]) -> None:
        for frame in received:
            idcode = frames.idcode_of(frame)
            if not self._idcode_known:
                self._idcode, self._idcode_known = idcode, True
            if idcode != self._idcode:
                if not self.frames:
                    self._report(f"it sends stream {idcode}, not {self._idcode} (see --id)")
                continue
            if frames.kind_of(frame) == FrameType.DATA:
                self._heard_at = time.monotonic()
                self._notice_change(frame)
            self._stream.take(frame)
        self._hand_over()

    def _notice_change(self, frame: bytes) -> None:
        description = self._stream.description
        if description and len(frame) == description.configuration.frame_bytes:
            offsets = description.configuration.status_offsets
            flags = bytes(frame[offset] & _CONFIGURATION_CHANGE for offset in offsets)
            if flags.rstrip(b"\0") != self._flags:
                self._flags = flags.rstrip(b"\0")
                self._hold_back()

    def _hold_back(self) -> None:
        """Keep data waiting until the device has sent its configuration again."""
        if not self._stream.in_doubt and not self._device.passive:
            self._stream.in_doubt, self._held_since = True, time.monotonic()

    def _release_held(self) -> None:
        """For want of an answer, go on with the last configuration if the data still fits it."""
        stream = self._stream
        size = stream.description.configuration.frame_bytes if stream.description else None
        if stream.in_doubt and stream.waiting and len(stream.waiting[-1]) == size:
            stream.settle()
            self._hand_over()

    def _check_timeouts(self) -> None:
        now, description = time.monotonic(), self._stream.description
        if now - self._held_since > _HOLD_BACK_S:
            self._release_held()
        period_s = float(1 / description.configuration.rate) if description else 0.0
        if now - self._heard_at > max(SILENCE_S, 3 * period_s):
            asked = "" if description or self._device.passive else f" for IDCODE {self._idcode}"
            raise TimeoutError(f"no data came{asked}" + " (see --id)" * bool(asked))

    def _hand_over(self) -> None:
        for run in self._stream.collect():
            if self.trouble or run.description is not self._announced:
                self.trouble, self._announced = "", run.description
                described = run.description.configuration
                messages.say(
                    f"Receiving stream {described.idcode} from {self._device.address}: "
                    f"{len(described.stations)} PMU{'s' * (len(described.stations) > 1)} at "
                    f"{float(described.rate):g} frames a second."
                )
            self._deliver(run)
            self.frames += len(run.frames)

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            messages.say(f"{self._device.address}: {trouble}. Trying again.")


class _Requests:
    """When to send which command on one connection."""

    def __init__(self, cfg3: bool) -> None:
        self._forms = [Command.SEND_CFG2, Command.SEND_CFG3][:: -1 if cfg3 else 1]
        self._asked_at: float | None = None
        self._started = False

    def due(self, stream: StreamDecoder) -> list[Command]:
        if stream.description and not (stream.in_doubt or stream.waiting):
            commands = [] if self._started else [Command.START]
            self._asked_at, self._started = None, True
            return commands
        now, unanswered = time.monotonic(), self._asked_at is not None
        if self._asked_at is not None and now - self._asked_at < _ASK_AGAIN_S:
            return []
        self._asked_at = now
        if not unanswered:
            return self._forms[:1]
        # Older devices lack CFG-3, a large configuration fits nothing else, and some devices
        # describe themselves only once they are sending.
        self._forms.reverse()
        return [self._forms[0], Command.START]
