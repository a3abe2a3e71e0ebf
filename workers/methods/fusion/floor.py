"""The physical floor: how large a change must be to count as an event.

A source of many PMUs always has some small change somewhere. So a change counts by its mean size
over all PMUs in service, unless it is large at one of them.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, PER_UNIT, Quantity
from workers.methods.signal import nominal
from workers.methods.signal.noise import levels

Sizes = NDArray[np.float32]


class Family(IntEnum):
    """What a size is a share of: the nominal voltage, a terminal's usual flow, or one hertz."""

    VOLTAGE = 0
    FLOW = 1
    FREQUENCY = 2


#: By family, the least mean size over all PMUs: a third of a tap step, the accuracy that
#: C37.118 asks of a phasor, and the narrowest dead band of governors.
LEAST_MEAN = np.array([0.002, 0.01, 0.01])
#: By family, the size that is an event wherever it is: a rapid voltage change in the terms of
#: IEC 61000-4-30, and a quarter of a usual line's flow. One PMU's frequency never is.
LARGE = np.array([0.03, 0.25, np.inf])
#: A voltage that steps for good, or that moves together with the frequency, shows the network
#: changing and not a load flickering. That is an event from this mean share, if it reaches the
#: second share somewhere.
_NETWORK_MEAN, _NETWORK_LARGEST = 0.00002, 0.0005
#: In a source that also has PMUs on the grid, one at low voltage sees mostly its own building.
#: Its changes count by this share.
_LOW_VOLTAGE_WEIGHT = 0.1
#: ROCOF counts by the change of frequency that it makes in this many seconds.
_ROCOF_S = 0.1

_FAMILIES = {
    Quantity.VOLTAGE_MAGNITUDE: Family.VOLTAGE,
    **dict.fromkeys((Quantity.FREQUENCY, Quantity.ROCOF, *ANGLES), Family.FREQUENCY),
}


@dataclass(frozen=True, eq=False)
class Floor:
    """The first three are (channels,). `weight` is (PMUs,)."""

    family: NDArray[np.intp]
    #: What turns a change in the channel's unit into its family's.
    scale: NDArray[np.float64]
    pmu: NDArray[np.intp]
    weight: NDArray[np.float64]
    sensitivity: float

    @classmethod
    def of(cls, signals: Recording) -> Self:
        channels = signals.channels
        family = np.array([_FAMILIES.get(c.quantity, Family.FLOW) for c in channels], np.intp)
        names, pmu = np.unique([channel.pmu for channel in channels], return_inverse=True)
        voltage, highest = nominal.voltages(signals), np.zeros(len(names))
        np.maximum.at(highest, pmu, voltage)
        base = np.where(voltage > 0, voltage, highest[pmu])
        base = np.where(family == Family.VOLTAGE, base, _usual_flows(signals, family, pmu))
        scale = np.divide(1, base, out=np.zeros(len(base)), where=base > 0)
        for row in np.flatnonzero(family == Family.FREQUENCY).tolist():
            scale[row] = _hertz_a_unit(signals, row)
        in_volts = np.zeros(len(names), np.bool_)
        in_volts[pmu[(voltage > 0) & [channel.unit != PER_UNIT for channel in channels]]] = True
        low = in_volts & (highest < nominal.LOW_VOLTAGE)
        weight = np.where(low & (~low).any(), _LOW_VOLTAGE_WEIGHT, 1.0)
        return cls(family, scale, pmu, weight, signals.profile.sensitivity)

    def shares(self, sizes: Sizes) -> NDArray[np.float64]:
        """(families, PMUs): the largest change at each, from (channels,) in their own units."""
        shares = np.zeros((len(Family), len(self.weight)))
        np.maximum.at(shares, (self.family, self.pmu), np.nan_to_num(sizes) * self.scale)
        return np.minimum(shares, 1)

    def means(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """(families,): the mean size over the PMUs, as a multiple of the least."""
        means = shares @ self.weight / self.weight.sum() / LEAST_MEAN
        return np.asarray(means * self.sensitivity)

    def size(self, shares: NDArray[np.float64]) -> float:
        """Over the floor: a change is an event from 1."""
        largest = (shares * self.weight).max(axis=1) / LARGE * self.sensitivity
        return float(max(self.means(shares).max(), largest.max()))

    def network_size(self, voltages: NDArray[np.float64]) -> float:
        """The same for a change of the network, from the (PMUs,) shares of its voltages."""
        on_the_grid = voltages[self.weight == 1]
        mean, largest = on_the_grid.mean() / _NETWORK_MEAN, on_the_grid.max() / _NETWORK_LARGEST
        return float(min(mean, largest) * self.sensitivity)


def _usual_flows(
    signals: Recording, family: NDArray[np.intp], pmu: NDArray[np.intp]
) -> NDArray[np.float64]:
    """(channels,): the level of each PMU's flows, but no less than that of a typical PMU.

    A lightly loaded line would otherwise make every change look large.
    """
    usual, level = np.ones(len(family)), levels(signals.values)
    units = np.array([c.unit.replace("var", "W") for c in signals.channels])
    currents = np.array([c.quantity == Quantity.CURRENT_MAGNITUDE for c in signals.channels])
    flows = family == Family.FLOW
    flows[signals.rows(Quantity.POWER_FACTOR)] = False
    for unit, is_current in set(zip(units[flows], currents[flows], strict=True)):
        rows = flows & (units == unit) & (currents == is_current)
        largest = np.zeros(pmu.max() + 1)
        np.maximum.at(largest, pmu[rows], level[rows])
        typical = np.median(largest[np.unique(pmu[rows])])
        usual[rows] = np.maximum(largest[pmu[rows]], max(typical, 1e-9))
    return usual


def _hertz_a_unit(signals: Recording, row: int) -> float:
    """An angle is measured by its turn in a frame."""
    channel = signals.channels[row]
    if channel.quantity in ANGLES:
        return signals.rate / 360
    hertz = nominal.hertz_a_unit(signals, channel)
    return hertz * _ROCOF_S if channel.quantity == Quantity.ROCOF else hertz
