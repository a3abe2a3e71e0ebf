"""Carries clusters' identities from one clustering to the next."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

#: Events that move are a split or a merge when they are this share of one of the two clusters.
#: Fewer are strays, which only the history of assignments records.
NOTABLE_SHARE = 0.2


@dataclass(frozen=True)
class Move:
    """An event's former cluster, and its new one as a number from zero.

    It is `vouched` for if it was a member when a person named the former cluster.
    """

    former: int
    new: int
    vouched: bool = False


@dataclass(frozen=True)
class Change:
    kind: str
    former: int
    new: int
    events: int


@dataclass(frozen=True)
class Succession:
    #: Each event's new cluster, once those with different names have been kept apart.
    labels: Sequence[int]
    #: The former cluster that a new one continues.
    continues: Mapping[int, int]
    #: The former cluster whose given name a new one takes, since it holds what was named.
    inherits: Mapping[int, int]
    changes: Sequence[Change]


def follow(moves: Sequence[Move], names: Mapping[int, object]) -> Succession:
    """Decide which new clusters continue former ones. `names` holds those that people named.

    A former cluster's heir is the new one that takes most of it, and above all most of what a
    person saw when naming it. Of several with one heir, a named one continues, then the largest.
    """
    vouched = Counter((move.former, move.new) for move in moves if move.vouched)
    heirs = _heirs(moves, vouched, names)
    continues: dict[int, int] = {}
    for former, new in heirs.items():
        continues.setdefault(new, former)
    taken = {new: names.get(former) for new, former in continues.items()}
    sizes, inherits = Counter(move.new for move in moves), {}
    for (former, new), count in vouched.most_common():
        if taken.get(new) is None:
            taken[new] = names[former]
            if 2 * count > sizes[new]:
                inherits[new] = former

    def clashes(former: int, new: int) -> bool:
        return former in names and taken.get(new) not in (None, names[former])

    homes = dict(heirs)
    spare = max((move.new for move in moves), default=0) + 1
    for number, (former, _) in enumerate((p for p in heirs.items() if clashes(*p)), spare):
        homes[former] = number
        continues[number] = former
    labels = [
        homes[m.former]
        if clashes(m.former, m.new) and (m.vouched or m.new == heirs[m.former])
        else m.new
        for m in moves
    ]
    left = set(labels)
    continues = {new: former for new, former in continues.items() if new in left}
    return Succession(labels, continues, inherits, _changes(moves, labels, continues))


def _heirs(
    moves: Sequence[Move], vouched: Counter[tuple[int, int]], names: Mapping[int, object]
) -> dict[int, int]:
    """Each former cluster's heir, with the strongest claim to continue first."""
    flows = Counter((move.former, move.new) for move in moves)
    heirs: dict[int, int] = {}
    for former, new in sorted(flows, key=lambda pair: (-vouched[pair], -flows[pair], pair)):
        heirs.setdefault(former, new)

    def weakness(pair: tuple[int, int]) -> tuple[bool, bool, int, int]:
        return pair[0] not in names, not vouched[pair], -flows[pair], pair[0]

    return dict(sorted(heirs.items(), key=weakness))


def _changes(
    moves: Sequence[Move], labels: Sequence[int], continues: Mapping[int, int]
) -> list[Change]:
    flows = Counter((move.former, new) for move, new in zip(moves, labels, strict=True))
    former_sizes, new_sizes = Counter(move.former for move in moves), Counter(labels)
    surviving = set(continues.values())
    changes = []
    for (former, new), count in sorted(flows.items()):
        notable = count >= NOTABLE_SHARE * min(former_sizes[former], new_sizes[new])
        if continues.get(new) != former and notable:
            kind = "split" if former in surviving else "merge"
            changes.append(Change(kind, former, new, count))
    return changes
