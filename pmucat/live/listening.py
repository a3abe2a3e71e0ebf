"""`listen`: a device's frames go to a buffer on disk, and from there into the catalog."""

import math
import time
from contextlib import closing

from catalog.domain.errors import InputError, ServiceError
from pmucat import terminal
from pmucat.live.buffer import Buffer
from pmucat.live.client import Client, Device
from pmucat.live.stopping import signalled
from pmucat.live.storing import Storer
from pmucat.services.home import Home


def listen(device: Device, source: str, pmu: str, seconds: float | None = None) -> None:
    """Store the stream until SIGINT or SIGTERM, or for some seconds."""
    if device.passive and device.address.scheme != "udp":
        raise InputError(
            "--passive takes datagrams: give this machine's address as udp://HOST:PORT."
        )
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    identity = source, str(device.address), str(device.idcode)
    with signalled() as told_to_stop, closing(Buffer(Home.chosen(), *identity)) as buffer:
        storer = Storer(buffer, source, pmu)
        client = Client(
            device,
            buffer.append,
            lambda: told_to_stop() or not storer.is_alive() or time.monotonic() >= deadline,
        )
        storer.start()
        try:
            client.run()
        finally:
            storer.finish()
        if storer.failure:
            raise storer.failure
        terminal.say(_summary(client, storer))
        if buffer.oldest():
            terminal.say(
                f"The database is away, and the rest is kept in {buffer.folder}. The same "
                "`listen` command stores it, and so does `pmucat ingest` of that folder."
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
