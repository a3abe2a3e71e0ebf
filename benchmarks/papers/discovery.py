"""What `run discover` finds: faint repeats on real and simulated noise, and known events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks import field_sets
from benchmarks.harness import DATA, Table
from benchmarks.papers import faint_events, known_events
from benchmarks.papers.faint_events import RATE, Noise, Scene
from catalog.domain.discoveries import NO_HISTORY, Repeat
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from catalog.readers.event_log import read_log
from workers.methods import analysis
from workers.methods.detectors.matrix_profile import discovery, series
from workers.methods.detectors.matrix_profile.discovery import ChannelSearch
from workers.methods.detectors.matrix_profile.series import JoinedSamples
from workers.methods.signal.noise import noise as noise_of

_METHODS = {"published": True, "default": False}
#: The planted pattern's root mean square, in deviations of the noise over a tenth of a second.
_SIZES = (0.0, 0.5, 1.0, 2.0)
_REPEATS = 10
#: Minutes of `feeder` day 2 that are searched, after its quiet start.
_FEEDER_MINUTES = (10, 25)


def _search(
    raw: Recording, *, published: bool
) -> tuple[ChannelSearch, JoinedSamples, list[Repeat]]:
    """Of the first current, as one piece."""
    signals = analysis.prepare(raw).signals
    samples = JoinedSamples.of(
        signals, signals.channels[signals.rows(Quantity.CURRENT_MAGNITUDE)[0]]
    )
    window = discovery.window_frames(discovery.WINDOW_S, raw.rate)
    search = ChannelSearch(window, series.whitening_filter(samples.values), published)
    return search, samples, discovery.advance(search, NO_HISTORY, samples, series.joined([]))[1]


def _with_pattern(noise: Noise, size: float) -> Scene:
    """One irregular pattern of three seconds, like a machine's start-up, on the first current."""
    quiet = noise({}, 100, 0)
    row, values = quiet.raw.rows(Quantity.CURRENT_MAGNITUDE)[0], quiet.raw.values.copy()
    pattern = np.random.default_rng(0).choice([-1.0, 1.0], 90).repeat(RATE // 30)
    pattern = np.convolve(pattern, faint_events.PMU_FILTER) * size * noise_of(values, 12)[row]
    starts = np.linspace(25 * RATE, quiet.raw.length - 20 * RATE, _REPEATS).astype(int).tolist()
    for start in starts:
        values[row, start : start + len(pattern)] += pattern
    onsets = tuple(quiet.raw.start + start for start in starts if size)
    return replace(quiet, raw=replace(quiet.raw, values=values), onsets=onsets)


def _cell(scene: Scene, onsets: Sequence[int]) -> str:
    return f"{sum(scene.found(onsets))} + {scene.false(onsets)}"


def _faint_repeats() -> Table:
    rows = []
    for name, noise in faint_events.NOISES.items():
        fitted = field_sets.fit(faint_events.ambient(noise))
        for size in _SIZES:
            scene = _with_pattern(noise, size)
            finds = (_search(scene.raw, published=each)[2] for each in _METHODS.values())
            raised = (fitted.events(scene.raw), *finds)
            rows.append([name, size, *(_cell(scene, [e.onset for e in own]) for own in raised)])
    return Table(
        "Faint repeats",
        f"One irregular pattern of 3 s is added {_REPEATS} times to seven minutes of a current. "
        "Its size is its root mean square over the deviation of the noise. A cell gives repeats "
        "found + other finds.",
        ["Noise", "Size", "`analyze`", *(f"`run discover`, {method}" for method in _METHODS)],
        rows,
    )


def _known_row(name: str, log: str, raw: Recording, method: str) -> list[object]:
    """The first event of each label is the example, and is not scored."""
    search, samples, repeats = _search(raw, published=_METHODS[method])
    spans = known_events.known(name, "", raw)
    logged = {raw.grid.frame_at_ns(row.time_ns): row.label for row in read_log(DATA / log)}
    logged = {frame: label for frame, label in logged.items() if raw.start <= frame < raw.stop}
    firsts = sorted({label: frame for frame, label in sorted(logged.items())[::-1]}.values())
    examples = [
        discovery.LabelledShape(
            logged[at], at, samples[np.abs(samples.frames - at - 2 * RATE) <= 3 * RATE]
        )
        for at in firsts
    ]
    right = wrong = 0
    places = discovery.nearest_example(search, repeats, examples)
    for frame in logged.keys() - firsts:
        near = [p for r, p in zip(repeats, places, strict=True) if abs(r.onset - frame) <= RATE]
        if near and near[0] is not None:
            right += logged[firsts[near[0]]] == logged[frame]
            wrong += logged[firsts[near[0]]] != logged[frame]
    found = sum(any(repeat.onset in span for repeat in repeats) for span in spans)
    counts = [f"{found} of {len(spans)}", len(repeats) - found]
    return [f"`{name}`", method, *counts, f"{right} of {len(logged) - len(firsts)}", wrong]


def _known() -> Table:
    current, day = (field_sets.SETS[name](DATA)[""] for name in ("lbnl-current", "feeder day 2"))
    start, stop = (day.start + day.frames(60 * minutes) for minutes in _FEEDER_MINUTES)
    sets = [
        ("lbnl-current", "lbnl-current/events.csv", current),
        ("feeder day 2", "feeder/day2.events.csv", day.between(start, stop)),
    ]
    return Table(
        "Known events, and labels by the profile index",
        "One current, within 1 s: all of `lbnl-current` (field) and 15 minutes of `feeder` "
        "(simulated). The first event of each kind is labelled, and the rest are scored.",
        ["Recording", "Method", "Found", "Other finds", "Labelled right", "Labelled wrong"],
        [_known_row(*each, method) for each in sets for method in _METHODS],
    )


def discovery_figures() -> Iterator[Table]:
    yield _faint_repeats()
    yield _known()
