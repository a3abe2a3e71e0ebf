"""A detector's settings: its defaults, with the user's choices checked and laid over them."""

import math
from collections.abc import Mapping, Sequence

from catalog.domain.errors import InputError
from workers.methods.detectors.interface import Training


def chosen(
    training: Training,
    defaults: Mapping[str, float],
    learned: Sequence[str] = (),
    may_be_zero: Sequence[str] = (),
) -> dict[str, float]:
    """`learned` names the settings without a default: they are absent unless chosen.

    A setting is above zero, unless its default is zero or it is named in `may_be_zero`.
    """
    known = [*defaults, *learned]
    for name, value in training.settings.items():
        if name not in known:
            raise InputError(f"There is no setting {name!r}. Choose from: {', '.join(known)}.")
        if not (
            0 < value < math.inf or value == (0 if name in may_be_zero else defaults.get(name))
        ):
            raise InputError(f"The setting {name} cannot be {value:g}. Give a number above zero.")
    return {**defaults, **training.settings}
