"""Grid events as currents injected into the intact network (the compensation theorem)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pmucat.simulation.network import Network
from pmucat.simulation.plan import Disturbance, pulse, step

#: Usual sizes, as shares of the whole system's load.
LOAD_CHANGE = 0.012
GENERATOR_TRIP = 0.025
FORCED_OSCILLATION = 0.004


@dataclass(frozen=True, eq=False)
class Injection:
    buses: tuple[int, ...]
    #: (buses of the network,): how far the voltages are displaced while `course` is 1.
    voltage: NDArray[np.complex128]
    #: Takes the seconds since the onset.
    course: Callable[[NDArray[np.float64]], NDArray[np.float64]]
    #: The line that carries no current meanwhile.
    opened: int | None = None


def _pick(choices: NDArray[np.int64], event: Disturbance, rng: np.random.Generator) -> int:
    return int(rng.choice(choices) if event.place is None else choices[event.place % len(choices)])


def _drawn(network: Network, bus: int, power: complex) -> NDArray[np.complex128]:
    """The displacement when a bus draws this share of the system's load more."""
    current = np.conj(power * network.load.sum() / network.voltage[bus])
    return np.asarray(-network.impedance[:, bus] * current)


def _line_trip(network: Network, event: Disturbance, rng: np.random.Generator) -> Injection:
    flows = np.abs([network.flow(line) for line in range(len(network.lines))])
    # Opening a line that carries next to nothing shows nowhere.
    line = _pick(np.flatnonzero(flows >= np.quantile(flows, 0.4)), event, rng)
    near, far = network.lines[line].tolist()
    across = network.impedance[:, near] - network.impedance[:, far]
    current = network.flow(line) / (1 - network.admittance[line] * (across[near] - across[far]))
    return Injection((near, far), across * current, partial(step, lasting=event.lasting), line)


def _short_circuit(network: Network, event: Disturbance, rng: np.random.Generator) -> Injection:
    bus = _pick(np.arange(len(network.load)), event, rng)
    depth = min(0.9, 0.4 * event.size)
    current = -depth * network.voltage[bus] / network.impedance[bus, bus]
    cleared = partial(pulse, seconds=event.seconds or rng.uniform(0.05, 0.2))
    return Injection((bus,), network.impedance[:, bus] * current, cleared)


def _load_change(network: Network, event: Disturbance, rng: np.random.Generator) -> Injection:
    bus = _pick(np.flatnonzero(network.load), event, rng)
    power = rng.choice([-1, 1]) * LOAD_CHANGE * event.size * (1 + 0.4j)
    return Injection((bus,), _drawn(network, bus, power), partial(step, lasting=event.lasting))


def _generator_trip(network: Network, event: Disturbance, rng: np.random.Generator) -> Injection:
    """One unit of a plant is lost; the others stay."""
    bus = _pick(network.generators, event, rng)
    power = GENERATOR_TRIP * event.size * (1 + 0.2j)
    return Injection((bus,), _drawn(network, bus, power), partial(step, lasting=event.lasting))


def _forced(network: Network, event: Disturbance, rng: np.random.Generator) -> Injection:
    bus = _pick(network.generators, event, rng)
    hz, seconds = event.hz or rng.uniform(0.3, 2.0), event.seconds or 25.0
    return Injection(
        (bus,),
        _drawn(network, bus, FORCED_OSCILLATION * event.size),
        lambda since_s: pulse(since_s, seconds) * np.sin(2 * np.pi * hz * since_s),
    )


INJECTIONS = {
    "line_trip": _line_trip,
    "short_circuit": _short_circuit,
    "load_change": _load_change,
    "generator_trip": _generator_trip,
    "forced_oscillation": _forced,
}
