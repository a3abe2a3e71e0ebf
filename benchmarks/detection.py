"""How well the default detectors find events: in the field, in simulations, and where none are."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import field_sets
from benchmarks.harness import DATA, Table
from catalog.domain.findings import FoundEvent, LoggedEvent
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES
from catalog.readers.event_log import read_log
from pmucat.simulation import bad_data, feeder, grid
from workers.methods.evaluation import scoring
from workers.methods.signal.noise import noise


@dataclass(frozen=True)
class Known:
    """The known events of one recording, in seconds from its start, and what counts as found."""

    seconds: Callable[[str, Recording], Sequence[float]]
    within_s: float


def _at(*seconds: float) -> Callable[[str, Recording], Sequence[float]]:
    return lambda _name, _recording: seconds


def _logged(log: str) -> Callable[[str, Recording], Sequence[float]]:
    """Rows less than 0.1 s apart are several devices' records of one event."""

    def seconds(_name: str, recording: Recording) -> Sequence[float]:
        start, length = recording.grid.time_ns(recording.start), recording.length / recording.rate
        times = sorted((row.time_ns - start) / 1e9 for row in read_log(DATA / log))
        inside = [time for time in times if 0 <= time < length]
        return [time for at, time in enumerate(inside) if not at or time - inside[at - 1] > 0.1]

    return seconds


def _marked(name: str, _recording: Recording) -> Sequence[float]:
    with (DATA / "substation" / "events.csv").open() as file:
        rows = csv.DictReader(file)
        return [float(row["offset_s"]) for row in rows if row["record"] == Path(name).name]


FIELD = {
    "lbnl-sags": Known(_logged("lbnl-sags/events.csv"), 0.05),
    "recloser-faults": Known(_logged("recloser-faults/events.csv"), 0.05),
    "substation": Known(_marked, 0.1),
    "appliances": Known(lambda name, _: () if name.startswith("quiet") else (16,), 2),
    "lbnl-current": Known(_logged("lbnl-current/events.csv"), 0.5),
    "kettle": Known(_at(17.5), 0.5),
    "isone-oscillation": Known(_at(49.7, 55), 2),
    "ringdown": Known(_at(6.55), 0.1),
    "fnet": Known(_at(15.7), 0.5),
    "openpdc-frequency": Known(_at(3198.5), 0.1),
    "solar-plants": Known(_logged("solar-plants/events.csv"), 60),
    "toledo": Known(_at(5596), 2),
    "europe-frequency": Known(_at(181_073), 2),
}
SIMULATED = {
    "fleet": Known(_at(60, 100, 145), 0.1),
    "power-quality": Known(_logged("power-quality/meter.events.csv"), 1),
    "feeder34": Known(_logged("feeder34/events.csv"), 0.05),
    **{
        name: Known(_logged(f"{name.split()[0]}/day{name[-1]}.events.csv"), 0.5)
        for name in field_sets.SETS
        if " day " in name
    },
}


def _score(name: str, known: Known) -> list[object]:
    recordings, counts = field_sets.SETS[name](DATA), np.zeros(3, int)
    for key, events in field_sets.analyse(recordings).items():
        recording = recordings[key]
        start = recording.grid.time_ns(recording.start)
        logged = [LoggedEvent(start + round(s * 1e9), "") for s in known.seconds(key, recording)]
        score = scoring.detection(_onsets(recording, events), logged, known.within_s)
        counts += score.logged, score.hits, score.false_alarms
    events, found, others = counts.tolist()
    return [f"`{name}`", f"{known.within_s:g} s", events, found, others]


def _onsets(recording: Recording, events: Sequence[FoundEvent]) -> list[int]:
    return [recording.grid.time_ns(event.onset) for event in events]


def detection() -> Iterator[Table]:
    headings = ["Recording", "Within", "Known events", "Found", "Other events"]
    yield Table(
        "Field recordings",
        "Default settings. Each set is one source, whose detectors fit themselves on it without "
        "labels. A known event is found when an onset lies within the given time. The lists of "
        "known events are not complete, so not every other event is false.",
        headings,
        [_score(*pair) for pair in FIELD.items()],
    )
    rows = [_score(*pair) for pair in SIMULATED.items()]
    yield Table(
        "Simulations",
        "The same, with complete lists.",
        [*headings, "F1"],
        [[*row, 2 * row[3] / (row[2] + row[3] + row[4])] for row in rows],
    )


def _cells(recording: Recording, logged: Sequence[LoggedEvent]) -> list[object]:
    onsets = _onsets(recording, _default(recording))
    score = scoring.detection(onsets, logged, max(0.5, 1 / recording.rate))
    exact = sum(abs(error) * recording.rate < 0.5 for error in score.errors_s)
    share = f"{100 * exact / score.hits:.0f} %" if score.hits else None
    return [score.logged, score.hits, score.false_alarms, score.f1, share]


def _default(recording: Recording) -> list[FoundEvent]:
    return field_sets.analyse({"": recording})[""]


def _spoilers() -> dict[str, Callable[[Recording], Recording]]:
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


def _turning(recording: Recording) -> Recording:
    values, rows = recording.values.copy(), recording.rows(*ANGLES)
    turned = values[rows] + 36 * np.arange(recording.length) / recording.rate
    values[rows] = np.round((turned + 180) % 360 - 180)
    return replace(recording, values=values)


def conditions() -> Iterator[Table]:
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
        ["Condition", "Events", "Found", "Other events", "F1", "Onset exact"],
        [[name, *_cells(day.recording, day.events)] for name, day in days.items()],
    )


def false_alarms() -> Iterator[Table]:
    hours = 6 * 3600
    makers = {
        "A fleet with the flaws of a real one: 120 terminals, 30 fps": lambda: field_sets.fleet(
            DATA, 31, 120, 3600, 30, quiet=True
        ),
        "A grid: 8 PMUs, 5 channels each, 30 fps": lambda: (
            grid.simulate(hours, grid.Grid(buses=20, pmus=8, seed=21), (), seed=22).recording
        ),
        "A feeder: 12 channels, 60 fps": lambda: (
            feeder.simulate(hours, feeder.Feeder(rate=60, seed=21), (), seed=22).recording
        ),
    }
    rows = []
    for name, make in makers.items():
        recording = make()
        rows.append([name, recording.length / recording.rate / 3600, len(_default(recording))])
    yield Table(
        "Hours without an event",
        "Default settings on simulated ambient data, fitted on up to 20 minutes of it.",
        ["Source", "Hours", "Events"],
        rows,
    )


SECTIONS = {"detection": detection, "conditions": conditions, "false-alarms": false_alarms}
