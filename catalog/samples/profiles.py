"""Storing and loading what is normal for a source: what was learned, and what a user has set."""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import median

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.db.models.profiles import NominalVoltage, SourceSettings
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.profile import UNKNOWN, VOLTAGE_BAND, Profile
from catalog.domain.vocabulary import PER_UNIT, Quantity
from catalog.samples import sources

#: Each setting of a source, with the bounds that it must lie between.
SETTINGS = {
    "nominal_frequency": (10.0, 1000.0),
    "frequency_limit": (0.0, 10.0),
    "voltage_low": (0.1, 1.0),
    "voltage_high": (1.0, 2.0),
    "sensitivity": (0.0, 10_000.0),
}
#: A nominal voltage is given line to line or line to neutral, and a channel may read either.
_CONNECTIONS = (1.0, 1 / math.sqrt(3), math.sqrt(3))
#: A channel whose level is not within this ratio of any of those is on another voltage level.
_SAME_LEVEL = 1.32


def load(db: Session, source: Source, learned: Profile = UNKNOWN) -> Profile:
    """`learned` stands in for what has not been stored yet."""
    voltages, rows = {}, _voltages(db, source)
    for channel in (row.channel for row in sources.channels(db, source)):
        row = rows.get(channel.pmu) or NominalVoltage(usual_levels={})
        if usual := learned.nominal_voltages.get(channel.key, row.usual_levels.get(channel.name)):
            voltages[channel.key] = _nominal(usual, row.nominal_voltage)
    known = db.get(SourceSettings, source.source_id, populate_existing=True) or SourceSettings()
    return Profile(
        known.nominal_frequency or learned.nominal_frequency or known.learned_frequency,
        voltages,
        known.frequency_limit or known.learned_frequency_limit or learned.frequency_limit,
        known.voltage_low or VOLTAGE_BAND[0],
        known.voltage_high or VOLTAGE_BAND[1],
        known.sensitivity or 1.0,
    )


def _nominal(usual: float, given: float | None) -> float:
    """A channel's nominal level, from its usual one and from its PMU's nominal voltage."""
    if given is None:
        return usual
    nearest = min((given * ratio for ratio in _CONNECTIONS), key=lambda v: abs(math.log(v / usual)))
    return nearest if 1 / _SAME_LEVEL < nearest / usual < _SAME_LEVEL else usual


def settings(db: Session, source: Source) -> SourceSettings:
    """The source's row, which is added if it has none."""
    db.execute(insert(SourceSettings).values(source_id=source.source_id).on_conflict_do_nothing())
    return db.get_one(SourceSettings, source.source_id, populate_existing=True)


def store_learned(db: Session, source: Source, learned: Profile) -> None:
    """Keep what some samples showed. A channel that was dead in them keeps its level."""
    channels = [row.channel for row in sources.channels(db, source)]
    row = settings(db, source)
    row.learned_frequency = learned.nominal_frequency or row.learned_frequency
    row.learned_frequency_limit = learned.frequency_limit
    levels: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for channel in channels:
        if channel.key in learned.nominal_voltages:
            levels[channel.pmu][channel.name] = learned.nominal_voltages[channel.key]
    stored = _voltages(db, source)
    for pmu, found in levels.items():
        voltage = stored.get(pmu) or NominalVoltage(source_id=source.source_id, pmu=pmu)
        voltage.usual_levels = (voltage.usual_levels or {}) | found
        voltage.learned_voltage = median(voltage.usual_levels.values())
        db.add(voltage)
    db.flush()


def change(
    db: Session,
    source: Source,
    values: Mapping[str, float | None],
    voltages: Mapping[str | None, float | None],
) -> None:
    """Set some of `SETTINGS`, and nominal voltages by PMU, where None stands for every PMU.

    A value of None goes back to what was learned, or to the default.
    """
    for name, value in values.items():
        if name not in SETTINGS:
            raise InputError(f"A source has no setting {name!r}. It has: {', '.join(SETTINGS)}.")
        low, high = SETTINGS[name]
        if value is not None and not low < value < high:
            raise InputError(
                f"The {name.replace('_', ' ')} cannot be {value:g}. "
                f"Give a number between {low:g} and {high:g}."
            )
        setattr(settings(db, source), name, value)
        db.flush()
    by_pmu = {pmu: volts for pmu, volts in voltages.items() if pmu is not None}
    if None in voltages:
        channels = (row.channel for row in sources.channels(db, source))
        every = (c.pmu for c in channels if c.quantity == Quantity.VOLTAGE_MAGNITUDE)
        by_pmu = dict.fromkeys(every, voltages[None]) | by_pmu
    for pmu, volts in by_pmu.items():
        set_nominal_voltage(db, source, pmu, volts)


def set_nominal_voltage(db: Session, source: Source, pmu: str, volts: float | None) -> None:
    """Line to line or line to neutral, or in per unit. None goes back to the learned level."""
    channels = [row.channel for row in sources.channels(db, source) if row.pmu == pmu]
    if not channels:
        raise NotFoundError(f"Source {source.name!r} has no PMU named {pmu!r}.")
    if volts is not None and not 0 < volts < math.inf:
        raise InputError(f"The nominal voltage of {pmu} cannot be {volts:g}. Give one above zero.")
    row = _voltages(db, source).get(pmu) or NominalVoltage(source_id=source.source_id, pmu=pmu)
    in_volts = {
        c.name for c in channels if c.quantity == Quantity.VOLTAGE_MAGNITUDE and c.unit != PER_UNIT
    }
    usual = [level for name, level in (row.usual_levels or {}).items() if name in in_volts]
    if volts and usual and not min(usual) / 10 < volts < max(usual) * 10:
        raise InputError(
            f"{pmu} usually reads {median(usual):,.0f} V, so its nominal voltage cannot be "
            f"{volts:,.6g} V. Give it in volts, or with its unit, as in 230kV."
        )
    row.nominal_voltage = volts
    db.add(row)
    db.flush()


def _voltages(db: Session, source: Source) -> dict[str, NominalVoltage]:
    query = select(NominalVoltage).where(NominalVoltage.source_id == source.source_id)
    return {row.pmu: row for row in db.scalars(query.execution_options(populate_existing=True))}
