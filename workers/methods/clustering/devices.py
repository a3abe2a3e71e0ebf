"""Finds the devices among events: loads that leave the same step each time that they switch.

Shapes cannot tell a fan's first speed from its second, and they part one charger's starts by the
instant at which it was plugged in. The lasting step in P and Q does better, where it repeats.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from workers.methods.comparison import distance
from workers.methods.comparison.fingerprint import Fingerprints

#: Distances are those of `distance.between_steps`: shares of a step. A device's steps are no
#: further from each other than this,
WIDEST = 0.2
#: and further from any other step than this, and than they are from each other.
GAP = 0.08
#: Two steps alone must be this many times as far from the others as from each other, and count
#: only where there are at least so many devices.
_PAIR_GAP, _DEVICES_FOR_PAIRS = 3.0, 4
#: Loads of random size also form such groups by chance, but those hold few of a source's steps.
#: Where the groups hold less than this share, a group must be so tight
_MAJORITY = 0.5
#: that chance would give fewer than this many like it.
_BY_CHANCE = 0.01
#: Steps are not measured more finely than this.
_FINEST = 0.01
#: Devices are sought among this many of the latest steps. Earlier ones join those that are found.
_SEARCHED = 1500
_PAGE = 2000


@dataclass(frozen=True, eq=False)
class Devices:
    #: (events,): each event's device as a number from zero, or -1.
    of_event: NDArray[np.intp]
    #: (devices,): how far a step may lie from the device's typical one.
    tolerances: NDArray[np.float32]


@dataclass(frozen=True)
class _Group:
    members: list[int]
    width: float
    gap: float

    @property
    def chance(self) -> float:
        """About how likely it is that steps of random size lie so close, beside their gap."""
        share = max(self.width, _FINEST) / min(self.gap, 1.0)
        return float(min(share, 1.0) ** (len(self.members) - 1))


def find(events: Fingerprints) -> Devices:
    """`events` are in order of onset."""
    of_event = np.full(len(events), -1, np.intp)
    stepped = np.flatnonzero(events["step"] != 0)
    earlier, latest = stepped[:-_SEARCHED], stepped[-_SEARCHED:]
    if len(latest) < 2:
        return Devices(of_event, np.zeros(0, np.float32))
    apart = distance.between_steps(events[latest], events[latest])
    typical, tolerances = [], []
    for number, group in enumerate(_believed(_tight_groups(apart), len(latest))):
        members = group.members
        of_event[latest[members]] = number
        among = apart[np.ix_(members, members)]
        typical.append(latest[members[among.sum(axis=1).argmin()]])
        tolerances.append(group.width + min(group.gap, WIDEST) / 2)
    for first in range(0, len(earlier) if typical else 0, _PAGE):
        page = earlier[first : first + _PAGE]
        shares = distance.between_steps(events[page], events[typical]) / tolerances
        of_event[page] = np.where(shares.min(axis=1) <= 1, shares.argmin(axis=1), -1)
    return Devices(of_event, np.array(tolerances, np.float32))


def _believed(groups: list[_Group], steps: int) -> list[_Group]:
    if len(groups) < _DEVICES_FOR_PAIRS or not _hold_most(groups, steps):
        groups = [group for group in groups if len(group.members) > 2]
    if _hold_most(groups, steps):
        return groups
    return [group for group in groups if group.chance * steps < _BY_CHANCE]


def _hold_most(groups: list[_Group], steps: int) -> bool:
    return sum(len(group.members) for group in groups) >= _MAJORITY * steps


def _tight_groups(apart: NDArray[np.float32]) -> list[_Group]:
    """Single linkage joins two groups at the gap between them, so its tree holds all candidates."""
    members = {point: [point] for point in range(len(apart))}
    widths = dict.fromkeys(members, 0.0)
    inside: dict[int, list[_Group]] = {point: [] for point in members}

    def closed(node: int, gap: float) -> list[_Group]:
        """The node, if it is a clearer group than all those within it are together."""
        group, within = _Group(members[node], widths[node], gap), inside[node]
        least_gap = max(GAP, group.width * (_PAIR_GAP if len(group.members) == 2 else 1))
        if len(group.members) == 1 or group.width > WIDEST or gap <= least_gap:
            return within
        return [group] if group.chance <= math.prod(each.chance for each in within) else within

    tree = linkage(squareform(apart, checks=False), "single")
    for node, (one, other, gap, _) in enumerate(tree.tolist(), len(apart)):
        one, other = int(one), int(other)
        inside[node] = closed(one, gap) + closed(other, gap)
        widths[node] = max(widths[one], widths[other])
        if widths[node] <= WIDEST:
            widths[node] = max(widths[node], apart[np.ix_(members[one], members[other])].max())
        members[node] = members.pop(one) + members.pop(other)
    return closed(max(members), np.inf)
