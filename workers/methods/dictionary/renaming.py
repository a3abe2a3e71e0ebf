"""Gives a dictionary's labels other names, and merges those that come to share one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from catalog.domain.atoms import Dictionary
from workers.methods.dictionary.forest import LEAF


def renamed(dictionary: Dictionary, names: Mapping[str, str]) -> Dictionary:
    """The same atoms in the same order. `names` gives the new name of each label that has one."""
    if not names:
        return dictionary
    atoms = tuple(replace(a, label=names.get(a.label, a.label)) for a in dictionary.atoms)
    result = replace(dictionary, atoms=atoms)
    if not dictionary.arrays:
        return result
    numbers = np.array([result.labels.index(names.get(old, old)) for old in dictionary.labels])
    arrays = dict(dictionary.arrays)
    leaves = arrays["trait"] == LEAF
    arrays["link"] = arrays["link"].copy()
    arrays["link"][leaves] = numbers[arrays["link"][leaves]]
    labels = numbers[arrays["example_labels"]].astype(np.int32)
    order = np.argsort(labels, kind="stable")
    arrays["example_labels"], arrays["examples"] = labels[order], arrays["examples"][order]
    spreads = (arrays["spreads"][numbers == new].max(axis=0) for new in range(len(result.labels)))
    arrays["spreads"] = np.array(list(spreads))
    return replace(result, arrays=arrays)
