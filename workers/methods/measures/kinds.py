"""What an event was, from its measures. docs/events.md states these rules in the same order."""

from catalog.domain.measures import Kind
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import Quantity
from workers.methods.measures import local_changes, switching, voltage
from workers.methods.measures.facts import Facts, Verdict

#: A swing is only the ringing of a spike or a dip that is this many times as large, peak to peak.
_LARGER_CAUSE = 4.0


def of(facts: Facts) -> Verdict:
    """The first rule that holds decides, so causes come before their effects."""
    switched, outside = switching.of(facts), _voltage_variation(facts)
    if facts.faults and not (switched and switching.explains_the_fault_current(facts, switched)):
        return Verdict(Kind.FAULT)
    if switched and (not outside or switching.explains_the_voltage(facts, switched)):
        return switched
    return outside or _frequency_event(facts) or _oscillation(facts) or local_changes.of(facts)


def _voltage_variation(facts: Facts) -> Verdict | None:
    if not facts.voltages or not (facts.voltages[0].outside or facts.event.voltage_limit):
        return None
    worst = facts.voltages[0]
    name, long = voltage.variation(worst), facts.seconds(worst) > voltage.LONG_S
    # Where other buses sag with it, the voltage was shorted by a fault and not cut off.
    shorted = any(each.outside and each.lowest >= INTERRUPTED for each in facts.voltages)
    if name == "interruption" and not (shorted and worst.seconds < voltage.MOMENTARY_S):
        return Verdict(Kind.INTERRUPTION)
    if name == "swell":
        return Verdict(Kind.OVERVOLTAGE if long else Kind.SWELL)
    return Verdict(Kind.UNDERVOLTAGE if long else Kind.SAG)


def _frequency_event(facts: Facts) -> Verdict | None:
    frequency = facts.frequency
    if not frequency or not frequency.excursion:
        return None
    if frequency.at_once:
        return Verdict(Kind.GENERATION_LOSS if frequency.move < 0 else Kind.LOAD_LOSS)
    if frequency.smooth:
        return Verdict(Kind.FREQUENCY_RAMP)
    return (facts.event.sudden and local_changes.voltage_step(facts)) or Verdict(Kind.OTHER)


def _oscillation(facts: Facts) -> Verdict | None:
    """Unless it is the ringing of a larger step or spike."""
    if not facts.swing:
        return None
    alone = facts.event.sustained or not facts.event.sudden or not _has_larger_cause(facts)
    return Verdict(Kind.OSCILLATION) if alone else None


def _has_larger_cause(facts: Facts) -> bool:
    assert facts.swing
    for quantity in (Quantity.ACTIVE_POWER, Quantity.CURRENT_MAGNITUDE):
        if (step := facts.steady.largest(quantity)) and (swing := facts.swing.largest(quantity)):
            return abs(step.change) > swing[1] or step.rise > _LARGER_CAUSE * swing[1]
    volts = Quantity.VOLTAGE_MAGNITUDE
    if (step := facts.steady.largest(volts)) and (swing := facts.swing.largest(volts)):
        stepped = abs(step.change) > swing[1] * abs(step.before)
        return stepped or facts.voltage_move() > _LARGER_CAUSE * swing[1]
    return False
