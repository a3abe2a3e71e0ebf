"""Swing equations with governors, voltage regulators and secondary control, linearised.

The model is that of Kundur, Power System Stability and Control, chapters 11 and 12. The states are
each machine's rotor angle, speed, mechanical power and internal voltage, the secondary controller,
and the random part of some loads.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from pmucat.simulation.network import Network

#: Per unit of speed for a machine's full rating. Not every plant responds, hence above 5 %.
DROOP = 0.07
GOVERNOR_S = 6.0
REGULATOR_GAIN = 4.0
REGULATOR_S = 6.0
#: How long secondary control takes to restore the frequency.
SECONDARY_S = 90.0
#: Per unit of power for a per unit of speed: against nominal (loads), and against the other
#: machines (damper windings and stabilisers), which leaves the modes 7 to 20 % damped.
LOAD_DAMPING = 6.0
SWING_DAMPING = 12.0
#: How long a load's random part is remembered, and its size against the whole system's load.
WANDER_S = 30.0
WANDER = 0.0012
MOST_WANDERING_LOADS = 24


@dataclass(frozen=True, eq=False)
class Machines:
    """One step is `state = transition @ state + drive`."""

    network: Network
    #: (generators,): twice the stored energy, in per-unit seconds.
    inertia: NDArray[np.float64]
    #: (states, states): the next state from this one, and from constant rates of change.
    transition: NDArray[np.float64]
    integral: NDArray[np.float64]
    #: (buses, states): the change in each bus voltage, in a frame that turns with the machines.
    voltage: NDArray[np.complex128]
    #: (states,): the angle of that frame, the centre of inertia, in radians.
    centre: NDArray[np.float64]
    #: (loads,): the standard deviation of a step of each of the last states.
    wander: NDArray[np.float64]

    def drive(self, voltage: NDArray[np.complex128]) -> NDArray[np.float64]:
        """(states,): what one step adds while the (buses,) voltages are displaced by this much."""
        rates = _rates(self.network, self.inertia, voltage[:, None], np.zeros((1, 1), complex))
        return np.asarray(self.integral[:, : len(rates)] @ rates[:, 0])


def linearise(
    network: Network, nominal_hz: float, step_s: float, rng: np.random.Generator
) -> Machines:
    count = len(network.generators)
    inertia = 2 * rng.uniform(4, 7, count) * network.rating
    loads = rng.permutation(np.flatnonzero(network.load))[:MOST_WANDERING_LOADS]
    size = 4 * count + 1 + len(loads)
    angle, speed, power, field, secondary, demand = np.split(
        np.eye(size), [count, 2 * count, 3 * count, 4 * count, 4 * count + 1]
    )
    weight = inertia / inertia.sum()
    emf = network.emf[:, None] * (field + 1j * (angle - weight @ angle))
    voltage = (network.impedance[:, network.generators] * network.machine_admittance) @ emf
    voltage -= (network.impedance[:, loads] * network.voltage[loads]) @ demand

    braking = LOAD_DAMPING * speed + SWING_DAMPING * (speed - weight @ speed)
    rates = np.vstack(
        [
            2 * np.pi * nominal_hz * speed,
            (network.rating / inertia)[:, None] * (power - braking),
            (secondary - speed / DROOP - power) / GOVERNOR_S,
            -field / REGULATOR_S,
            -(1 / DROOP + LOAD_DAMPING) / SECONDARY_S * (weight @ speed),
            -demand / WANDER_S,
        ]
    )
    rates[: 4 * count] += _rates(network, inertia, voltage, emf)
    stepped = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * step_s)
    wander = WANDER * network.load.sum() * np.sqrt(2 * step_s / WANDER_S / len(loads))
    return Machines(
        network,
        inertia,
        transition=stepped[:size, :size].copy(),
        integral=stepped[:size, size:],
        voltage=voltage,
        centre=weight @ angle,
        wander=np.full(len(loads), wander),
    )


def _rates(
    network: Network,
    inertia: NDArray[np.float64],
    voltage: NDArray[np.complex128],
    emf: NDArray[np.complex128],
) -> NDArray[np.float64]:
    """(4 * generators, cases): how changes of bus and internal voltages move the machines."""
    admittance, internal = network.machine_admittance[:, None], network.emf[:, None]
    terminal, moved = network.voltage[network.generators, None], voltage[network.generators]
    current = admittance * (internal - terminal)
    power = (emf * current.conj() + internal * (admittance * (emf - moved)).conj()).real
    regulator = -REGULATOR_GAIN / REGULATOR_S * (moved / terminal).real
    return np.vstack([0 * power, -power / inertia[:, None], 0 * power, regulator])
