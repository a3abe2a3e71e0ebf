"""The hard test: faint events of the feeder's kinds, of which `transient` finds about half.

They are laid on simulated nine-feature ambient data, and on the real noise of `lbnl-current`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks import field_sets, recordings
from benchmarks.harness import DATA
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Quantity
from pmucat.simulation import feeder
from pmucat.simulation.plan import Disturbance

RATE = 120
#: Each recording lasts this long, which is half of `lbnl-current`, with an event every so often.
#: They lie further apart than the 20 s in which `analyze` takes a faint change for a recovery.
SECONDS, APART_S = 416, 24
#: An event's size is its kind's half-found size, times or over up to this much.
SPREAD = 2.0
#: A detection finds an event if it begins between these seconds from the onset.
EARLIEST_S, LATEST_S = -1.0, 3.5
#: Seconds around each real event of `lbnl-current` in which nothing is planted or counted.
_REAL_EVENT_S = 6.0
#: The real PMU's filter, which passes nothing at half the frame rate. A planted step that had not
#: been through it would stand out there.
PMU_FILTER = (0.25, 0.5, 0.25)
#: Noisy enough that a half-found event is of a size that matters: about 1 % of the load.
_FEEDER = feeder.Feeder(rate=RATE, noise=10, ambient=2, seed=31)


@dataclass(frozen=True, eq=False)
class Scene:
    """Raw samples, the frames of the planted events, and those of the real ones."""

    raw: Recording
    onsets: tuple[int, ...]
    kinds: tuple[str, ...]
    real: tuple[int, ...] = ()

    def found(self, onsets: Sequence[int]) -> list[bool]:
        """For each planted event, whether one of these onsets finds it."""
        return [any(_finds(onset, planted) for onset in onsets) for planted in self.onsets]

    def false(self, onsets: Sequence[int]) -> int:
        """How many of these onsets belong to no planted event and no known real one."""
        return sum(
            not any(_finds(onset, planted) for planted in self.onsets)
            and not any(abs(onset - real) < _REAL_EVENT_S * RATE for real in self.real)
            for onset in onsets
        )


#: Makes a scene from each kind's size (none for no events), a seed and the seconds between events.
#: Seeds below zero give the noise to learn from, and the others the noise to be tested on.
Noise = Callable[[Mapping[str, float], int, float], Scene]


def _finds(onset: int, planted: int) -> bool:
    return EARLIEST_S * RATE <= onset - planted <= LATEST_S * RATE


def _plan(
    sizes: Mapping[str, float], seed: int, apart_s: float, avoid_s: Sequence[float] = ()
) -> list[Disturbance]:
    if not sizes:
        return []
    rng = np.random.default_rng(seed % 2**32)
    times = np.arange(15, SECONDS - 10, apart_s)
    times = times + rng.uniform(0, apart_s / 8, len(times))
    times = [at for at in times if all(abs(at - real) > _REAL_EVENT_S for real in avoid_s)]
    kinds = np.concatenate([rng.permutation(list(sizes)) for _ in range(len(times))])
    return [
        Disturbance(kind, at, sizes[kind] * SPREAD ** rng.uniform(-1, 1), place=0)
        for kind, at in zip(kinds.tolist(), times, strict=False)
    ]


def _scene(recording: Recording, plan: Sequence[Disturbance], real: Sequence[int] = ()) -> Scene:
    onsets = tuple(recording.start + round(each.at_s * RATE) for each in plan)
    kinds = tuple(each.kind for each in plan)
    return Scene(recording, onsets, kinds, tuple(real))


def simulated(sizes: Mapping[str, float], seed: int, apart_s: float) -> Scene:
    plan = _plan(sizes, seed, apart_s)
    day = feeder.simulate(SECONDS, _FEEDER, plan, seed=seed % 2**32).recording
    # Scenes lie apart in time, as the blocks of a source do.
    return _scene(replace(day, start=day.start + 2 * seed * day.length), plan)


@cache
def _current() -> tuple[Recording, list[int]]:
    from catalog.readers.event_log import read_log

    folder = DATA / "lbnl-current"
    whole = recordings.read([folder / "current.csv.gz"], quantity=Quantity.CURRENT_MAGNITUDE)
    return whole, [whole.grid.frame_at_ns(row.time_ns) for row in read_log(folder / "events.csv")]


def field(sizes: Mapping[str, float], seed: int, apart_s: float) -> Scene:
    """The first half of the recording is learned from, and the second is tested on."""
    whole, real = _current()
    start = whole.start + (seed >= 0) * SECONDS * RATE
    half = whole.between(start, start + SECONDS * RATE)
    plan = _plan(sizes, seed, apart_s, [(frame - start) / RATE for frame in real])
    clean = feeder.simulate(SECONDS, replace(_FEEDER, noise=0, ambient=0), plan).recording
    current = clean.values[clean.rows(Quantity.CURRENT_MAGNITUDE)[0]]
    change = np.convolve(current / current[0] - 1, PMU_FILTER)[: half.length]
    return _scene(replace(half, values=(half.values * (1 + change)).astype(np.float32)), plan, real)


NOISES: dict[str, Noise] = {"`lbnl-current`": field, "simulated": simulated}


@cache
def ambient(noise: Noise) -> list[Recording]:
    """Noise without planted events, to learn from."""
    return [noise({}, -seed, APART_S).raw for seed in range(1, 2 if noise is field else 4)]


@cache
def half_found_sizes(noise: Noise) -> dict[str, float]:
    """For each kind, the size at which `transient` raises half: a staircase of shrinking steps."""
    fitted = field_sets.fit(ambient(noise), ["transient"])
    sizes = dict.fromkeys(feeder.KINDS, 0.5)
    for step, factor in enumerate(1 + 4 / np.arange(1, 31)):
        scene = noise(sizes, step, APART_S)
        found = np.array(scene.found([event.onset for event in fitted.events(scene.raw)]))
        for kind in set(scene.kinds):
            sizes[kind] *= factor ** (1 - 2 * float(found[np.array(scene.kinds) == kind].mean()))
    return sizes


@cache
def scenes(noise: Noise, count: int = 10, apart_s: float = APART_S) -> list[Scene]:
    """To be tested on. Those on real noise all have the same noise, with other events on it."""
    return [noise(half_found_sizes(noise), 100 + seed, apart_s) for seed in range(count)]
