"""Carries clusters' identities from one clustering to the next."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

#: Events that move are a split or a merge when they are this share of one of the two clusters.
#: Fewer are recorded only in the history of assignments.
NOTABLE_SHARE = 0.2


@dataclass(frozen=True)
class Move:
    """An event's former cluster, and its new one as a number from zero.

    It is `confirmed` if it was a member when a person named the former cluster, and `pinned` if
    it was one when a person split or merged that.
    """

    former: int
    new: int
    confirmed: bool = False
    pinned: bool = False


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

    A former cluster's successor is the new one that takes most of it, and above all most of what a
    person saw when naming it. Of several with one successor, a named one continues, or else the
    largest.
    """
    moves = _with_pins(moves)
    names = {**names, **{move.former: move.former for move in moves if move.pinned}}
    confirmed = Counter((move.former, move.new) for move in moves if move.confirmed)
    successors = _successors(moves, confirmed, names)
    continues: dict[int, int] = {}
    for former, new in successors.items():
        continues.setdefault(new, former)
    taken = {new: names.get(former) for new, former in continues.items()}
    sizes, inherits = Counter(move.new for move in moves), {}
    for (former, new), count in confirmed.most_common():
        if taken.get(new) is None:
            taken[new] = names[former]
            if 2 * count > sizes[new]:
                inherits[new] = former

    def clashes(former: int, new: int) -> bool:
        return former in names and taken.get(new) not in (None, names[former])

    homes = dict(successors)
    spare = max((move.new for move in moves), default=0) + 1
    for number, (former, _) in enumerate((p for p in successors.items() if clashes(*p)), spare):
        homes[former] = number
        continues[number] = former
    labels = [
        homes[m.former]
        if clashes(m.former, m.new) and (m.confirmed or m.new == successors[m.former])
        else m.new
        for m in moves
    ]
    left = set(labels)
    continues = {new: former for new, former in continues.items() if new in left}
    return Succession(labels, continues, inherits, _changes(moves, labels, continues))


def _with_pins(moves: Sequence[Move]) -> list[Move]:
    """Pinned events stay together in their former clusters, with the events found to be like them.

    Other clusters' events join a pinned cluster only where they are the fewer.
    """
    spare = max((move.new for move in moves), default=0) + 1
    pinned: defaultdict[int, Counter[int]] = defaultdict(Counter)
    for move in moves:
        if move.pinned:
            pinned[move.new][move.former] += 1
    homes = {former for own in pinned.values() for former in own}
    sizes = Counter(move.new for move in moves)
    staying = Counter(move.new for move in moves if move.former in pinned[move.new])

    def held(move: Move) -> Move:
        if move.former in homes:
            move = replace(move, confirmed=move.pinned)
        if move.former in pinned[move.new]:
            return replace(move, new=spare + move.former)
        if 2 * staying[move.new] >= sizes[move.new]:
            return replace(move, new=spare + pinned[move.new].most_common(1)[0][0])
        return move

    return [held(move) for move in moves] if homes else list(moves)


def _successors(
    moves: Sequence[Move], confirmed: Counter[tuple[int, int]], names: Mapping[int, object]
) -> dict[int, int]:
    """Each former cluster's successor, with the strongest claim to continue first."""
    flows = Counter((move.former, move.new) for move in moves)
    successors: dict[int, int] = {}
    for former, new in sorted(flows, key=lambda pair: (-confirmed[pair], -flows[pair], pair)):
        successors.setdefault(former, new)

    def weakness(pair: tuple[int, int]) -> tuple[bool, bool, int, int]:
        return pair[0] not in names, not confirmed[pair], -flows[pair], pair[0]

    return dict(sorted(successors.items(), key=weakness))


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
