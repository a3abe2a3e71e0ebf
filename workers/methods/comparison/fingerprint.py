"""An event's fingerprint: its shape, its sizes and its family, as they are stored and compared."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Signature
from catalog.domain.measures import Assessment, Kind
from catalog.domain.profile import VOLTAGE_BAND
from workers.methods.comparison import shape, sizes
from workers.methods.comparison.sizes import Sizes

#: Stored data depends on this layout. The first release stored only the shape.
RECORD = np.dtype(
    [
        ("shape", "<f2", shape.DIMENSIONS),
        # The event's kind when this was made.
        ("kind", "<u4"),
        # Events of different families never share a cluster.
        ("family", "<u4"),
        # How much differences within the family count.
        ("weight", "<f4"),
        # The logarithms of `Sizes.voltage` and `Sizes.flow`. NaN is not compared.
        ("log_sizes", "<f4", 2),
        ("faulted_phases", "<u4"),
        # These are zero for an event that leaves no clear step.
        ("step", "<c8"),
        ("phases", "<f2", 3),
        ("place", "<f2", sizes.PLACE_LENGTH),
        # Above zero only for the cluster of one device: how far a member's step may be from it.
        ("tolerance", "<f4"),
    ]
)
#: (events,) of `RECORD`.
Fingerprints = NDArray[np.void]

#: The family of a fingerprint that holds only a shape. It goes with any other.
UNKNOWN_FAMILY = 0
#: Below this clarity, two recordings of one event have shapes too far apart to share a cluster.
FAINT = 2.0
#: The waveform of a fault or of a breaker's operation follows from the load and the instant, and
#: that of a faint event from the noise. So only the plainest differences part such events.
_SLIGHT = 0.1
#: Kinds that are told by what follows the seconds that a shape holds.
_LASTING = (Kind.INTERRUPTION, Kind.UNDERVOLTAGE, Kind.OVERVOLTAGE)


def of(signature: Signature, assessment: Assessment) -> Fingerprints:
    """(1,)"""
    own, clarity = shape.with_clarity(signature)
    size, kind, record = sizes.of(signature), assessment.kind, of_shapes(own[None])
    family, weight = _family(assessment, size, clarity)
    record["kind"], record["family"], record["weight"] = _code(kind), _code(family), weight
    # A breaker's operation is as large as the load that it happens to carry.
    if kind != Kind.SWITCHING:
        record["log_sizes"] = math.log(size.voltage + sizes.SMALL_VOLTAGE), math.log(size.flow)
    if kind == Kind.FAULT:
        record["faulted_phases"] = len(assessment.measures.phases)
    if size.has_step and weight == 1:
        record["step"], record["phases"], record["place"] = size.step, size.phases, size.place
    return record


def _family(assessment: Assessment, size: Sizes, clarity: float) -> tuple[str, float]:
    """The family's name and weight. Kinds that noise can turn into each other are one family."""
    kind, measures = assessment.kind, assessment.measures
    if kind == Kind.FAULT:
        return kind, _SLIGHT
    if kind == Kind.SWITCHING:
        disturbed = size.voltage > 1 - VOLTAGE_BAND[0]
        return f"{kind} {size.switched} {disturbed}", _SLIGHT
    if clarity < FAINT:
        moves = {
            Kind.VOLTAGE_STEP: measures.voltage_change,
            Kind.CAPACITOR: measures.reactive_power_change,
            Kind.FREQUENCY_RAMP: measures.frequency_change,
        }
        return f"faint {kind} {(moves.get(kind) or 0) > 0}", _SLIGHT / 2
    return kind if kind in _LASTING else "any", 1.0


def of_shapes(shapes: shape.Shapes) -> Fingerprints:
    """Fingerprints that are compared by their shapes alone."""
    records: NDArray[Any] = np.zeros(len(shapes), RECORD)
    records["shape"], records["weight"], records["log_sizes"] = shapes, 1, np.nan
    return records


def pack(fingerprints: Fingerprints) -> bytes:
    return fingerprints.tobytes()


def is_current(packed: bytes, kind: str | None) -> bool:
    """False for a shape alone, and once a long event has turned out to be of another kind."""
    return kind is not None and bool(unpack([packed])["kind"][0] == _code(kind))


def unpack(packed: Sequence[bytes]) -> Fingerprints:
    return np.frombuffer(bytearray().join(each + _BLANK[len(each) :] for each in packed), RECORD)


def _code(name: str) -> int:
    return zlib.crc32(name.encode())


#: What a stored shape is filled up with.
_BLANK = pack(of_shapes(np.zeros((1, *shape.DIMENSIONS), np.float32)))
