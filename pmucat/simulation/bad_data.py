"""The ways in which PMUs and their links fail."""

from dataclasses import replace

import numpy as np

from catalog.domain.findings import BadSpan
from catalog.domain.vocabulary import Quantity
from pmucat.simulation.result import Simulation

KINDS = ("zeros", "glitch", "stuck", "missing")

#: Bad data keeps this far from an onset, so that the logged answers stay true.
CLEARANCE_S = 5.0


def spoil(simulation: Simulation, count: int, *, seed: int = 0) -> Simulation:
    """A copy with up to `count` failures of one PMU each, listed in its `bad_spans`."""
    rng = np.random.default_rng([seed, 2])
    recording = simulation.recording
    values, spans = recording.values.copy(), list(simulation.bad_spans)
    clearance = recording.frames(CLEARANCE_S)
    starts = np.arange(clearance, recording.length - clearance, clearance)
    for onset in simulation.onsets:
        starts = starts[np.abs(starts + recording.start - onset) > clearance]
    for index, start in enumerate(sorted(rng.permutation(starts)[:count].tolist())):
        kind, pmu = KINDS[index % len(KINDS)], rng.choice(recording.pmus)
        rows = [row for row, channel in enumerate(recording.channels) if channel.pmu == pmu]
        stop = start + (1 if kind == "glitch" else recording.frames(rng.uniform(1, 3)))
        if kind == "glitch":
            rows = [row for row in recording.rows(Quantity.FREQUENCY) if row in rows] or rows[:1]
            values[rows, start] *= 1 + rng.choice([-1, 1]) * rng.uniform(0.005, 0.02)
        elif kind == "stuck":
            values[rows, start:stop] = values[rows, start - 1 : start]
        else:
            values[rows, start:stop] = 0.0 if kind == "zeros" else np.nan
        first, last = recording.start + start, recording.start + stop
        spans += [BadSpan(recording.channels[row], kind, first, last) for row in rows]
    return Simulation(replace(recording, values=values), simulation.events, tuple(spans))
