"""Commands for live streams."""

from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.errors import InputError
from pmucat.cli.options import OneSource, Pmu
from pmucat.cli.read_flags import ReadFlags, with_read_flags

app = typer.Typer()


@app.command()
def listen(
    url: Annotated[str, typer.Argument(metavar="URL", help="tcp://HOST:PORT or udp://HOST:PORT.")],
    source: OneSource,
    idcode: Annotated[
        int | None,
        typer.Option(
            "--id", metavar="IDCODE", min=1, max=65534, help="The stream to ask for; else 1."
        ),
    ] = None,
    pmu: Pmu = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Stop after this many seconds.")
    ] = None,
    cfg3: Annotated[
        bool, typer.Option("--cfg3", help="Ask for CFG-3, with its long names, before CFG-2.")
    ] = False,
    passive: Annotated[
        bool,
        typer.Option("--passive", help="Take what a device sends unasked to this UDP address."),
    ] = False,
) -> None:
    """Store a live C37.118 stream, until Ctrl-C. With `up`, its events are found as they come."""
    from pmucat.live import listening
    from pmucat.live.client import Device
    from pmucat.live.link import Address

    device = Device(Address.parse(url), idcode, cfg3, passive)
    listening.listen(device, source, pmu or source, seconds)


@app.command()
@with_read_flags
def replay(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="Any file that `ingest` reads.")],
    flags: ReadFlags,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 4712,
    udp: Annotated[bool, typer.Option("--udp", help="Serve over UDP; else TCP.")] = False,
    idcode: Annotated[
        int, typer.Option("--id", metavar="IDCODE", min=1, max=65534, help="The stream's IDCODE.")
    ] = 1,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="Faster than real time.")] = 1.0,
    now: Annotated[
        bool, typer.Option("--now", help="Stamp the frames from the present; else as recorded.")
    ] = False,
) -> None:
    """Serve a recording as a PMU, to try `listen` with. Prints its address on this machine."""
    from pmucat.live import replaying

    if not speed > 0:
        raise InputError(f"--speed {speed:g} would never end. Give 1 for real time, or more.")
    playing = replaying.Playing("udp" if udp else "tcp", port, idcode, speed, now)
    replaying.replay(path, flags.options(default_pmu=path.stem), playing)
