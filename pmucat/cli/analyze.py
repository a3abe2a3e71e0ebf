"""Commands that train the detectors, run them, and score what they find."""

import math
from pathlib import Path
from typing import Annotated

import typer

from catalog.domain.errors import InputError
from pmucat import terminal
from pmucat.cli import run
from pmucat.cli.options import (
    AnySource,
    DayFirst,
    Encoding,
    Format,
    OneSource,
    OutputFormat,
    Since,
    Start,
    Timezone,
    Until,
)
from workers.methods.detectors import DETECTORS, check_name

app = typer.Typer()

Detectors = Annotated[
    list[str] | None,
    typer.Option("--detector", metavar="NAME", help=f"Only these, of: {', '.join(DETECTORS)}."),
]


def _checked(names: list[str] | None) -> list[str]:
    return [check_name(name) for name in dict.fromkeys(names or ())]


@app.command()
def analyze(
    source: AnySource = None,
    detectors: Detectors = None,
    again: Annotated[
        bool,
        typer.Option("--again", help="Analyse all stored data afresh; ids and labels stay."),
    ] = False,
) -> None:
    """Find, cluster, identify and label the events in new data."""
    from pmucat.waiting import run_job

    run_job("analyze", source, {"detectors": _checked(detectors), "again": again})


def _settings(texts: list[str], detectors: list[str]) -> dict[str, dict[str, float]]:
    settings: dict[str, dict[str, float]] = {}
    for text in texts:
        key, _, number = text.partition("=")
        detector, _, name = key.partition(".")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not name or not 0 <= value < math.inf:
            raise InputError(f"--set {text} is not DETECTOR.NAME=NUMBER, with a number from 0 up.")
        if check_name(detector) not in (detectors or DETECTORS):
            raise InputError(f"--set {text} needs --detector {detector}.")
        settings.setdefault(detector, {})[name] = value
    return settings


@run.app.command()
def train(
    source: AnySource = None,
    detectors: Detectors = None,
    like: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="Fine-tune this neighbouring source's gan."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="DETECTOR.NAME=NUMBER", help="Fix one of a detector's settings."
        ),
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Forget the settings that were tuned or set before.")
    ] = False,
) -> None:
    """Refit the detectors on recent data, and train the gan."""
    from pmucat.waiting import run_job

    names = _checked(detectors)
    given = _settings(settings or [], names)
    run_job("train", source, {"detectors": names, "like": like, "settings": given, "reset": reset})


@run.app.command()
def tune(
    source: AnySource = None,
    detectors: Detectors = None,
    trials: Annotated[
        int | None, typer.Option(min=1, max=500, help="Settings to try for each detector.")
    ] = None,
) -> None:
    """Tune thresholds and windows against the log given to `label import`."""
    from pmucat.waiting import run_job

    run_job("tune", source, {"detectors": _checked(detectors), "trials": trials})


@app.command()
def evaluate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Events: time, label, location.")],
    source: OneSource,
    tolerance: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=86400,
            metavar="SECONDS",
            help="How far an onset may be off; 0.5 unless given.",
        ),
    ] = None,
    detector: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the events that this detector saw.")
    ] = None,
    since: Since = None,
    until: Until = None,
    timezone: Timezone = None,
    start: Start = None,
    day_first: DayFirst = None,
    encoding: Encoding = None,
    output: OutputFormat = Format.TABLE,
) -> None:
    """Score the catalog against an events file.

    It scores detection, identification and location.
    """
    from catalog.readers.event_log import read_log
    from catalog.samples import sources
    from pmucat import evaluation
    from pmucat.services import session
    from workers.methods.evaluation.scoring import TOLERANCE_S

    log = read_log(file, timezone=timezone, start=start, day_first=day_first, encoding=encoding)
    reach = TOLERANCE_S if tolerance is None else tolerance
    scope = evaluation.Scope(reach, since, until, detector and check_name(detector))
    with session() as db:
        result = evaluation.evaluate(db, sources.named(db, source), log, scope)
    if output is Format.JSON:
        terminal.print_json([result])
    elif output is Format.CSV:
        del result["labels"]
        terminal.print_rows(output, list(result), [list(result.values())])
    else:
        evaluation.print_tables(result)
