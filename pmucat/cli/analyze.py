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
from workers.methods.detectors import DETECTORS, NAMES, check_name

app = typer.Typer()

_DEFAULT = "default"
_MOST_TRIALS = 500
_LARGEST_TOLERANCE_S = 86_400

Detectors = Annotated[
    list[str] | None,
    typer.Option(
        "--detector",
        metavar="NAME",
        help=f"Only this one; repeat it for more. Choose from: {', '.join(NAMES)}, "
        f"or {_DEFAULT} for the default set.",
    ),
]


def _checked(names: list[str] | None) -> list[str]:
    named = (each for name in names or () for each in (DETECTORS if name == _DEFAULT else [name]))
    return [check_name(name) for name in dict.fromkeys(named)]


def _keep(source: str | None, names: list[str]) -> None:
    from catalog.events import analysis_settings
    from catalog.samples import sources
    from pmucat.services import session

    if source is None or not names:
        raise InputError(
            "--keep stores one source's detectors. Give --source, and --detector NAME or "
            f"--detector {_DEFAULT}."
        )
    with session() as db:
        chosen = None if set(names) == set(DETECTORS) else names
        analysis_settings.choose_detectors(db, sources.named(db, source), chosen)
    terminal.say(f"{source}: from now on its jobs run {', '.join(chosen or ['the default set'])}.")


@app.command()
def analyze(
    source: AnySource = None,
    detectors: Detectors = None,
    again: Annotated[
        bool,
        typer.Option("--again", help="Analyse all stored data afresh; ids and labels stay."),
    ] = False,
    keep: Annotated[
        bool,
        typer.Option("--keep", help="Make these the detectors that the source's jobs run."),
    ] = False,
) -> None:
    """Find, cluster, identify and label the events in new data.

    Running some detectors never removes what the others have found.

    Example: pmucat analyze --source north
    """
    from pmucat.waiting import run_job

    if keep:
        _keep(source, _checked(detectors))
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
    """Refit the detectors on recent data, and train the gan.

    Example: pmucat run train --source north --detector transient --set transient.threshold=8
    """
    from pmucat.waiting import run_job

    names = _checked(detectors)
    given = _settings(settings or [], names)
    run_job("train", source, {"detectors": names, "like": like, "settings": given, "reset": reset})


@run.app.command()
def measure(source: AnySource = None) -> None:
    """Give kinds and measures to events stored without them. An upgrade does this by itself."""
    from pmucat.waiting import run_job

    run_job("measure", source, {})


@run.app.command()
def tune(
    source: AnySource = None,
    detectors: Detectors = None,
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", help="Settings to try for each detector; 25 unless given."),
    ] = None,
    complete_log: Annotated[
        bool | None,
        typer.Option(
            "--complete-log/--partial-log",
            help="Whether the log lists every event, so that any other is a false alarm. It is "
            "taken as partial until you say so, and the answer is remembered.",
        ),
    ] = None,
) -> None:
    """Tune thresholds and windows against the log given to `label import`.

    Example: pmucat run tune --source north --detector rank
    """
    from pmucat.waiting import run_job

    if trials is not None and not 1 <= trials <= _MOST_TRIALS:
        raise InputError(f"--trials must be from 1 to {_MOST_TRIALS}.")
    parameters = {"detectors": _checked(detectors), "trials": trials, "complete_log": complete_log}
    run_job("tune", source, parameters)


@app.command()
def evaluate(
    source: OneSource,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A log, with a label and a time or a clip in each row; or a folder of clips.",
        ),
    ] = None,
    label_by_folder: Annotated[
        bool,
        typer.Option("--label-by-folder", help="Each clip's folder is its label."),
    ] = False,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How far an onset may be off; 0.5 unless given.",
        ),
    ] = None,
    detector: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the events that this detector saw.")
    ] = None,
    alone: Annotated[
        bool,
        typer.Option(
            "--alone",
            help="Run --detector by itself on the stored samples, and score that. The catalog "
            "is not changed.",
        ),
    ] = False,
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

    Example: pmucat evaluate day2.events.csv --source north --detector graph --alone
    """
    from catalog.readers.event_log import read_log
    from catalog.samples import clips, sources
    from pmucat import evaluation
    from pmucat.services import session
    from workers.methods.evaluation.scoring import TOLERANCE_S

    label_by_folder |= bool(file and file.is_dir())
    if (file is None or file.is_dir()) != label_by_folder:
        raise InputError("Give a log of events, or else --label-by-folder.")
    if alone and detector is None:
        raise InputError("--alone scores one detector. Name it with --detector.")
    tolerance_s = TOLERANCE_S if tolerance is None else tolerance
    if not 0 <= tolerance_s <= _LARGEST_TOLERANCE_S:
        raise InputError(f"--tolerance must be from 0 to {_LARGEST_TOLERANCE_S} seconds.")
    scope = evaluation.Scope(tolerance_s, since, until, detector and check_name(detector), alone)
    with session() as db, terminal.progress() as progress:
        scored = sources.named(db, source)
        if file is None or label_by_folder:
            log = evaluation.folder_labels(db, scored, file)
        else:
            rows = read_log(
                file,
                timezone=timezone,
                start=start,
                day_first=day_first,
                encoding=encoding,
                say=terminal.say,
            )
            log = clips.resolve(db, scored, rows, terminal.say)
        result = evaluation.evaluate(db, scored, log, scope, progress)
    if output is Format.JSON:
        terminal.print_json([result])
    elif output is Format.CSV:
        del result["labels"], result["empty_clips"]
        terminal.print_rows(output, list(result), [list(result.values())])
    else:
        evaluation.print_tables(result)
