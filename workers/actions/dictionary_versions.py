"""What a person does with a dictionary's versions. Changing the current one commits."""

from collections.abc import Callable

from sqlalchemy.orm import Session

from catalog.curation import dictionaries
from catalog.curation.dictionaries import DictionaryOrigin
from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import Source
from catalog.domain.atoms import Dictionary
from catalog.domain.errors import InputError
from catalog.samples import sources
from workers.actions.curation import LONGEST_LABEL
from workers.methods.dictionary import exchange, forms
from workers.steps.identify import as_named, identify_again

#: A source this much slower than a dictionary still shows what it learned: 25 against 30 does.
_SLOWEST_SHARE = 0.8


def restore(
    db: Session, source: Source, version: int, progress: Callable[[str, float], None]
) -> str:
    """Make an earlier version current, and identify past events with it. Returns a summary."""
    hold(db, Lock.EVENTS, source.source_id)
    dictionaries.make_current(db, source, dictionaries.version(db, source, version).version)
    return f"Restored dictionary version {version}. {identify_again(db, source, progress)}"


def export(db: Session, source: Source, version: int | None) -> str:
    """A version, or the current one, as the text of a file."""
    stored = dictionaries.version(db, source, version)
    return exchange.dumps(exchange.Document(as_named(stored), stored.origin.examples))


def adopt(
    db: Session, source: Source, document: exchange.Document, progress: Callable[[str, float], None]
) -> str:
    """Publish a dictionary from a file, and identify past events with it. Returns a summary."""
    _check_fit(db, source, document.dictionary)
    hold(db, Lock.EVENTS, source.source_id)
    origin = DictionaryOrigin("import", document.examples, accuracy=None)
    version = dictionaries.publish(db, source, document.dictionary, origin)
    return f"Imported dictionary version {version}. {identify_again(db, source, progress)}"


def _check_fit(db: Session, source: Source, dictionary: Dictionary) -> None:
    for label in dictionary.labels:
        if not (label.strip() and label.isprintable() and len(label) <= LONGEST_LABEL):
            raise InputError(
                f"Each of a dictionary's labels must be 1 to {LONGEST_LABEL} printable "
                f"characters. Correct {label[:LONGEST_LABEL]!r}."
            )
    rate, wanted = float(source.grid.rate), dictionary.preprocessing.rate
    if rate < _SLOWEST_SHARE * wanted:
        raise InputError(
            f"The dictionary was learned at {wanted:g} frames a second, and {source.name} has "
            f"{rate:g}, which hides what it looks for. Build one from data at {rate:g}."
        )
    needed = forms.quantities(dictionary)
    if not any(row.quantity in needed for row in sources.channels(db, source)):
        raise InputError(
            f"The dictionary needs one of {', '.join(needed)}, and {source.name} has none. "
            "Build one from data like this source's."
        )
