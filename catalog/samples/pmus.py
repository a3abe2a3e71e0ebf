"""What a user says about PMUs: their stations, nominal voltages and positions."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.db.models.pmus import PmuRow
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.pmus import PmuDetails
from catalog.samples import profiles, sources


@dataclass(frozen=True)
class Described:
    """How many PMUs were described, and the names that the source does not have."""

    pmus: int
    unknown: tuple[str, ...]

    @property
    def message(self) -> str:
        names = ", ".join(self.unknown[:5]) + ", ..." * (len(self.unknown) > 5)
        passed = f" Passed over {len(self.unknown)} that the source lacks: {names}."
        return f"Described {self.pmus} of the source's PMUs." + passed * bool(self.unknown)


def describe(db: Session, source: Source, details: Sequence[PmuDetails]) -> Described:
    """Store what is given, and leave the rest as it is. One list may serve several sources."""
    names = {row.pmu for row in sources.channels(db, source)}
    by_spelling = {_spelling(name): name for name in names}
    unknown = []
    for given in details:
        if name := given.pmu if given.pmu in names else by_spelling.get(_spelling(given.pmu)):
            _store(db, source, name, given)
        else:
            unknown.append(given.pmu)
    if unknown and len(unknown) == len(details):
        raise NotFoundError(
            f"Source {source.name!r} has no PMU named {unknown[0]!r}"
            + (", nor any other of the list." if len(unknown) > 1 else ".")
            + f" Its names are like {', '.join(sorted(names)[:3])}: see `pmucat pmus`."
        )
    db.flush()
    return Described(len(details) - len(unknown), tuple(unknown))


def _spelling(name: str) -> str:
    return " ".join(name.casefold().split())


def _store(db: Session, source: Source, name: str, given: PmuDetails) -> None:
    key = {"source_id": source.source_id, "pmu": name}
    row = db.get(PmuRow, key) or PmuRow(**key)
    row.station = given.station or row.station
    if given.latitude is not None and given.longitude is not None:
        if not (abs(given.latitude) <= 90 and abs(given.longitude) <= 180):
            raise InputError(
                f"{name} cannot be at latitude {given.latitude:g}, longitude {given.longitude:g}. "
                "Give degrees: up to 90 north or south, and up to 180 east or west."
            )
        row.latitude, row.longitude = given.latitude, given.longitude
    elif (given.latitude, given.longitude) != (None, None):
        raise InputError(f"{name} has only one of latitude and longitude. Give both.")
    db.add(row)
    if given.nominal_voltage is not None:
        profiles.set_nominal_voltage(db, source, name, given.nominal_voltage)
