"""A generated meshed network at its operating point, in per unit.

Loads are impedances and generators are voltages behind a reactance, so bus voltages are linear in
those voltages and in any injected current.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

BUSES_A_GENERATOR = 4
#: More machines than this add run time and no new behaviour.
MOST_GENERATORS = 24
#: The transient reactance with the transformer's, on a machine's own rating.
MACHINE_REACTANCE = 0.35
#: The share of its rating that a machine delivers.
LOADING = 0.7
#: Radians across the most loaded line.
MOST_LINE_ANGLE = 0.2


@dataclass(frozen=True, eq=False)
class Network:
    #: (buses, 2): where each lies, east and north, from -1 to 1.
    sites: NDArray[np.float64]
    #: (lines, 2): the buses at each end. No line's loss splits the network.
    lines: NDArray[np.int64]
    #: (lines,)
    admittance: NDArray[np.complex128]
    #: (generators,): their buses, and the ratings of the plants there.
    generators: NDArray[np.int64]
    rating: NDArray[np.float64]
    #: (generators,): the voltage behind each machine's reactance.
    emf: NDArray[np.complex128]
    #: (buses,): the active power of each load; zero at a generator.
    load: NDArray[np.float64]
    #: (buses, buses): the voltages that unit currents cause.
    impedance: NDArray[np.complex128]
    #: (buses,)
    voltage: NDArray[np.complex128]

    @property
    def machine_admittance(self) -> NDArray[np.complex128]:
        return np.asarray(self.rating / (1j * MACHINE_REACTANCE))

    def flow(self, line: int) -> complex:
        """The current from a line's first bus to its second."""
        near, far = self.voltage[self.lines[line]]
        return complex(self.admittance[line] * (near - far))


def generate(buses: int, rng: np.random.Generator) -> Network:
    sites = rng.uniform(-1, 1, (buses, 2))
    distance = np.linalg.norm(sites[:, None] - sites, axis=2)
    lines = _lines(sites, distance)
    length = distance[lines[:, 0], lines[:, 1]]
    admittance = 1 / ((0.08 + 1j) * (0.02 + 0.05 * length / length.mean()) * min(1, 96 / buses))
    incidence = np.zeros((len(lines), buses))
    np.put_along_axis(incidence, lines, np.array([1.0, -1.0]), axis=1)
    branches = (incidence.T * admittance) @ incidence

    count = int(np.clip(buses // BUSES_A_GENERATOR, 2, MOST_GENERATORS))
    generators = rng.permutation(buses)[:count]
    load = rng.uniform(0.5, 1.5, buses)
    load[generators] = 0
    share = rng.uniform(0.5, 1.5, count)
    surplus = -load
    surplus[generators] = load.sum() * share / share.sum()

    # A DC power flow sets the angles. Each bus then supplies the reactive power that holds its
    # voltage, and lines are made strong enough for their flows.
    angle = np.linalg.lstsq(-branches.imag, surplus)[0]
    strength = max(1.0, float(np.abs(incidence @ angle).max()) / MOST_LINE_ANGLE)
    admittance, branches = admittance * strength, branches * strength
    level = 1.02 + 0.02 * angle / np.abs(angle).max()
    voltage = level * np.exp(1j * angle / strength)
    injected = branches @ voltage
    rating = np.abs(injected[generators]) / LOADING
    shunts = -injected / voltage
    shunts[generators] = rating / (1j * MACHINE_REACTANCE)
    emf = voltage[generators] + injected[generators] / shunts[generators]
    impedance = np.linalg.inv(branches + np.diag(shunts))
    return Network(sites, lines, admittance, generators, rating, emf, load, impedance, voltage)


def _lines(sites: NDArray[np.float64], distance: NDArray[np.float64]) -> NDArray[np.int64]:
    """A ring through every bus, and lines from each to its two nearest neighbours."""
    ring = np.argsort(np.arctan2(sites[:, 1], sites[:, 0]))
    nearest = np.argsort(distance, axis=1)[:, :3]
    pairs = np.r_[np.c_[ring, np.roll(ring, 1)], nearest[:, [0, 1]], nearest[:, [0, 2]]]
    return np.unique(np.sort(pairs, axis=1), axis=0)
