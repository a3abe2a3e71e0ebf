"""`replay`: plays a recording as a PMU would have sent it."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.readers.c37118.encoding import Encoder
from catalog.readers.reading import ReadOptions
from pmucat import terminal
from pmucat.live import frame_spool
from pmucat.live.frame_spool import Spool
from pmucat.live.server import Server
from pmucat.live.stopping import signalled

#: A longer gap in the recording is played in this time, though its stamps keep it.
_LONGEST_GAP_S = 2.0
_TICK_S = 0.1
#: Commands are answered between bursts of this many frames.
_BURST = 256


@dataclass(frozen=True)
class Playback:
    scheme: str
    #: 0 takes any free one.
    port: int
    idcode: int
    #: Seconds of the recording in a second.
    speed: float
    #: Whether to stamp the first frame with the time at which it is sent.
    now: bool


def replay(path: Path, options: ReadOptions, playback: Playback) -> None:
    """Print the address, start once a client asks for data, and return at the recording's end."""
    recording = frame_spool.load(path, options)
    encoder = Encoder(recording.channels, recording.rate, playback.idcode, recording.nominal_hz)
    server = Server(encoder, playback.scheme, playback.port)
    with signalled() as told_to_stop, closing(server):
        print(server.address, flush=True)
        terminal.say(
            f"Serving {len(recording.times_ns):,} frames of {path.name} as stream "
            f"{playback.idcode}, from when a client asks for data."
        )
        while not (server.has_clients or told_to_stop()):
            server.answer_commands(_TICK_S)
        played = _play(recording, encoder, server, playback, told_to_stop)
    terminal.say(f"Played {played:,} frames.")


def _play(
    recording: Spool,
    encoder: Encoder,
    server: Server,
    playback: Playback,
    told_to_stop: Callable[[], bool],
) -> int:
    """Like a real PMU it goes on when nobody listens. Returns the number of frames played."""
    times_ns = recording.times_ns
    steps_s = np.diff(times_ns, prepend=times_ns[0]) / NS_PER_SECOND
    longest_s = max(_LONGEST_GAP_S, float(1 / recording.rate))
    due = time.monotonic() + np.cumsum(np.minimum(steps_s, longest_s)) / playback.speed
    if playback.now:
        grid = FrameGrid(recording.rate)
        times_ns = times_ns + (grid.time_ns(grid.frame_at_ns(time.time_ns())) - times_ns[0])
    played = 0
    with terminal.progress() as progress:
        while played < len(due) and not told_to_stop():
            server.answer_commands(min(max(due[played] - time.monotonic(), 0), _TICK_S))
            stop = min(int(np.searchsorted(due, time.monotonic(), "right")), played + _BURST)
            if stop > played and server.has_clients:
                server.broadcast(
                    encoder.data(times_ns[played:stop], recording.values[played:stop].T)
                )
            played = stop
            progress("Playing", played / len(due))
    return played
