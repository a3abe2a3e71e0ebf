"""The words and codes for what a PMU measures. A term is all of a heading but its PMU and unit."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from catalog.readers.naming.languages import in_english


class Subject(Enum):
    VOLTAGE = auto()
    CURRENT = auto()
    #: A magnitude or an angle that does not say of what.
    PHASOR = auto()
    FREQUENCY = auto()
    DEVIATION = auto()
    ROCOF = auto()
    ACTIVE_POWER = auto()
    REACTIVE_POWER = auto()
    POWER_FACTOR = auto()
    STATUS = auto()
    COUNTER = auto()
    #: Known not to be a signal.
    OTHER = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Term:
    """`phase` is as written (`a`, `r`, `1`, `pos`): the other columns settle what it means."""

    subject: Subject
    #: True for a phasor's angle, False for its magnitude, None when it does not say.
    angle: bool | None = None
    phase: str = ""


# Patterns are matched against lower case words joined by "_". A space in one is an optional "_".
_VOLTAGE = "voltages?|volts?|vol|tension|tensao|spannung|v|u"
_CURRENT = "currents?|curr?|amps|corriente|corrente|courant|strom|i"
_MAGNITUDE = "magnitudes?|magnitud|magn?|amplitude|ampl?|modulo|modulus|mod|betrag|abs|rms"
_ANGLE = "(?:phase )?(?:angles?|ang)|angulo|winkel|phase|theta|phi|arg"
_FREQUENCY = "frequency|frequenz|frequencia|frecuencia|frequence|freq|frq|fq|f"
_ACTIVE = "(?:active |real )?power|power (?:active|real)|p"
_REACTIVE = "reactive power|power reactive|q"
_CHANGE = "deviation|dev|offset"
_SEQUENCE = "(?:pos|positive|neg|negative|zero)(?: seq| sequence)?|(?:seq|sequence) [012]"
_PAIR = "ab|bc|ca|ry|yb|br"
_NAMED_PHASE = (
    f"(?:phase|ph|phs) (?:{_PAIR}|[abcnryst123]|l[123])|(?:[abcry]|red|yellow|blue) (?:phase|ph)"
    f"|{_SEQUENCE}|l[123](?: l[123]| n)?|neutral"
)
_PHASE = f"{_NAMED_PHASE}|{_PAIR}|red|yellow|blue|[abcry] [ng]|[pnz]s|r(?!ms)|[abcnystpz]|\\d+"
_BEFORE = f"(?:(?P<before>{_NAMED_PHASE}|^[abc](?=_volt|_curr)) )?"
# SEL relays end a phasor's name with its terminal's letter and PM: V1LPM, IAWPM.
_PHASE_WITHIN = f"(?: phasor)?(?: (?P<within>{_PHASE})(?: phasor| [a-z]?pm)?)?"
_PHASE_AFTER = f"(?: (?P<after>{_PHASE}))?"
_PLAIN_PHASE = f"(?: (?P<after>{_NAMED_PHASE}|[abcry]|\\d+))?"
_KIND = f"(?:(?P<voltage>{_VOLTAGE})|(?P<current>{_CURRENT}))"
_WORD_PART = f"(?:(?P<magnitude>{_MAGNITUDE})|(?P<angle>{_ANGLE}))"
_PART = f"(?:(?P<magnitude>{_MAGNITUDE}|m)|(?P<angle>{_ANGLE}|ph|a(?![a-z])))"
_TOTAL = "(?:(?:total|tot|3 (?:phase|ph|p)) )?"
_NUMBER = "number|num|no|nr|index|idx|id|count|counter"

_GRAMMAR = (
    (Subject.PHASOR, f"{_KIND}ph(?:(?P<magnitude>m)|(?P<angle>a))\\d*"),
    (Subject.PHASOR, f"(?:(?P<voltage>l)|(?P<current>c))(?P<line>[123]) {_WORD_PART}"),
    (Subject.PHASOR, f"{_BEFORE}(?:rms )?(?:phase )?{_KIND}{_PHASE_WITHIN}"),
    (Subject.PHASOR, f"{_BEFORE}{_KIND}{_PHASE_WITHIN} {_PART}{_PHASE_AFTER}"),
    # PhasorPoint and many relays number a phase's phasors: VA1_m, IB2 angle.
    (Subject.PHASOR, f"{_KIND} (?P<within>[abc]\\d) {_PART}"),
    (Subject.PHASOR, f"{_BEFORE}{_WORD_PART}(?: of)? {_KIND}{_PHASE_AFTER}"),
    (Subject.PHASOR, f"{_BEFORE}(?!phase_?[a-z]$)(?:phasor )?{_WORD_PART}{_PLAIN_PHASE}"),
    (Subject.DEVIATION, f"(?:(?:{_FREQUENCY}) (?:{_CHANGE})|delta (?:{_FREQUENCY})){_PLAIN_PHASE}"),
    (Subject.DEVIATION, "f(?P<nominal>[56]0)"),
    # A micro-PMU gives frequency twice: over a second, and as C37.118 has it.
    (Subject.FREQUENCY, f"{_BEFORE}(?:{_FREQUENCY}){_PLAIN_PHASE}(?:_1s|_c37)?"),
    (Subject.ROCOF, f"(?:rocof|d (?:freq|f)(?: dt)?|rate of change of frequency){_PLAIN_PHASE}"),
    (Subject.ROCOF, f"(?:{_FREQUENCY}) (?:rate of change|roc|derivative)"),
    (Subject.POWER_FACTOR, f"{_BEFORE}{_TOTAL}(?:power factor|d?pf|cos phi){_PLAIN_PHASE}"),
    (Subject.REACTIVE_POWER, f"{_BEFORE}{_TOTAL}(?:{_REACTIVE})(?: total)?{_PLAIN_PHASE}"),
    (Subject.ACTIVE_POWER, f"{_BEFORE}{_TOTAL}(?:{_ACTIVE})(?: total)?{_PLAIN_PHASE}"),
    (Subject.STATUS, "(?:^pmu |^data )?(?:stat|status)(?: word| flags?| bits| code)?|flags?|sf"),
    (Subject.COUNTER, f"(?:sample|frame|row|record|seq|sequence|packet|pmu)(?: (?:{_NUMBER}))?"),
    (Subject.COUNTER, f"{_NUMBER}|id code|stream id|unnamed(?: \\d+)?|(?:index )?level \\d+"),
)
# These words change nothing.
_ADORNED = (
    "(?:(?:system|grid|mean|avg|average|measured|final|electrical|line (?:to )?(?:line|ground)) )?"
    "(?:{})(?: (?:mean|avg)|_l[ln]|_terminal_[ij])?"
)
_PATTERNS = [
    (subject, re.compile(_ADORNED.format(rule).replace(" ", "_?"))) for subject, rule in _GRAMMAR
]

#: Next to a term, each of these makes it something else: `Voltage-Sag`, `nominal_frequency`.
_QUALIFIERS = re.compile(
    "sags?|swells?|dips?|thd|tdd|harmonics?|h\\d+|flicker|unbalance|imbalance|error|err|tve|alarm"
    "|flags?|quality|qual|valid|event|label|limit|threshold|setpoint|ref|reference|nominal|nom"
    "|rated|base|level|ratio|scale|type|name|units?|min|max|minimum|maximum|std|stddev|variance"
    "|count|real|re|imag|imaginary|apparent|sampling|sample|reporting|oscillation|battery|dc"
    "|rotor|field|breaker|switch|trigger|lock|sync|gps|diff|difference|delta|change|drop|energy"
    "|dev|deviation|time|date|id|index|number|status|state|impedance|loss|losses"
    "|ok|good|bad|locked|step|first|counter|present|detected|mode|code"
)
_SYMBOLS = {
    "δf": "delta_f",
    "θ": "_theta_",
    "φ": "_phi_",
    "∠": "_angle_",
    "+": "_pos_",
    "#": "_no_",
    # Chinese, with each word before any that is a part of it.
    **{"频率变化率": "_rocof_", "频率": "_frequency_", "电压": "_voltage_", "电流": "_current_"},
    **{"幅值": "_magnitude_", "相角": "_angle_", "相位": "_angle_", "相": "_phase_"},
    **{"有功功率": "_active_power_", "无功功率": "_reactive_power_", "正序": "_pos_"},
}


@lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Some text as lower case words joined by `_`, without accents."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    if not plain.isascii():
        plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    for symbol, word in _SYMBOLS.items():
        plain = plain.replace(symbol, word)
    plain = re.sub(r"\b([vi])-(?=\s|$)", r"\1_neg_", plain)
    return re.sub(r"[\W_]+", "_", plain).strip("_")


@lru_cache(maxsize=4096)
def term_of(text: str) -> Term | None:
    """The term that all of some text spells."""
    words = in_english(words_of(text))
    for subject, pattern in _PATTERNS:
        if found := pattern.fullmatch(words):
            said = {group: value for group, value in found.groupdict().items() if value}
            if term := _term(subject, said):
                return term
    return None


def is_qualifier(word: str) -> bool:
    return bool(_QUALIFIERS.fullmatch(words_of(word)))


def _term(subject: Subject, said: dict[str, str]) -> Term | None:
    phases = [said[place] for place in ("before", "within", "after", "nominal") if place in said]
    if "line" in said:
        phases.append("l" + said["line"])
    if len(phases) > 1:
        return None
    if "voltage" in said or "current" in said:
        subject = Subject.VOLTAGE if "voltage" in said else Subject.CURRENT
    angle = True if "angle" in said else False if "magnitude" in said else None
    return Term(subject, angle, _phase_code(phases[0]) if phases else "")


def _phase_code(written: str) -> str:
    """`phase_2` is `l2`, so that it is never taken for the negative sequence."""
    code = written.replace("_", "")
    if sequence := re.fullmatch(r"seq(?:uence)?(\d)", code):
        return ("zero", "pos", "neg")[int(sequence[1])]
    if sequence := re.match("pos|neg|zero", code):
        return sequence[0]
    bare = re.sub("^(phase|phs|ph)|(phase|ph)$", "", code)
    if bare != code and bare.isdigit():
        return "l" + bare
    return re.sub(r"^([abcry]|l\d)[ng]$", r"\1", bare)
