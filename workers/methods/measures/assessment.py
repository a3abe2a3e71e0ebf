"""Measures an event, and says what it was."""

import cmath
import math

from catalog.domain.measures import Assessment, Kind, Measures, PmuMeasures
from catalog.domain.vocabulary import Quantity
from workers.methods.measures import (
    faults,
    frequency,
    kinds,
    oscillations,
    steady,
    summary,
    voltage,
)
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.measures.facts import Facts, Verdict

#: A PMU has a row of its own if its swing or its energy flow is this share of the largest.
_LISTED_SHARE = 0.1

_P, _Q = Quantity.ACTIVE_POWER, Quantity.REACTIVE_POWER
_OF_VOLTAGE = (Kind.SAG, Kind.SWELL, Kind.INTERRUPTION, Kind.UNDERVOLTAGE, Kind.OVERVOLTAGE)


def measure(meter: Meter, event: Evidence) -> Facts:
    return Facts(
        meter,
        event,
        voltage.of(meter, event),
        frequency.of(meter, event),
        faults.of(meter, event),
        oscillations.of(meter, event),
        steady.of(meter, event),
    )


def assess(facts: Facts) -> Assessment:
    verdict = kinds.of(facts)
    measures = _overall(facts, verdict)
    return Assessment(verdict.kind, summary.of(facts, verdict), measures, _by_pmu(facts))


def _overall(facts: Facts, verdict: Verdict) -> Measures:
    levels, swing = facts.steady, facts.swing
    worst = facts.voltages[0] if facts.voltages else None
    fault = facts.faults[0] if verdict.kind == Kind.FAULT else None
    course = facts.frequency
    if course and not course.excursion and abs(course.move) < frequency.LEAST_HZ:
        course = None
    pmu, phases = _place(facts, verdict)

    def change(quantity: Quantity) -> float | None:
        step = levels.largest(quantity)
        return step.change if step else None

    def peak_to_peak(quantity: Quantity) -> float | None:
        largest = swing.largest(quantity) if swing else None
        return largest[1] if largest else None

    currents = levels.steps.get(Quantity.CURRENT_MAGNITUDE, [])
    lowest = min((each.lowest for each in facts.voltages), default=None)
    return Measures(
        pmu,
        phases,
        voltage_change=change(Quantity.VOLTAGE_MAGNITUDE),
        current_change=change(Quantity.CURRENT_MAGNITUDE),
        active_power_change=change(_P),
        reactive_power_change=change(_Q),
        frequency_change=course.move if course and course.excursion else change(Quantity.FREQUENCY),
        inrush_peak=max((step.rise for step in currents), default=None),
        transient_s=levels.transient_s,
        sag_depth=None if lowest is None else max(0.0, 1 - lowest),
        voltage_min=lowest,
        voltage_max=max((each.highest for each in facts.voltages), default=None),
        voltage_s=max((each.seconds for each in facts.voltages), default=None),
        voltage_class=voltage.ieee_class(worst, facts.meter.nominal_hz) if worst else None,
        voltage_pmu=worst.pmu if worst else None,
        frequency_before=course.before if course else None,
        frequency_extreme=course.extreme if course else None,
        frequency_settled=course.settled if course else None,
        rocof=course.rocof if course else None,
        fault_current=fault.current if fault else None,
        clearing_s=fault.clearing_s if fault else None,
        oscillation_watts=peak_to_peak(_P),
        oscillation_vars=peak_to_peak(_Q),
        oscillation_source=swing.source if swing else None,
    )


def _place(facts: Facts, verdict: Verdict) -> tuple[str | None, tuple[str, ...]]:
    """The PMU and the phases that the summary names."""
    if verdict.kind == Kind.FAULT:
        return facts.faults[0].pmu, facts.faults[0].phases
    if verdict.kind in _OF_VOLTAGE:
        return facts.voltages[0].pmu, facts.voltages[0].phases
    if verdict.step:
        return verdict.step.pmu, verdict.step.phases
    if verdict.kind == Kind.OSCILLATION and facts.event.pmu:
        return facts.event.pmu, facts.steady.phases
    return facts.steady.pmu, facts.steady.phases


def _by_pmu(facts: Facts) -> tuple[PmuMeasures, ...]:
    voltages = {each.pmu: each for each in facts.voltages}
    swing = facts.swing or oscillations.Swing({}, {}, {}, None)
    listed = dict.fromkeys(voltages)
    for shares in (
        swing.shape,
        swing.energy_flow,
        swing.sizes.get(_P, {}),
        swing.sizes.get(_Q, {}),
    ):
        least = _LISTED_SHARE * max(map(abs, shares.values()), default=0.0)
        listed |= dict.fromkeys(pmu for pmu, share in shares.items() if abs(share) >= least)
    rows = []
    for pmu in listed:
        own, shape = voltages.get(pmu), swing.shape.get(pmu)
        rows.append(
            PmuMeasures(
                pmu,
                own.phases if own else (),
                voltage_min=own.lowest if own else None,
                voltage_max=own.highest if own else None,
                voltage_s=own.seconds if own else None,
                voltage_class=voltage.ieee_class(own, facts.meter.nominal_hz) if own else None,
                oscillation_watts=swing.sizes.get(_P, {}).get(pmu),
                oscillation_vars=swing.sizes.get(_Q, {}).get(pmu),
                mode_amplitude=None if shape is None else abs(shape),
                mode_angle=None if shape is None else math.degrees(cmath.phase(shape)),
                energy_flow=swing.energy_flow.get(pmu),
            )
        )
    return tuple(rows)
