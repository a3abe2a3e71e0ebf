"""A dictionary as a JSON document, and back. A document is users' input: nothing is trusted."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.atoms import Atom, Dictionary, Preprocessing
from catalog.domain.errors import InputError
from workers.methods.dictionary import Form
from workers.methods.dictionary.features import ASPECTS, OF_RESPONSE
from workers.methods.dictionary.forest import LEAF
from workers.methods.dictionary.forms import FASTEST_RATE, FEWEST_FRAMES, lacks_levels

FORMAT = "pmucat-dictionary"
#: Raise this with any change to the features or the arrays.
FORMAT_VERSION = 2
#: How many features an example has, in each version that can be read.
_FEATURES = {1: OF_RESPONSE, 2: len(ASPECTS)}
MOST_BYTES = 64 * 2**20
MOST_ATOMS = 20_000
MOST_FRAMES = 10_000
LONGEST_WINDOW_S = 60.0
#: No feature comes near this, and no spread near the next; distances between them stay finite.
_LARGEST_NUMBER = 1e6
_LEAST_SPREAD = 1e-3
#: Lets a basis through that was rounded to five decimals.
_ORTHONORMAL_WITHIN = 1e-3

_INTEGERS = ("roots", "trait", "link", "example_labels")
_REALS = ("threshold", "left_share", "examples", "spreads")


@dataclass(frozen=True)
class Document:
    dictionary: Dictionary
    #: How many labelled events it was built from.
    examples: int


class _FlawError(Exception):
    """What is wrong with a document, in words that follow "because"."""


def dumps(document: Document) -> str:
    dictionary = document.dictionary
    content = {
        "format": FORMAT,
        "format_version": 1 if lacks_levels(dictionary) else FORMAT_VERSION,
        "preprocessing": asdict(dictionary.preprocessing),
        "examples": document.examples,
        "labels": dictionary.labels,
        "atoms": [{"label": atom.label, "basis": atom.basis.tolist()} for atom in dictionary.atoms],
        "arrays": {name: _listed(array) for name, array in dictionary.arrays.items()},
    }
    return json.dumps(content, separators=(",", ":"), allow_nan=False) + "\n"


def _listed(array: NDArray[Any]) -> Any:
    if array.dtype.kind == "i":
        return array.tolist()
    # Through text, a float32 keeps its 9 digits, not the 17 of a float64.
    return np.where(np.isnan(array), np.array(None), array.astype(str).astype(np.float64)).tolist()


def loads(content: bytes, name: str) -> Document:
    """Read the document that the file `name` holds."""
    try:
        _check(len(content) <= MOST_BYTES, f"it is larger than {MOST_BYTES // 2**20} MiB")
        return _document(_parsed(content))
    except _FlawError as flaw:
        raise InputError(
            f"{name} cannot be imported, because {flaw}. "
            "Give a file as `pmucat dictionary export` wrote it."
        ) from None


def _check(holds: object, flaw: str) -> None:
    if not holds:
        raise _FlawError(flaw)


def _parsed(content: bytes) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise _FlawError(f"it is not whole JSON (line {error.lineno}: {error.msg})") from None
    except (ValueError, RecursionError):
        raise _FlawError("it is not JSON in UTF-8 or UTF-16") from None


def _field(holder: object, key: str, *kinds: type) -> Any:
    value = holder.get(key) if isinstance(holder, dict) else None
    _check(type(value) in kinds, f"its `{key}` is missing or of the wrong type")
    return value


def _document(content: Any) -> Document:
    _check(isinstance(content, dict) and content.get("format") == FORMAT, "it is not a dictionary")
    features = _FEATURES.get(_field(content, "format_version", int, float), 0)
    _check(
        features, f"its format version is not one that this release reads, 1 to {FORMAT_VERSION}"
    )
    how = _preprocessing(_field(content, "preprocessing", dict))
    atoms, examples = _field(content, "atoms", list), _field(content, "examples", int, float)
    _check(1 <= len(atoms) <= MOST_ATOMS, f"it must have from 1 to {MOST_ATOMS:,} atoms")
    _check(1 <= examples <= _LARGEST_NUMBER, "its count of `examples` is out of range")
    bare = Dictionary(how, tuple(_atom(atom, how.frames) for atom in atoms))
    _check(
        tuple(_field(content, "labels", list)) == bare.labels,
        "its `labels` are not those of its atoms, in their order",
    )
    if how.form == Form.PUBLISHED:
        return Document(bare, int(examples))
    arrays = _arrays(_field(content, "arrays", dict))
    _check_forest(arrays, len(bare.labels), features)
    _check_examples(arrays, len(bare.labels), features)
    return Document(Dictionary(how, bare.atoms, arrays), int(examples))


def _preprocessing(content: dict[str, Any]) -> Preprocessing:
    form = _field(content, "form", str)
    rate, window_s = _field(content, "rate", int, float), _field(content, "window_s", int, float)
    _check(form in tuple(Form), f"its form is none of {', '.join(Form)}")
    fastest = FASTEST_RATE if form == Form.EXTENDED else MOST_FRAMES
    _check(
        0 < rate <= fastest
        and 0 < window_s <= LONGEST_WINDOW_S
        and FEWEST_FRAMES <= round(rate * window_s) <= MOST_FRAMES,
        "its rate or its window is out of range",
    )
    return Preprocessing(form, float(rate), float(window_s))


def _numbers(content: object, name: str, *, gaps: bool = False) -> NDArray[np.float64]:
    try:
        numbers = np.array(content, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise _FlawError(f"its `{name}` is not a table of numbers") from None
    sound = (np.abs(numbers) <= np.iinfo(np.int32).max) | (gaps & np.isnan(numbers))
    _check(numbers.size and sound.all(), f"its `{name}` has a missing or impossible number")
    return numbers


def _atom(content: object, frames: int) -> Atom:
    basis = _numbers(_field(content, "basis", list), "basis")
    _check(
        basis.ndim == 2
        and len(basis) <= basis.shape[1] == frames
        and np.allclose(basis @ basis.T, np.eye(len(basis)), atol=_ORTHONORMAL_WITHIN),
        f"an atom's basis is not orthonormal rows of {frames} frames",
    )
    return Atom(_field(content, "label", str), basis)


def _arrays(content: dict[str, Any]) -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    for name in (*_INTEGERS, *_REALS):
        numbers = _numbers(_field(content, name, list), name, gaps=name == "examples")
        whole = name in _INTEGERS
        flawed = numbers % 1 != 0 if whole else np.abs(numbers) > _LARGEST_NUMBER
        _check(not flawed.any(), f"its `{name}` has an impossible number")
        arrays[name] = numbers.astype(np.int32 if whole else np.float32)
    return arrays


def _check_forest(arrays: dict[str, NDArray[Any]], labels: int, features: int) -> None:
    """The compiled walk checks no index, so every one is checked here."""
    roots, trait, link, share = (arrays[n] for n in ("roots", "trait", "link", "left_share"))
    shapes = {array.shape for array in (trait, link, share, arrays["threshold"])}
    _check(roots.ndim == 1 and shapes == {(trait.size,)}, "its trees' arrays differ in length")
    sound_leaf = (trait == LEAF) & (link >= 0) & (link < labels)
    sound_fork = (trait >= 0) & (trait < features) & (link > np.arange(len(link)) + 1)
    forks = np.flatnonzero(trait != LEAF)
    # In a set of trees, each node is a root or the child of just one node.
    reached = np.sort(np.concatenate([roots, forks + 1, link[forks]]))
    _check(
        (sound_leaf | sound_fork).all()
        and np.array_equal(reached, np.arange(len(trait)))
        and ((share >= 0) & (share <= 1)).all(),
        "its trees are damaged",
    )


def _check_examples(arrays: dict[str, NDArray[Any]], labels: int, features: int) -> None:
    numbers, spreads = arrays["example_labels"], arrays["spreads"]
    _check(
        numbers.ndim == 1
        and arrays["examples"].shape == (len(numbers), features)
        and np.array_equal(np.unique(numbers), np.arange(labels))
        and (np.diff(numbers) >= 0).all()
        and spreads.shape == (labels, features)
        and spreads.min() >= _LEAST_SPREAD,
        "its examples do not agree with its atoms' labels",
    )
