"""The `Run` of a block that draws its random numbers by another name than its own."""

import re
from dataclasses import dataclass, replace

from ..block import Run
from ..graph.streams import for_copy
from ..randomness import RandomStream

_WHICH = re.compile(r"\[\d+\]")


@dataclass(frozen=True)
class RenamedRun(Run):
    """Messages still use the block's own name."""

    _stream: str = ""

    def random(self, purpose: str) -> RandomStream:
        copies = tuple(for_copy(self._stream, "".join(_WHICH.findall(name))) for name in self._copies)
        return Run.random(replace(self, _block=for_copy(self._stream, ""), _copies=copies), purpose)
