"""Commands that list, configure and remove sources."""

from typing import Annotated, Any

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli.answers import print_answer
from pmucat.cli.options import Format, OneSource, OutputFormat

app = typer.Typer()

_DEFAULT = "default"


@app.command("sources")
def list_sources(output: OutputFormat = Format.TABLE) -> None:
    """List the sources."""
    print_answer("SELECT * FROM report.sources ORDER BY source", output)


def _setting(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text)


@app.command("source")
def configure(
    source: OneSource,
    sensitivity: Annotated[
        str | None, _setting("At 2, changes of half the usual size are events; 1 at first.")
    ] = None,
    nominal_frequency: Annotated[str | None, _setting("In Hz; learned at first.")] = None,
    nominal_voltage: Annotated[
        list[str] | None,
        typer.Option(metavar="[PMU=]VOLTS", help="As in B90=480 or 230kV, which is for every PMU."),
    ] = None,
    voltage_low: Annotated[
        str | None, _setting("The lowest normal voltage, as a share of nominal; 0.9 at first.")
    ] = None,
    voltage_high: Annotated[str | None, _setting("The highest; 1.1 at first.")] = None,
    frequency_limit: Annotated[
        str | None, _setting("How many Hz the frequency may be off; learned, and 0.2 at least.")
    ] = None,
) -> None:
    """Show or set what is normal for a source, and how small an event may be.

    The value "default" takes a setting back.

    Example: pmucat source --source north --sensitivity 2 --nominal-voltage 230kV
    """
    from catalog.samples import profiles, sources
    from pmucat.services import session

    given = {
        "sensitivity": sensitivity,
        "nominal_frequency": nominal_frequency,
        "voltage_low": voltage_low,
        "voltage_high": voltage_high,
        "frequency_limit": frequency_limit,
    }
    values = {name: _number(name, text) for name, text in given.items() if text is not None}
    voltages = dict(map(_voltage, nominal_voltage or ()))
    with session() as db:
        found = sources.named(db, source)
        profiles.change(db, found, values, voltages)
        profile = profiles.load(db, found)
    hertz = profile.nominal_frequency
    terminal.print_table(
        ["setting", "value"],
        [
            ["sensitivity", f"{profile.sensitivity:g}"],
            ["nominal frequency", f"{hertz:g} Hz" if hertz else "not known"],
            ["frequency limit", f"{profile.frequency_limit:g} Hz from nominal"],
            ["voltage limits", f"{profile.voltage_low:g} to {profile.voltage_high:g} of nominal"],
            ["nominal voltages", "see `pmucat pmus`"],
        ],
    )
    if values or voltages:
        terminal.say("This holds for new data. `pmucat analyze --again` applies it to the past.")


def _number(name: str, text: str) -> float | None:
    try:
        return None if text == _DEFAULT else float(text)
    except ValueError:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} takes a number or {_DEFAULT!r}, not {text!r}.") from None


def _voltage(text: str) -> tuple[str | None, float | None]:
    from catalog.readers.pmu_list import parse_volts

    pmu, _, volts = text.rpartition("=")
    try:
        return pmu or None, None if volts == _DEFAULT else parse_volts(volts)
    except ValueError as error:
        raise InputError(f"{error}.") from None


@app.command()
def remove(
    source: OneSource,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Delete a source, with its samples, events and labels."""
    from catalog.samples import sources
    from pmucat.services import session

    with session() as db:
        found = sources.named(db, source)
        if not yes:
            typer.confirm(f"Delete {source!r} with its events and labels?", abort=True, err=True)
        sources.remove(db, found)
    terminal.say(f"Removed {source}.")
