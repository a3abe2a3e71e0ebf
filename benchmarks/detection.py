"""How well events are found: by default, by each detector alone, and in harder conditions."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.harness import DATA, Table, verdict
from workers.methods.detectors import QUICK

if TYPE_CHECKING:
    from catalog.domain.findings import LoggedEvent, Model
    from catalog.domain.recording import Recording
    from tests.support.runner import Pmucat

START = datetime(2020, 1, 1, tzinfo=UTC)
DEFAULT = "default"
#: The least F1 that the default is meant to reach.
TARGETS = {
    "grid39 day 2": 0.99,
    "grid39 day 3": 0.99,
    "grid140 day 1": 0.97,
    "grid140 day 2": 0.97,
    "feeder day 1": 0.98,
    "feeder day 2": 0.99,
}
#: The known onsets of the recordings that have no events file, in seconds, and their tolerance.
KNOWN = {
    "isone-oscillation": ("case3.csv", ((49.7, 0.5), (55.0, 5.0))),
    "openpdc-frequency": ("frequency.csv", ((3198.5, 0.5),)),
}


@dataclass(frozen=True)
class Result:
    """Onsets found, in nanoseconds, against a log."""

    onsets: Sequence[int]
    logged: Sequence["LoggedEvent"]
    rate: float

    def cells(self) -> list[object]:
        from workers.methods.evaluation.scoring import detection

        score = detection(self.onsets, self.logged, max(0.5, 1 / self.rate))
        exact = sum(abs(error) * self.rate < 0.5 for error in score.errors_s)
        share = f"{100 * exact / score.hits:.0f} %" if score.hits else None
        return [score.logged, score.hits, score.false_alarms, score.f1, share]


HEADINGS = ["Events", "Found", "Other events", "F1", "Onset exact"]


def _onsets(
    blocks: Iterator[tuple[range, "Recording"]], models: Mapping[str, "Model"], *, alone: bool
) -> dict[str, list[int]]:
    """What `analyze` would store. Each detector runs once, and is fused in every company."""
    from catalog.domain.errors import UnsuitedError
    from workers.methods import analysis, detectors
    from workers.methods.fusion.candidates import fuse
    from workers.methods.signal.change_scorer import Gauge

    onsets: dict[str, list[int]] = {}
    for core, raw in blocks:
        signals, found = analysis.prepare(raw).signals, {}
        for name, model in models.items():
            try:
                found[name] = detectors.load(name).detect(signals, model)
            except UnsuitedError:
                continue
        gauge = Gauge.of(signals)
        companies = {DEFAULT: list(found)} | {name: [name] for name in found if alone}
        for company, names in companies.items():
            fused = fuse(gauge, (d for name in names for d in found[name]), names)
            own = [raw.grid.time_ns(each.onset) for each in fused if each.onset in core]
            onsets.setdefault(company, []).extend(own)
    return onsets


def _fit(stretches: Sequence["Recording"]) -> dict[str, "Model"]:
    from contextlib import suppress

    from catalog.domain.errors import UnsuitedError
    from workers.methods import detectors
    from workers.methods.detectors.interface import Training

    models = {}
    for name in QUICK:
        with suppress(UnsuitedError):
            models[name] = detectors.load(name).fit(Training(stretches))
    return models


def _ingest(pmucat: "Pmucat") -> Iterator[tuple[str, list["LoggedEvent"]]]:
    """Load each reference recording as a source, and give its name and its known events."""
    from catalog.domain.findings import LoggedEvent
    from catalog.domain.recording import to_ns
    from catalog.readers.event_log import read_log

    for pmu in ("B90", "FL", "FG"):
        files = sorted((DATA / "lbnl-sags").glob(f"*/{pmu}_*.csv"))
        pmucat("ingest", *files, "--source", "lbnl-sags", "--pmu", pmu)
    yield "lbnl-sags", read_log(DATA / "lbnl-sags" / "events.csv")
    for name, (file, known) in KNOWN.items():
        pmucat("ingest", DATA / name / file, "--source", name, "--start", START.isoformat())
        yield (
            name,
            [
                LoggedEvent(to_ns(START) + round(at_s * 1e9), "", resolution_s=within_s)
                for at_s, within_s in known
            ],
        )
    for name in TARGETS:
        folder, _, day = name.split()
        pmucat("ingest", DATA / folder / f"day{day}.parquet", "--source", name)
        yield name, read_log(DATA / folder / f"day{day}.events.csv")


def detection() -> Iterator[Table]:
    from catalog.db import database
    from catalog.events import blocks
    from catalog.samples import sources, windows
    from tests.support.runner import Pmucat
    from workers.steps import training_data

    rows: dict[str, list[list[object]]] = {company: [] for company in (DEFAULT, *QUICK)}
    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        for name, logged in _ingest(pmucat):
            with database.session(pmucat.database_url) as db:
                source = sources.named(db, name)
                layout = blocks.layout(source)
                cores = map(layout.core, blocks.latest(db, source, training_data.RECENT_BLOCKS))
                loaded = (
                    (c, windows.load(db, source, c.start - layout.context, c.stop + layout.context))
                    for c in cores
                )
                models = _fit(training_data.stretches(db, source))
                found = _onsets(((c, raw.trimmed()) for c, raw in loaded), models, alone=True)
            for company, table in rows.items():
                result = Result(found.get(company, ()), logged, float(source.grid.rate))
                table.append([name, *(result.cells() if company in found else ["skipped"] * 5)])
    for row in rows[DEFAULT]:
        target = TARGETS.get(str(row[0]))
        row.append(target and verdict(f"F1 {target}", row[4] >= target))
    yield Table(
        "Default `analyze`",
        "Each recording is a source of its own, whose detectors fit themselves on it without "
        "labels. An event is found when an onset lies within 0.5 s; `Onset exact` is the share of "
        "those at the very frame. `grid39`, `grid140` and `feeder` are simulated. The other three "
        "are field recordings with model-labelled onsets (for the sags, the first 1 % change, "
        "which comes a frame or two after the first change). The defaults were developed with "
        "all these recordings in view, so they are no blind test.",
        ["Recording", *HEADINGS, "Target"],
        rows.pop(DEFAULT),
    )
    yield Table(
        "Each detector alone",
        "F1 as above, with `--detector NAME` and untuned defaults; in brackets, the other events "
        "that it raised. `oscillation` and `frequency` look for only some kinds of event.",
        ["Recording", *(f"`{name}`" for name in QUICK)],
        [
            [cells[0][0], *(_brief(*cell[1:]) for cell in cells)]
            for cells in zip(*rows.values(), strict=True)
        ],
    )


def _brief(events: object, _found: object, others: object, f1: object, _exact: object) -> str:
    if events == "skipped":
        return "skipped"
    return f"{f1:.3g} ({others})" if others else f"{f1:.3g}"


def _blocks(recording: "Recording") -> Iterator[tuple[range, "Recording"]]:
    size, context = recording.frames(300), recording.frames(45)
    for start in range(recording.start, recording.stop, size):
        low, high = max(recording.start, start - context), start + size + context
        yield range(start, start + size), recording.between(low, min(high, recording.stop))


def _default(recording: "Recording") -> list[int]:
    from workers.methods.analysis import prepare

    stop = min(recording.stop, recording.start + recording.frames(1200))
    models = _fit([prepare(recording.between(recording.start, stop)).signals])
    return _onsets(_blocks(recording), models, alone=False)[DEFAULT]


def _spoilers() -> dict[str, Callable[["Recording"], "Recording"]]:
    import numpy as np

    from workers.methods.signal.noise import noise

    rng = np.random.default_rng(0)

    def changed(change: Callable[[np.ndarray], np.ndarray]) -> Callable:
        return lambda each: replace(each, values=change(each.values).astype(np.float32))

    def coarse(values: np.ndarray) -> np.ndarray:
        step = 10 * noise(values)[:, None]
        return np.round(values / step) * step

    return {
        "Heavy-tailed noise added (Student's t, 4)": changed(
            lambda v: v + noise(v)[:, None] * rng.standard_t(4, v.shape)
        ),
        "A tenth of the frames lost": changed(
            lambda v: np.where(rng.random(v.shape[1]) < 0.1, np.nan, v)
        ),
        "Rounded to ten times the noise": changed(coarse),
        "Angles turning at 0.1 Hz, in whole degrees": _turning,
    }


def _turning(recording: "Recording") -> "Recording":
    import numpy as np

    from catalog.domain.vocabulary import ANGLES

    values, rows = recording.values.copy(), recording.rows(*ANGLES)
    turned = values[rows] + 36 * np.arange(recording.length) / recording.rate
    values[rows] = np.round((turned + 180) % 360 - 180)
    return replace(recording, values=values)


def conditions() -> Iterator[Table]:
    from pmucat.simulation import bad_data, feeder, grid

    usual = grid.Grid(buses=20, pmus=8, seed=11)
    grids = {
        "8 PMUs, 30 fps": usual,
        "1 fps": replace(usual, rate=1),
        "10 fps, 50 Hz, per unit": replace(usual, rate=10, nominal_hz=50, per_unit=True),
        "Five times the noise": replace(usual, noise=5),
        "No noise": replace(usual, noise=0, ambient=0),
        "One PMU": replace(usual, pmus=1),
        "Voltage angles only": replace(usual, channels=("vp_a",)),
        "Frequency only": replace(usual, channels=("f",)),
    }
    days = {name: grid.simulate(900, each, seed=12) for name, each in grids.items()}
    plain = days["8 PMUs, 30 fps"]
    days["With 60 spans of bad data"] = bad_data.spoil(plain, 60)
    days |= {
        n: replace(plain, recording=spoil(plain.recording)) for n, spoil in _spoilers().items()
    }
    days["A feeder at 240 fps"] = feeder.simulate(500, feeder.Feeder(rate=240, seed=11))
    days["A feeder at 25 fps"] = feeder.simulate(500, feeder.Feeder(rate=25, seed=11))
    yield Table(
        "Default `analyze` in other conditions",
        "All simulated, on another network and with other seeds than the defaults were chosen on: "
        "15 minutes of a 20-bus grid, changed in one way at a time, and 8 minutes of a feeder. The "
        "estimate of rounding was developed with the two rounded rows in view.",
        ["Condition", *HEADINGS],
        [
            [name, *Result(_default(day.recording), day.events, day.recording.rate).cells()]
            for name, day in days.items()
        ],
    )


def false_alarms() -> Iterator[Table]:
    from pmucat.simulation import feeder, grid

    seconds = 6 * 3600
    makers = {
        "A grid: 8 PMUs, 5 channels each, 30 fps": lambda: grid.simulate(
            seconds, grid.Grid(buses=20, pmus=8, seed=21), (), seed=22
        ),
        "A feeder: 12 channels, 60 fps": lambda: feeder.simulate(
            seconds, feeder.Feeder(rate=60, seed=21), (), seed=22
        ),
    }
    counts = {name: len(_default(make().recording)) for name, make in makers.items()}
    yield Table(
        "Six hours without an event",
        "Default `analyze` on simulated ambient data, fitted on its first 20 minutes.",
        ["Source", "Events", "Target"],
        [[name, count, verdict("at most 1", count <= 1)] for name, count in counts.items()],
    )


SECTIONS = {"detection": detection, "conditions": conditions, "false-alarms": false_alarms}
