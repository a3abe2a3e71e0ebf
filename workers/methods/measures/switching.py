"""Lines and buses that are opened, closed or transferred."""

from catalog.domain.measures import Kind
from catalog.domain.profile import INTERRUPTED
from catalog.domain.vocabulary import Quantity
from workers.methods.measures.facts import Facts, Operation, Verdict
from workers.methods.measures.steady import Step
from workers.methods.signal.nominal import FLOWING, LOW_VOLTAGE

#: What one circuit loses in a transfer, another gains, to within this ratio.
_TRANSFERRED = 2.0

_V, _I = Quantity.VOLTAGE_MAGNITUDE, Quantity.CURRENT_MAGNITUDE


def of(facts: Facts) -> Verdict | None:
    found = _of_a_bus(facts) or _of_a_circuit(facts)
    return Verdict(Kind.SWITCHING, *found) if found else None


def _of_a_bus(facts: Facts) -> tuple[Step, Operation] | None:
    for step in facts.steady.steps.get(_V, []):
        dead = INTERRUPTED * float(facts.meter.nominal[step.rows[0]])
        if step.before < dead < step.after / 2:
            return step, Operation.ENERGISED
        if step.after < dead < step.before / 2 and step.rows[0] in facts.meter.switched_out:
            return step, Operation.DE_ENERGISED
    return None


def _of_a_circuit(facts: Facts) -> tuple[Step, Operation] | None:
    meter = facts.meter
    # The only current of a low-voltage meter starts and stops with its load.
    if len(meter.circuits(_I)) < 2 and meter.nominal.max(initial=0) < LOW_VOLTAGE:
        return None
    currents = [step for step in facts.steady.steps.get(_I, []) if step.lasts]
    for step in currents:
        if _stops(step.before, step.after, step.noise):
            return step, Operation.OPENED
    for step in currents:
        if _stops(step.after, step.before, step.noise):
            return step, Operation.CLOSED
    if len(currents) > 1 and currents[0].pmu == currents[1].pmu:
        larger, smaller = currents[:2]
        opposite = 0 < -larger.change / smaller.change < _TRANSFERRED
        if opposite and abs(smaller.change) > INTERRUPTED * abs(smaller.before):
            return larger, Operation.TRANSFERRED
    return None


def _stops(first: float, then: float, noise: float) -> bool:
    return abs(then) < INTERRUPTED * abs(first) and abs(first) > FLOWING * noise


def explains_the_fault_current(facts: Facts, switching: Verdict) -> bool:
    """A transfer draws an inrush through the circuit that takes over, which is no fault.

    A breaker that opens on a fault has carried the fault current itself.
    """
    step, faulted = switching.step, {row for fault in facts.faults for row in fault.rows}
    if not step or step.pmu != facts.faults[0].pmu:
        return False
    carried = not faulted.isdisjoint(step.rows)
    return switching.operation == (Operation.CLOSED if carried else Operation.OPENED)


def explains_the_voltage(facts: Facts, switching: Verdict) -> bool:
    """Whether a voltage left its band only by being switched, or while its load changed feeder."""
    if switching.operation in (Operation.ENERGISED, Operation.DE_ENERGISED):
        return True
    currents = facts.steady.steps.get(_I, [])
    return any(step.lasts and step.change > abs(step.before) / 4 for step in currents)
