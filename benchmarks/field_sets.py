"""The reference recordings, analysed as `analyze` does it but with no database."""

import runpy
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.recordings import read
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import FoundEvent, Model
from catalog.domain.profile import Profile
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from workers.methods import analysis, detectors
from workers.methods.detectors.interface import Training
from workers.methods.learning import learn_profile
from workers.steps import training_data

#: Given to the recordings that have no date.
START = "2020-01-01T00:00:00Z"
Recordings = dict[str, Recording]


def _one(file: str, **options: object) -> Callable[[Path], Recordings]:
    return lambda data: {"": read([data / file], **options)}


def _each(pattern: str, **options: object) -> Callable[[Path], Recordings]:
    def load(data: Path) -> Recordings:
        paths = sorted(data.glob(pattern))
        return {f"{p.parent.name}/{p.stem}": read([p], pmu="meter", **options) for p in paths}

    return load


def _sags(data: Path) -> Recordings:
    folders = sorted(path for path in (data / "lbnl-sags").iterdir() if path.is_dir())
    return {folder.name: read(sorted(folder.glob("*.csv"))) for folder in folders}


def _joined(pattern: str) -> Callable[[Path], Recordings]:
    """Records that begin within a second of each other are of one event."""

    def load(data: Path) -> Recordings:
        begins = {p: (one := read([p])).grid.time_ns(one.start) for p in data.glob(pattern)}
        groups: dict[int, list[Path]] = {}
        for path in sorted(sorted(begins), key=begins.__getitem__):
            first = next((ns for ns in groups if begins[path] - ns < 1e9), begins[path])
            groups.setdefault(first, []).append(path)
        return {f"{paths[0].parent.name}/{paths[0].stem}": read(paths) for paths in groups.values()}

    return load


def _mapped(file: str, map_file: str) -> Callable[[Path], Recordings]:
    return lambda data: {"": read([data / file], map_file=data / map_file, start=START)}


SETS: dict[str, Callable[[Path], Recordings]] = {
    "lbnl-sags": _sags,
    "recloser-faults": _joined("recloser-faults/records/*.cfg"),
    "substation": _each("substation/**/*.cfg", start=START),
    "appliances": _each("appliances/**/*.csv", start=START),
    "isone-oscillation": _one("isone-oscillation/case3.csv", start=START),
    "openpdc-frequency": _one("openpdc-frequency/frequency.csv", start=START),
    "ringdown": _one("ringdown/ringdown.csv", start=START, quantity=Quantity.ACTIVE_POWER),
    "fnet": _one("fnet/frequency.csv", start=START, rate=Fraction(10), quantity=Quantity.FREQUENCY),
    "lbnl-current": _one("lbnl-current/current.csv.gz", quantity=Quantity.CURRENT_MAGNITUDE),
    "kettle": _mapped("kettle/kettle.csv", "kettle/map.csv"),
    "solar-plants": _one("solar-plants/plants.csv.gz"),
    "toledo": _one("toledo/toledo.csv", timezone="Europe/Madrid"),
    "europe-frequency": _one("europe-frequency/week.parquet"),
    "fleet": _one("fleet/fleet.parquet"),
    "power-quality": _one("power-quality/meter.parquet"),
    "feeder34": _joined("feeder34/records/**/*.cf[gf]"),
    **{
        f"forced-oscillations {case}": _mapped(
            f"forced-oscillations/case{case}.parquet", f"forced-oscillations/case{case}.map.csv"
        )
        for case in (1, 2, 4, 7, 11)
    },
    **{
        f"{folder} day {day}": _one(f"{folder}/day{day}.parquet")
        for folder, days in (("grid39", (2, 3)), ("grid140", (1, 2)), ("feeder", (1, 2)))
        for day in days
    },
}


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a source learns from its own samples, with no labels."""

    profile: Profile
    models: Mapping[str, Model]

    def events(self, recording: Recording) -> list[FoundEvent]:
        """Block by block. An event that outlasts its block's context ends with that."""
        found = []
        for core in _cores(recording):
            context = recording.grid.context_frames
            raw = _cut(recording, core.start - context, core.stop + context)
            events = analysis.find_events(raw, self.models, self.profile).events
            found += [event for event in events if int(event.onset) in core]
        return found


def fit(recordings: Sequence[Recording], names: Sequence[str] = detectors.QUICK) -> Fitted:
    blocks = [(each, core) for each in recordings for core in _cores(each)]
    chosen: list[Recording] = []
    for at in training_data.spread(range(min(len(blocks), training_data.RECENT_BLOCKS))):
        recording, core = blocks[at]
        chosen.append(_cut(recording, core.start, core.stop))
        frames, samples = np.sum([(raw.length, raw.values.size) for raw in chosen], axis=0)
        if training_data.is_enough(recording.grid, len(chosen), frames, samples):
            break
    profile = learn_profile(chosen)
    training = Training([analysis.prepare(raw, profile).signals for raw in chosen])
    models = {}
    for name in names:
        with suppress(UnsuitedError):
            models[name] = detectors.load(name).fit(training)
    return Fitted(profile, models)


def analyse(
    recordings: Recordings, names: Sequence[str] = detectors.QUICK, **settings: float
) -> dict[str, list[FoundEvent]]:
    """The events of each recording, with all of them as one source. `settings` are a profile's."""
    fitted = fit(list(recordings.values()), names)
    fitted = replace(fitted, profile=replace(fitted.profile, **settings))
    return {name: fitted.events(recording) for name, recording in recordings.items()}


def _cores(recording: Recording) -> Iterator[range]:
    size = recording.grid.block_frames
    for start in range(recording.start - recording.start % size, recording.stop, size):
        yield range(start, start + size)


def _cut(recording: Recording, start: int, stop: int) -> Recording:
    return recording.between(max(start, recording.start), min(stop, recording.stop)).trimmed()


def fleet(
    data: Path, seed: int, terminals: int, seconds: int, rate: int, *, quiet: bool
) -> Recording:
    """Another fleet, from the reference data's own generator."""
    table = runpy.run_path(str(data / "fleet" / "make.py"))["fleet"](
        seed, terminals, seconds, rate, quiet
    )
    with tempfile.TemporaryDirectory() as folder:
        table.to_parquet(path := Path(folder) / "fleet.parquet", index=False, compression=None)
        return read([path])
