"""`listen`: a device's frames go to a buffer on disk, and from there into the catalog."""

import math
import time
from contextlib import closing

from catalog.domain.errors import ServiceError
from catalog.samples.streams import Stream
from pmucat.live import messages
from pmucat.live.buffer import Buffer
from pmucat.live.client import Client, Device
from pmucat.live.stopping import signalled
from pmucat.live.storing import Storer
from pmucat.services.home import Home


def listen(device: Device, source: str, pmu: str, seconds: float | None = None) -> None:
    """Store the stream until SIGINT or SIGTERM, or for some seconds, or until its source goes."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    stream = Stream(source, str(device.address), device.idcode, pmu)
    identity = source, stream.url, str(device.idcode)
    with signalled() as told_to_stop, closing(Buffer(Home.chosen(), *identity)) as buffer:
        storer: Storer = Storer(buffer, stream, lambda: buffer.trouble or client.trouble)
        client = Client(
            device,
            buffer.append,
            lambda: told_to_stop() or not storer.is_alive() or time.monotonic() >= deadline,
        )
        storer.start()
        try:
            client.run()
        finally:
            buffer.write_held()
            storer.finish()
        if storer.source_removed:
            buffer.discard()
            messages.say(f"Stopped, as the source {source!r} was removed.")
            return
        if storer.failure:
            raise storer.failure
        messages.say(_summary(client, storer))
        if buffer.oldest():
            messages.say(
                f"The database is away, and the rest is kept in {buffer.folder}. The same "
                "`listen` command stores it, and so does `pmucat ingest` of that folder."
            )
        if lost := buffer.lost_frames + buffer.held_frames:
            raise ServiceError(
                f"{lost:,} frames were lost while the disk of {buffer.folder} was full."
            )
        if not (client.frames or storer.added or told_to_stop()):
            raise ServiceError(
                f"No data came from {device.address}: {client.trouble or 'it did not answer'}. "
                "Check the address, and give the device's IDCODE with --id."
            )


def _summary(client: Client, storer: Storer) -> str:
    mishaps = {
        "stored samples were replaced by later ones with the same time": storer.replaced,
        "bytes of damaged or incomplete frames were skipped": client.skipped_bytes,
        "data frames fitted no configuration": client.unreadable,
    }
    told = "".join(f" {count:,} {what}." for what, count in mishaps.items() if count)
    return f"Received {client.frames:,} frames and stored {storer.added:,} samples.{told}"
