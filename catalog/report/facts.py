"""An event's measures in words and units, for `show` and the web page alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from catalog.domain.measures import Kind
from catalog.domain.units import amount, duration, rounded

#: Each group gives its measures' titles and units. A unit of None marks text, and `%` a share.
_Group = dict[str, tuple[str, str | None]]
_FAULT: _Group = {"fault_current": ("Fault current", "A"), "clearing_s": ("Clearing time", "s")}
_VOLTAGE: _Group = {
    "voltage_class": ("IEEE 1159 class", None),
    "voltage_min": ("Lowest voltage", "%"),
    "voltage_max": ("Highest voltage", "%"),
    "voltage_s": ("Time outside 90 to 110 %", "s"),
    "voltage_pmu": ("Voltage moved most at", None),
    "phases": ("Phases", None),
}
_FREQUENCY: _Group = {
    "frequency_before": ("Frequency before (A)", "Hz"),
    "frequency_extreme": ("Frequency extreme (C)", "Hz"),
    "frequency_settled": ("Frequency settled (B)", "Hz"),
    "frequency_change": ("Frequency change", "Hz"),
    "rocof": ("ROCOF", "Hz/s"),
}
_OSCILLATION: _Group = {
    "oscillation_hz": ("Oscillation frequency", "Hz"),
    "damping_ratio": ("Damping ratio", "%"),
    "oscillation_watts": ("Active power, peak to peak", "W"),
    "oscillation_vars": ("Reactive power, peak to peak", "var"),
    "oscillation_source": ("Source of the oscillation", None),
    "mode_amplitude": ("Mode amplitude", "%"),
    "mode_angle": ("Mode angle", "deg"),
    "energy_flow": ("Energy flow", "%"),
}
_STEPS: _Group = {
    "voltage_change": ("Voltage step", "V"),
    "current_change": ("Current step", "A"),
    "active_power_change": ("Active power step", "W"),
    "reactive_power_change": ("Reactive power step", "var"),
    "phases": ("Phases", None),
}
_TRANSIENT: _Group = {
    "inrush_peak": ("Inrush peak", "A"),
    "sag_depth": ("Sag depth", "%"),
    "transient_s": ("Settling time", "s"),
}
_ALL = _FAULT | _VOLTAGE | _FREQUENCY | _OSCILLATION | _STEPS | _TRANSIENT
#: The measures that say most about each kind. For any other kind they are the steps.
_MAIN: dict[str, _Group] = {
    Kind.FAULT: _FAULT | _VOLTAGE,
    **dict.fromkeys((Kind.SAG, Kind.SWELL, Kind.INTERRUPTION), _VOLTAGE),
    **dict.fromkeys((Kind.UNDERVOLTAGE, Kind.OVERVOLTAGE), _VOLTAGE),
    **dict.fromkeys((Kind.GENERATION_LOSS, Kind.LOAD_LOSS, Kind.FREQUENCY_RAMP), _FREQUENCY),
    Kind.OSCILLATION: _OSCILLATION,
    Kind.INRUSH: _TRANSIENT | _STEPS,
}
_SYSTEM_FREQUENCIES = ("frequency_before", "frequency_extreme", "frequency_settled")


@dataclass(frozen=True)
class Fact:
    """`name` is the column, and `text` its value with the unit."""

    name: str
    title: str
    text: str
    #: Whether it is one of those that say most about the event's kind.
    main: bool


def of(row: Mapping[str, Any], per_unit: Collection[str] = ()) -> list[Fact]:
    """A row's measures, the main ones first.

    `per_unit` holds V, A, W or var where its PMU reads in per unit.
    """
    main = _MAIN.get(row["kind"], _STEPS)
    return [
        Fact(name, title, _text(name, row[name], "pu" if unit in per_unit else unit), name in main)
        for name, (title, unit) in (main | _ALL).items()
        if row.get(name) not in (None, []) and (name != "voltage_s" or row[name])
    ]


def undated_clip(event: Mapping[str, Any]) -> str | None:
    """The folder and file of an event's clip, if its onset is only a place in the 1970s."""
    if event["record"] is None or event["onset"].year >= 1980:
        return None
    return "/".join(event["record"].split("/")[-2:])


def _text(name: str, value: Any, unit: str | None) -> str:
    if unit is None:
        return ", ".join(value) if isinstance(value, list) else str(value)
    if unit == "%":
        return f"{round(100 * value, 2 if 0.9 < value < 1.1 else 1) + 0:g} %"
    if unit == "s":
        return duration(value)
    if name in _SYSTEM_FREQUENCIES:
        return f"{value:.3f} Hz"
    return f"{rounded(value)} Hz" if name == "oscillation_hz" else amount(value, unit)
