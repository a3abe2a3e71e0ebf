"""Commands for live streams."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.options import AnySource, Format, OneSource, OutputFormat, Pmu, with_flags
from pmucat.cli.read_flags import ReadFlags

app = typer.Typer()
stream = typer.Typer(no_args_is_help=True, help="Keep live C37.118 streams coming in.")
app.add_typer(stream, name="stream")

Url = Annotated[str, typer.Argument(metavar="URL", help="tcp://HOST:PORT or udp://HOST:PORT.")]
Cfg3 = Annotated[
    bool, typer.Option("--cfg3", help="Ask for CFG-3, with its long names, before CFG-2.")
]
Passive = Annotated[
    bool, typer.Option("--passive", help="Take what a device sends unasked to this UDP address.")
]


def _within(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", str(text)) or not low <= int(text) <= high:
            raise typer.BadParameter(f"{text} is not a whole number from {low} to {high}.")
        return int(text)

    return parse


Idcode = Annotated[
    int | None,
    typer.Option(
        "--id", metavar="IDCODE", parser=_within(1, 65534), help="The stream to ask for; else 1."
    ),
]


@stream.command()
def add(
    url: Url,
    source: OneSource,
    idcode: Idcode = None,
    pmu: Pmu = None,
    cfg3: Cfg3 = False,
    passive: Passive = False,
) -> None:
    """Have a stream stored whenever pmucat is up. Adding it again changes its options.

    Example: pmucat stream add tcp://pdc.example:4712 --id 7 --source grid
    """
    from catalog.samples import streams
    from pmucat import services
    from pmucat.live import stream_health
    from pmucat.live.client import Device
    from pmucat.live.link import Address
    from pmucat.services import background
    from pmucat.services.home import Home

    device = Device(Address.parse(url), idcode, cfg3, passive)
    wanted = streams.Stream(source, str(device.address), idcode, pmu, cfg3, passive)
    with services.session() as db:
        number = streams.add(db, wanted)
    terminal.say(f"Stream {number} takes {wanted.url} into source {source!r}.")
    if not background.is_up(Home.chosen()):
        terminal.say("It is listened to while `pmucat up` or `pmucat stream run` runs.")
        return
    for found in stream_health.wait_for_listeners(services.database_url(), number):
        terminal.say(f"It is {found.state}: {found.detail}")


@stream.command("list")
def list_streams(output: OutputFormat = Format.TABLE) -> None:
    """List the streams, and whether each is receiving."""
    from pmucat import services
    from pmucat.live import stream_health

    with services.session() as db:
        rows = [it.figures | {"state": it.state} for it in stream_health.of_every_stream(db)]
    headings = "stream_id", "source", "url", "idcode", "state", "last_frame_at", "trouble"
    terminal.print_rows(output, headings, [[row[name] for name in headings] for row in rows])


@stream.command()
def remove(
    which: Annotated[
        str | None, typer.Argument(metavar="STREAM", help="Its number, its URL or its source.")
    ] = None,
    source: AnySource = None,
) -> None:
    """Stop listening to a stream. What it has stored stays.

    Example: pmucat stream remove tcp://pdc.example:4712
    """
    from catalog.samples import streams
    from pmucat import services
    from pmucat.live.link import Address

    if which is None and source is None:
        raise InputError("Name the stream by its number, its URL or --source.")
    if which and which.startswith(("tcp://", "udp://")):
        which = str(Address.parse(which))
    with services.session() as db:
        removed = streams.remove(db, which, source)
    terminal.say(
        f"Removed the stream from {removed.url}. Source {removed.source!r} keeps its data."
    )


@stream.command()
def run() -> None:
    """Listen to every stream in the foreground, as a container does. `up` does this itself."""
    from pmucat.live import stream_runner

    stream_runner.run()


@app.command()
def listen(
    url: Url,
    source: OneSource,
    idcode: Idcode = None,
    pmu: Pmu = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this many seconds.")
    ] = None,
    cfg3: Cfg3 = False,
    passive: Passive = False,
) -> None:
    """Store a live C37.118 stream, until Ctrl-C. With `up`, its events are found as they come.

    Example: pmucat listen tcp://127.0.0.1:4712 --source trial --seconds 60
    """
    from pmucat.live import listening
    from pmucat.live.client import Device
    from pmucat.live.link import Address

    if seconds is not None and not seconds >= 0:
        raise typer.BadParameter(f"{seconds:g} is no length of time.", param_hint="--seconds")
    device = Device(Address.parse(url), idcode, cfg3, passive)
    listening.listen(device, source, pmu or source, seconds)


@app.command()
@with_flags(ReadFlags)
def replay(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="Any file that `ingest` reads.")],
    flags: ReadFlags,
    port: Annotated[
        int, typer.Option(metavar="N", parser=_within(0, 65535), help="0 takes any free port.")
    ] = 4712,
    udp: Annotated[bool, typer.Option("--udp", help="Serve over UDP; else TCP.")] = False,
    idcode: Annotated[
        int,
        typer.Option(
            "--id", metavar="IDCODE", parser=_within(1, 65534), help="The stream's IDCODE."
        ),
    ] = 1,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="Faster than real time.")] = 1.0,
    now: Annotated[
        bool, typer.Option("--now", help="Stamp the frames from the present; else as recorded.")
    ] = False,
) -> None:
    """Serve a recording as a PMU, to try `listen` with. Prints its address on this machine.

    Example: pmucat replay recording.csv --now
    """
    from pmucat.live import replaying

    if not speed > 0:
        raise InputError(f"--speed {speed:g} would never end. Give 1 for real time, or more.")
    playback = replaying.Playback("udp" if udp else "tcp", port, idcode, speed, now)
    replaying.replay(path, flags.options(default_pmu=path.stem), playback)
