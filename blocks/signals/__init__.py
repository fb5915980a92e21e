"""Sources, arithmetic, routing and rates."""

from .multirate import sending_rule
from .vectors import lossless

__all__ = ["lossless", "sending_rule"]
