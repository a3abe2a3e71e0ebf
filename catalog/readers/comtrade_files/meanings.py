"""What each channel of a record holds, told from its unit, its phase field and its name.

Phasor records follow Annex H of IEEE C37.111-2013: the phase field ends in m and a (magnitude and
angle) or r and i (real and imaginary), is F for frequency and df for its rate of change, and runs
from S0 to SF over the bits of a STAT word.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from catalog.domain.vocabulary import (
    ANGLE_OF,
    ANGLES,
    PER_UNIT,
    PHASES,
    STATUS_UNIT,
    UNITS,
    Channel,
    Quantity,
    phase_sign,
)
from catalog.readers import naming, phasor_names
from catalog.readers.comtrade_files.configuration import RecordConfiguration, Signal
from catalog.readers.naming import dialects
from catalog.readers.naming.units import Unit, unit_of

_NOT_AN_ANGLE = {angle: magnitude for magnitude, angle in ANGLE_OF.items()}
_PHASE_FIELDS = {
    **{phase.upper(): phase for phase in PHASES},
    **dict.fromkeys(("R", "1", "L1", "AN", "AG"), "A"),
    **dict.fromkeys(("S", "Y", "2", "L2", "BN", "BG"), "B"),
    **dict.fromkeys(("T", "3", "L3", "CN", "CG"), "C"),
    **dict.fromkeys(("G", "E"), "N"),
    **{"L12": "AB", "L23": "BC", "L31": "CA", "RY": "AB", "YB": "BC", "BR": "CA"},
    **{"P": "positive", "+": "positive", "-": "negative", "Z": "zero", "0": "zero"},
}
_WITHOUT_PHASE = (Quantity.FREQUENCY, Quantity.ROCOF, Quantity.OTHER)
_BY_FIELD = {"f": Quantity.FREQUENCY, "df": Quantity.ROCOF}
_BY_UNIT = {unit: quantity for quantity, unit in UNITS.items() if unit}
_NO_UNIT = re.compile(r"|none|n/?a|-|1", re.I)
_UNUSED = re.compile(r"[\W_]*|(unused|spare|reserved|resv?|not used)[\W_]*\d*", re.I)
_STATUS_BIT = re.compile(r"S([0-9A-F])")


@dataclass(frozen=True)
class SignalMeaning:
    """Row `row` of the samples, times `scale`, is `channel`.

    `part` is m, a, r or i for a part of a phasor. `bit` is set for a bit of a STAT word.
    """

    row: int
    heading: str
    channel: Channel
    scale: float = 1.0
    part: str = ""
    bit: int | None = None
    analog: bool = True
    #: Whether the record or the user has spelt the channel out, so that nothing is to be inferred.
    settled: bool = False
    #: False for an angle or a frequency without a unit, which its values must then show.
    unit_is_stated: bool = True


def understand(config: RecordConfiguration, default_pmu: str) -> list[SignalMeaning]:
    """The meaning of every channel but the unused digital ones. Names may still repeat."""
    # A station has many recorders, and they all call their channels VA and IA.
    recorder = " ".join(dict.fromkeys(filter(None, (config.station, config.device))))
    recorder = recorder or default_pmu
    annex_h = any(_phase_and_part(signal.phase)[1] for signal in config.analogs)
    # The circuit tells measuring points apart where nothing else does.
    repeats = Counter((signal.name, signal.phase) for signal in config.analogs)
    by_circuit = max(repeats.values(), default=1) > 1
    red_yellow_blue = any(re.fullmatch("Y[mari]?", signal.phase) for signal in config.analogs)
    meanings = []
    named_phases = phasor_names.phases([signal.name for signal in config.analogs])
    for row, signal in enumerate(_with_telling_phases(config.analogs, named_phases)):
        if red_yellow_blue and re.fullmatch("B[mari]?", signal.phase):
            signal = replace(signal, phase="C" + signal.phase[1:])
        pmu = f"{recorder} {signal.circuit}".strip() if by_circuit else recorder
        meanings.append(_analog(row, signal, pmu, named_phases[row], annex_h))
    meanings = [_angle_of_partner(meaning, meanings) for meaning in meanings]
    for row, signal in enumerate(config.digitals, len(config.analogs)):
        pmu, name = _pmu_and_name(signal.name, recorder, annex_h)
        if annex_h and (bit := _STATUS_BIT.fullmatch(signal.phase)):
            channel = Channel(_owner(pmu, meanings), "STAT", Quantity.OTHER, unit=STATUS_UNIT)
            meanings.append(
                SignalMeaning(row, signal.name, channel, bit=int(bit[1], 16), analog=False)
            )
        elif not _UNUSED.fullmatch(name) and not (annex_h and name.startswith("TQ_")):
            channel = Channel(pmu, name, Quantity.OTHER)
            meanings.append(SignalMeaning(row, signal.name, channel, analog=False))
    return meanings


def _with_telling_phases(
    signals: Sequence[Signal], named: Sequence[str | None]
) -> Iterator[Signal]:
    """Some recorders put a group's number, or one letter throughout, in the phase field.

    Such a field is left out where the names give the phases, or where it is the same throughout.
    """
    fields = [_phase_and_part(signal.phase) for signal in signals]
    names_under: defaultdict[str | None, set[str | None]] = defaultdict(set)
    for (phase, _), own in zip(fields, named, strict=True):
        names_under[phase] |= {own} & {"A", "B", "C"}
    is_constant = len(signals) > 3 and len({signal.phase for signal in signals}) == 1
    for signal, (phase, part), own in zip(signals, fields, named, strict=True):
        is_number = signal.phase.isdecimal()
        is_outranked = own in ("A", "B", "C", "N", "AB", "BC", "CA") and is_number
        is_blind = phase and (len(names_under[phase]) == 3 or (is_constant and is_number))
        # A part's letter alone could be taken for a phase, so it follows the named one.
        field = phase_sign(own) + part if part and own else ""
        yield (
            replace(signal, phase=field)
            if is_outranked or (is_blind and (own or not part))
            else signal
        )


def _analog(
    row: int, signal: Signal, pmu: str, named_phase: str | None, annex_h: bool
) -> SignalMeaning:
    phase, part = _phase_and_part(signal.phase)
    if exported := _exported_channel(signal):
        return SignalMeaning(row, signal.name, exported, part=part, settled=True)
    pmu, name = _pmu_and_name(signal.name, pmu, annex_h)
    name = name or f"analog {row + 1}"
    named = naming.understand(signal.name if _is_tag(signal.name) else name, unit=signal.unit)
    quantity, unit, scale = _measure(signal, part, named)
    if part and phase == "N" and named_phase != "N":
        phase = "negative"  # as Annex H has it
    phase = None if quantity in _WITHOUT_PHASE else phase or named_phase or named.phase
    if quantity in ANGLES:
        part = "a"
    elif quantity not in _WITHOUT_PHASE and quantity != Quantity.POWER_FACTOR:
        scale *= signal.ratio
    is_open = quantity in (*ANGLES, Quantity.FREQUENCY) and _NO_UNIT.fullmatch(signal.unit)
    channel = Channel(pmu, name, quantity, phase, unit)
    is_stated = not is_open or named.unit_is_stated
    return SignalMeaning(row, signal.name, channel, scale, part, unit_is_stated=is_stated)


def _phase_and_part(field: str) -> tuple[str | None, str]:
    # Ca is the angle of phase C, and CA lies between two phases.
    if field.upper() in _PHASE_FIELDS and not re.fullmatch("[A-Z][mari]", field):
        return _PHASE_FIELDS[field.upper()], ""
    stem, part = field[:-1].upper(), field[-1:].lower()
    if part and part in "mari" and (not stem or stem in _PHASE_FIELDS):
        return _PHASE_FIELDS.get(stem), part
    return None, ""


def _exported_channel(signal: Signal) -> Channel | None:
    """The channel of a record that pmucat itself exported, which spells it out."""
    pmu, _, quantity = signal.circuit.rpartition(" ")
    name = signal.name.removeprefix(f"{pmu}:")
    if pmu and name and name != signal.name and quantity in list(Quantity):
        phase = _PHASE_FIELDS.get(signal.phase.rstrip("ma"))
        return Channel(pmu, name, Quantity(quantity), phase, signal.unit)
    return None


def _is_tag(heading: str) -> bool:
    """Whether it is openPDC's tag of a phasor, in which the colon does not follow the PMU."""
    return bool(re.search(r"-P[MA]\d+(:|$)", heading))


def _pmu_and_name(heading: str, default_pmu: str, annex_h: bool) -> tuple[str, str]:
    if annex_h and _is_tag(heading) and (tag := dialects.openpdc(heading)):
        return tag.pmu, tag.name
    station, _, name = map(str.strip, heading.rpartition(":"))
    return (station, name) if annex_h and station and name else (default_pmu, heading)


def _measure(signal: Signal, part: str, named: naming.Meaning) -> tuple[Quantity, str, float]:
    """The quantity, the unit that it is stored in, and the factor that leads there."""
    unit = unit_of(signal.unit) or Unit("", "")
    quantity: Quantity | None
    if part == "a" or unit.stored == UNITS[Quantity.VOLTAGE_ANGLE]:
        quantity = ANGLE_OF.get(_NOT_AN_ANGLE.get(named.quantity, named.quantity))
        quantity = quantity or Quantity.VOLTAGE_ANGLE  # until its magnitude says otherwise
    else:
        quantity = _BY_FIELD.get(signal.phase.lower()) or _BY_UNIT.get(unit.stored)
    if quantity:
        return quantity, UNITS[quantity], unit.scale
    if unit.stored == PER_UNIT and named.quantity != Quantity.OTHER:
        return _NOT_AN_ANGLE.get(named.quantity, named.quantity), PER_UNIT, unit.scale
    if _NO_UNIT.fullmatch(signal.unit):
        return named.quantity, named.unit, named.scale
    return Quantity.OTHER, signal.unit, 1.0  # such as ohms or volt-amperes


def _angle_of_partner(meaning: SignalMeaning, meanings: list[SignalMeaning]) -> SignalMeaning:
    """An angle is of the same kind as the magnitude next to it, whatever its name suggests."""
    channel = meaning.channel
    if meaning.settled or channel.quantity not in ANGLES:
        return meaning
    near = meanings[max(meaning.row - 1, 0) : meaning.row + 2]
    magnitudes = [other for other in near if other.channel.quantity in ANGLE_OF]
    namesakes = [other for other in magnitudes if other.heading == meaning.heading]
    said = meaning.heading if _is_tag(meaning.heading) else channel.name
    if not namesakes and naming.understand(said, unit="deg").quantity in ANGLES:
        return meaning
    partner = next(iter(namesakes or magnitudes), None)
    if partner is None:
        return meaning
    quantity = ANGLE_OF[partner.channel.quantity]
    phase = partner.channel.phase if partner.part else channel.phase or partner.channel.phase
    return replace(meaning, channel=replace(channel, quantity=quantity, phase=phase))


def _owner(station: str, meanings: list[SignalMeaning]) -> str:
    """The PMU of a STAT word. openPDC writes its bits as `PMU:tag:bit`."""
    pmus = {meaning.channel.pmu for meaning in meanings if meaning.bit is None}
    if station in pmus:
        return station
    shorter = station.rpartition(":")[0]
    # In its tags, a company's name comes before the station's.
    fitting = {shorter} & pmus or {pmu for pmu in pmus if pmu.partition("_")[2] == station} or pmus
    return next(iter(fitting)) if len(fitting) == 1 else station
