"""What wires carry.

A `Port` describes a wire before the run: type, size and period. During the run its data is an array
or a named tuple of arrays, each shaped `(runs, samples, ...)`. A field that is the same in every run
has a runs axis of length 1. To add a type, subclass `Port`.
"""

from .base import Field, ModelPort, Port, component_names, plain, preserved, units_of, with_claim, with_units
from .copies import Copies, by_copy
from .declarations import Input, Output, type_fault, types_text
from .effects import Effect, Placed, applied, moved
from .estimates import (
    CentreOf,
    Ellipsoid,
    EllipsoidPort,
    EstimatePort,
    Gaussian,
    GaussianPort,
    SentEstimate,
    method,
    writes,
)
from .measurements import (
    PACKETS,
    AnyPacketPort,
    LatePacketPort,
    Packet,
    PacketPort,
    Schedule,
    SignalPort,
    at_stamps,
    by_age,
)

__all__ = [  # noqa: RUF022 - grouped by module
    "Field", "ModelPort", "Port", "component_names", "plain", "preserved", "units_of", "with_claim", "with_units",
    "Input", "Output", "type_fault", "types_text",
    "Copies", "by_copy",
    "Effect", "Placed", "applied", "moved",
    "Ellipsoid", "EllipsoidPort", "EstimatePort", "Gaussian", "GaussianPort", "method", "writes",
    "CentreOf", "SentEstimate",
    "AnyPacketPort", "LatePacketPort", "Packet", "PacketPort", "Schedule", "SignalPort",
    "PACKETS", "at_stamps", "by_age",
]  # fmt: skip
