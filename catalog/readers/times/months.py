"""The names of the months, in English and in the languages that Windows and Excel write."""

import unicodedata
from collections import defaultdict
from functools import cache

ENGLISH = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_LANGUAGES = (
    *("bg", "ca", "cs", "da", "de", "de_AT", "el", "es", "et", "fi", "fr", "hu", "id", "it", "lv"),
    *("nb", "nl", "pl", "pt", "ro", "ru", "sk", "sl", "sv", "tr", "uk"),
)
_SHORTEST = 3


def in_english(word: str) -> int | None:
    """The number of the month that a word in lower case names or abbreviates."""
    numbers = (n for n, name in enumerate(ENGLISH, 1) if name.startswith(word))
    return next(numbers, None) if len(word) >= _SHORTEST else None


def in_other_languages(word: str) -> int | None:
    """None too where languages disagree."""
    names, word = _names(), _plain(word)
    numbers = names.get(word) or {n for name in names if name.startswith(word) for n in names[name]}
    return next(iter(numbers)) if len(numbers) == 1 and len(word) >= _SHORTEST else None


@cache
def _names() -> dict[str, set[int]]:
    from babel.dates import get_month_names

    names: defaultdict[str, set[int]] = defaultdict(set, mrz={3}, mrt={3})
    for language in _LANGUAGES:
        for width in ("abbreviated", "wide"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    names[_plain(name.split()[-1].strip("."))].add(number)
    return dict(names)


def _plain(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
