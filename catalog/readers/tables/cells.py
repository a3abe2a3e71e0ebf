"""What single cells hold, judged from their text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from catalog.readers.times.text import is_stamp

#: How tools and people write "no value", in lower case. Python and polars both read this.
MISSING = (
    r"[-+]?(nan(\(\w*\))?|inf|infinity|∞|1\.#(inf|ind|qnan|snan)0*)|<?n\.?[/.]?[ad]\.?>?|nat|null"
    r"|\(null\)|none|nil|\\n|missing|empty|blank|void|unknown|undefined|undef|invalid|bad|error|err"
    r"|(no|bad|missing|invalid)[ _-]?(data|value|input|sample|result)|not a number|not available"
    r"|i/o timeout|comm fail|calc failed|scan off|intf shut|shutdown|pt created|not connect"
    r"|[-–—?*.#¤]*"  # noqa: RUF001
    # A spreadsheet's errors, in any language: #N/A, #NV, #DIV/0!, #¡VALOR!, #NOM?.
    r"|#(\w\.?[/.]\w\.?|na|nv|yok|hiányzik|není_k_dispozici|[^\s#!?]{2,16}[!?])"
    # What .NET writes for NaN and infinity, by the language of the machine.
    r"|non un numero reale|non è un numero|n\. ?def\.|neun|nan \([^()]+\)|non numérique|keine zahl"
    r"|não é um número|no es un número|niet-een-getal|nie jest liczbą|není číslo|nie je číslo"
    r"|nem szám|epäluku|ikke et tall|не число|非数字|非數字|非數值|[正负負][无無][穷窮]大?"
    r"|[-+]?(infinito|infinit|infini|unendlich|oneindig|nieskończoność|nekonečno|végtelen"
    r"|бесконечность)|н/д|нет данных|s/d|k\. ?a\.|n\. ?v\.|sem dados|sin datos|keine daten"
)
TRUE, FALSE = ("true", "yes", "on"), ("false", "no", "off")

_MISSING = re.compile(MISSING)
_NUMBER = re.compile(r"[-+]?(\d+([,.' ]\d{3})*([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?|0x[\da-f]+")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")
#: A column is judged by this many of its cells.
_GLANCE = 16


class Content(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def tidied(text: str) -> str:
    """A name or a label as it looks: on one line, without what cannot be seen."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def kind_of(cell: str) -> Content:
    if _NUMBER.fullmatch(cell):
        return Content.NUMBER
    plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip(" \t'").lower()
    if _NUMBER.fullmatch(plain) or plain in TRUE or plain in FALSE:
        return Content.NUMBER
    if _MISSING.fullmatch(plain):
        return Content.EMPTY
    return Content.STAMP if is_stamp(cell.strip(" \t'")) else Content.TEXT


def content_of(cells: Sequence[str]) -> Content:
    """What most of a column's cells hold, leaving aside those without a value."""
    filled = [cell for cell in cells if cell]
    kinds = Counter(map(kind_of, filled[:: max(1, len(filled) // _GLANCE)]))
    order = (Content.STAMP, Content.NUMBER, Content.TEXT)
    return max(order, key=kinds.__getitem__) if set(kinds) - {Content.EMPTY} else Content.EMPTY
