"""The GAN at full length: its training time, its convergence, and its score beside the paper's."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import DATA, Table, verdict
from catalog.db import database
from catalog.domain.findings import Model
from catalog.domain.recording import Recording
from catalog.events import blocks, detector_models
from catalog.readers.event_log import read_log
from catalog.samples import sources, windows
from tests.support.runner import Pmucat
from workers.methods import analysis
from workers.methods.evaluation import scoring

_FOLDER = DATA / "feeder"


def _trained() -> tuple[Model, float, list[tuple[Recording, range]]]:
    """Day 1's model, the seconds that `run train` took, and day 2's blocks with their cores."""
    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        for day in ("day1", "day2"):
            pmucat("ingest", _FOLDER / f"{day}.parquet", "--source", day)
        began = time.monotonic()
        pmucat("run", "train", "--source", "day1", "--detector", "gan", timeout=None)
        took = time.monotonic() - began
        with database.session(pmucat.database_url) as db:
            row = detector_models.current(db, sources.named(db, "day1"))["gan"]
            source = sources.named(db, "day2")
            layout = blocks.layout(source)
            day_two = []
            for core in map(layout.core, blocks.latest(db, source, 100)):
                raw = windows.load(
                    db, source, core.start - layout.context, core.stop + layout.context
                )
                day_two.append((analysis.prepare(raw).signals, core))
            return detector_models.to_model(row), took, day_two


def _accuracy(model: Model, day: list[tuple[Recording, range]]) -> list[object]:
    onsets = [
        signals.grid.time_ns(event.onset)
        for signals, core in day
        for event in analysis.events_in(signals, {"gan": model}).events
        if int(event.onset) in core
    ]
    score = scoring.detection(onsets, read_log(_FOLDER / "day2.events.csv"))
    return [score.found, score.precision, score.recall, score.f1, verdict("0.96", score.f1 >= 0.96)]


def gan() -> Iterator[Table]:
    from workers.methods.detectors.gan import storage

    model, took, day = _trained()
    published = replace(model, settings={**model.settings, "output_sigmas": 3.0})
    yield Table(
        "`gan` alone",
        "Trained on `feeder` day 1 and scored on day 2's 243 events (simulated), with the same "
        "networks in both rows. The paper's MCC of 0.955 is on data that is not public.",
        ["Score", "Events found", "Precision", "Recall", "F1", "Target"],
        [
            ["The state of the discriminator's first LSTM, calibrated", *_accuracy(model, day)],
            ["Its output at three sigma, as published", *_accuracy(published, day)[:-1], None],
        ],
    )
    states = {feature: storage.equilibrium(model, feature) for feature in storage.features(model)}
    yield Table(
        "Training the GAN",
        f"`run train --detector gan` on `feeder` day 1 took {took:.0f} s "
        f"({verdict('600 s', took <= 600)}). At equilibrium C(G) is -1.386 and D(x) is 0.5.",
        ["Feature", "C(G)", "D(x)", "Converged"],
        [
            [feature, state.value, state.output, "yes" if state.reached else "no"]
            for feature, state in states.items()
        ],
    )


SECTIONS = {"gan": gan}
