"""A transmission grid seen by PMUs: ambient swings, events and measurement noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import UNITS, Channel, Quantity
from pmucat.simulation.grid_events import INJECTIONS, Injection
from pmucat.simulation.machines import WANDER_S, Machines, linearise
from pmucat.simulation.network import Network, generate
from pmucat.simulation.plan import Disturbance, schedule
from pmucat.simulation.result import START, Simulation, frame_grid

KINDS = tuple(INJECTIONS)
USUAL_KINDS = ("line_trip", "short_circuit", "load_change", "generator_trip")

QUANTITIES = {
    "vp_m": Quantity.VOLTAGE_MAGNITUDE,
    "vp_a": Quantity.VOLTAGE_ANGLE,
    "ip_m": Quantity.CURRENT_MAGNITUDE,
    "ip_a": Quantity.CURRENT_ANGLE,
    "f": Quantity.FREQUENCY,
}
#: Standard deviations of measurement noise: per unit, degrees and hertz.
NOISE = {"vp_m": 1e-4, "vp_a": 0.006, "ip_m": 5e-4, "ip_a": 0.03, "f": 4e-4}
#: Line to neutral at 230 kV, and the current of 100 MVA there.
BASES = {"vp_m": 132_790.0, "ip_m": 251.0}

FEWEST_BUSES, MOST_BUSES = 4, 500
#: The model steps at least this often a second, so that a fault is resolved at any frame rate.
LEAST_STEP_RATE = 30
#: A PMU takes frequency from the turn of its voltage angle over this span.
FREQUENCY_SPAN_S = 0.1
FRAMES_A_PIECE = 2048


@dataclass(frozen=True)
class Grid:
    """A network and its PMUs. The same `seed` gives the same network."""

    buses: int = 30
    #: How many of the buses have one; all when None.
    pmus: int | None = None
    rate: float | Fraction = 30
    nominal_hz: float = 60.0
    #: Some of `QUANTITIES`.
    channels: tuple[str, ...] = tuple(QUANTITIES)
    #: Multiples of the usual measurement noise and of the usual random load.
    noise: float = 1.0
    ambient: float = 1.0
    #: Magnitudes in per unit, not in volts and amperes.
    per_unit: bool = False
    seed: int = 0


@dataclass(frozen=True, eq=False)
class _Terminals:
    """(PMUs,) each: a PMU's bus, the line that it measures, and the bus at that line's far end."""

    bus: NDArray[np.int64]
    line: NDArray[np.int64]
    far: NDArray[np.int64]


def sites(grid: Grid) -> dict[str, tuple[float, float]]:
    """Where each bus lies, east and north, from -1 to 1."""
    network = generate(grid.buses, np.random.default_rng(grid.seed))
    return {_pmu(bus): (east, north) for bus, (east, north) in enumerate(network.sites.tolist())}


def simulate(
    seconds: float,
    grid: Grid | None = None,
    events: Sequence[Disturbance] | None = None,
    *,
    seed: int = 0,
    start: datetime = START,
) -> Simulation:
    """One recording; another `seed` gives another day on the same grid.

    `events` defaults to a schedule of the usual kinds; `()` gives ambient data alone. An event's
    location is the PMUs at its buses, or else the electrically nearest.
    """
    grid = grid or Grid()
    events = schedule(seconds, USUAL_KINDS, seed=seed) if events is None else events
    _check(grid, events)
    clock = frame_grid(grid.rate)
    rate, first = float(clock.rate), clock.frame_at(start)
    substeps = math.ceil(LEAST_STEP_RATE / rate)

    layout, rng = np.random.default_rng(grid.seed), np.random.default_rng([grid.seed, seed, 3])
    network = generate(grid.buses, layout)
    machines = linearise(network, grid.nominal_hz, 1 / (rate * substeps), layout)
    terminals = _terminals(network, np.sort(layout.permutation(grid.buses)[: grid.pmus]))
    injections = [
        (round(event.at_s * rate), INJECTIONS[event.kind](network, event, rng)) for event in events
    ]

    values = np.empty((len(terminals.bus), len(grid.channels), round(seconds * rate)), np.float32)
    pieces = _phasors(machines, terminals, injections, grid, substeps, rng)
    for low in range(0, values.shape[2], FRAMES_A_PIECE):
        piece = values[:, :, low : low + FRAMES_A_PIECE]
        piece[:] = _measure(*next(pieces), grid, substeps, rng)[:, :, : piece.shape[2]]

    channels = tuple(_channel(bus, name, grid) for bus in terminals.bus for name in grid.channels)
    log = tuple(
        LoggedEvent(clock.time_ns(first + onset), event.kind, _location(network, terminals, what))
        for event, (onset, what) in zip(events, injections, strict=True)
    )
    return Simulation(Recording(clock, first, channels, values.reshape(len(channels), -1)), log)


def _check(grid: Grid, events: Sequence[Disturbance]) -> None:
    if not FEWEST_BUSES <= grid.buses <= MOST_BUSES or (grid.pmus or 0) > grid.buses:
        raise InputError(f"Simulate {FEWEST_BUSES} to {MOST_BUSES} buses, with at most a PMU each.")
    if not grid.channels or set(grid.channels) - set(QUANTITIES):
        raise InputError(f"Choose simulated channels from: {', '.join(QUANTITIES)}.")
    if {event.kind for event in events} - set(KINDS):
        raise InputError(f"Choose simulated grid events from: {', '.join(KINDS)}.")


def _terminals(network: Network, buses: NDArray[np.int64]) -> _Terminals:
    """Each PMU measures the most loaded line at its bus."""
    flows = np.abs([network.flow(line) for line in range(len(network.lines))])
    touches = (network.lines[None] == buses[:, None, None]).any(axis=2)
    lines = np.argmax(touches * flows, axis=1)
    return _Terminals(buses, lines, network.lines[lines].sum(axis=1) - buses)


def _phasors(
    machines: Machines,
    terminals: _Terminals,
    injections: Sequence[tuple[int, Injection]],
    grid: Grid,
    substeps: int,
    rng: np.random.Generator,
) -> Iterator[tuple[NDArray[np.complex64], NDArray[np.complex64], NDArray[np.float64]]]:
    """Endless pieces: (PMUs, steps) voltages and currents, and the (steps,) angle of their frame.

    Each piece begins with the last steps of the one before, which frequency is measured over.
    """
    network, step_rate = machines.network, float(grid.rate) * substeps
    buses, ends = np.unique(np.r_[terminals.bus, terminals.far], return_inverse=True)
    near, far = np.split(ends, 2)
    response = machines.voltage[buses].astype(np.complex64)
    lead, length = max(1, round(FREQUENCY_SPAN_S * step_rate)), FRAMES_A_PIECE * substeps
    settling = np.zeros((round(WANDER_S * step_rate) + lead, len(machines.centre)))
    states = _advance(machines, settling[0].copy(), settling, grid.ambient, rng)
    low = 0
    while True:
        steps = np.arange(low - lead, low + length)
        courses = [
            (what, course)
            for onset, what in injections
            if (course := what.course((steps - onset * substeps) / step_rate)).any()
        ]
        drive = np.zeros((length, len(machines.centre)))
        for what, course in courses:
            drive += np.outer(course[lead - 1 : -1], machines.drive(what.voltage))
        states = np.r_[states[-lead:], _advance(machines, states[-1], drive, grid.ambient, rng)]

        centre = states @ machines.centre
        relative = states.copy()
        # Single precision would lose the swings beside the angle that all the rotors share.
        relative[:, : len(network.generators)] -= centre[:, None]
        voltage = response @ relative.T.astype(np.float32)
        voltage += network.voltage[buses, None]
        for what, course in courses:
            voltage += np.outer(what.voltage[buses].astype(np.complex64), course.astype(np.float32))
        current = voltage[near] - voltage[far]
        current *= network.admittance[terminals.line, None]
        for what, course in courses:
            current[terminals.line == what.opened] *= 1 - course
        yield voltage[near], current, centre
        low += length


def _advance(
    machines: Machines,
    state: NDArray[np.float64],
    drive: NDArray[np.float64],
    ambient: float,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """Overwrite a (steps, states) drive with the states that it and the random loads lead to."""
    loads = len(machines.wander)
    drive[:, -loads:] += ambient * machines.wander * rng.standard_normal((len(drive), loads))
    for row in drive:
        row += machines.transition.dot(state)
        state = row
    return drive


def _measure(
    voltage: NDArray[np.complex64],
    current: NDArray[np.complex64],
    centre: NDArray[np.float64],
    grid: Grid,
    substeps: int,
    rng: np.random.Generator,
) -> NDArray[np.float32]:
    """(PMUs, channels, frames): what the PMUs report of one piece."""
    lead = len(centre) - FRAMES_A_PIECE * substeps
    now, before = np.s_[lead::substeps], np.s_[:-lead:substeps]
    rows = []
    for name in grid.channels:
        phasor = (current if name.startswith("i") else voltage)[:, now]
        noise = grid.noise * NOISE[name] * rng.standard_normal(phasor.shape, np.float32)
        if name == "f":
            turn = np.angle(phasor * voltage[:, before].conj()) + centre[now] - centre[before]
            span_s = lead / (float(grid.rate) * substeps)
            rows.append(grid.nominal_hz + turn / (2 * np.pi * span_s) + noise)
        elif name in BASES:
            rows.append(np.abs(np.abs(phasor) + noise) * (1 if grid.per_unit else BASES[name]))
        else:
            degrees = np.degrees(np.angle(phasor) + centre[now]) + noise
            rows.append(degrees - 360 * np.rint(degrees / 360))
    return np.stack(rows, axis=1, dtype=np.float32)


def _pmu(bus: int) -> str:
    return f"B{bus + 1:03d}"


def _channel(bus: int, name: str, grid: Grid) -> Channel:
    quantity = QUANTITIES[name]
    unit = "pu" if grid.per_unit and name in BASES else UNITS[quantity]
    return Channel(_pmu(bus), name, quantity, None if name == "f" else "positive", unit)


def _location(network: Network, terminals: _Terminals, what: Injection) -> tuple[str, ...]:
    own = np.diag(network.impedance)
    nearest = []
    for bus in what.buses:
        between = own[bus] + own[terminals.bus] - 2 * network.impedance[bus, terminals.bus]
        nearest.append(_pmu(terminals.bus[np.argmin(np.abs(between))]))
    return tuple(dict.fromkeys(nearest))
