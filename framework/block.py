"""The class that every block extends."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

from .arrays import Array
from .frame import Frame
from .kernels.compiling import Step
from .parameters.declaration import Parameter, declared_parameters
from .ports import Input, Output, Port
from .randomness import RandomStream
from .tallies import Tally
from .time_base import TimeBase
from .wiring import Wiring

Report: TypeAlias = Mapping[str, "float | int | bool | str | Array | Tally | Report | None"]
"""What a block worked out about the whole run. None marks a value that does not apply.

A value that depends on the runs is given as a `Tally`, such as `Mean`, so that batches can be merged.
"""

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """What a block is told as a run starts. Many runs are made in batches, each with blocks of its own."""

    steps: int
    runs: int
    """The runs of this batch: the length of the runs axis. For copies, it counts the runs of each."""
    _seed: int
    _block: str
    progress: Callable[[str, int, int], None]
    """Shows how far some long work in `start` has come: what it is, the parts done, and their total."""
    first: int = 0
    """The number of this batch's first run, counting from 0."""
    total: int = 1
    """The runs of all the batches."""
    folder: Path = Path()
    """Where a block may create files."""
    _kept: dict[tuple[str, str], Any] = field(default_factory=dict)
    _time_base: TimeBase = field(default_factory=TimeBase)
    _carried: list[Any] | None = None
    _copies: tuple[str, ...] = ()
    """If the block stands for copies, their names. Each has an equal share of `runs`."""

    def carries(self, *state: Any) -> None:
        """Name all the arrays, and the objects, in which a filter carries anything from one sample to the next.

        To go back for a late packet, the engine then saves only those, and need not search the whole block.
        """
        if self._carried is not None:
            self._carried.extend(state)

    def random(self, purpose: str) -> RandomStream:
        """This block's own random numbers. Use a separate stream for each purpose."""
        names = [f"{name} {purpose}" for name in self._copies or [self._block]]
        return RandomStream(self._seed, names, range(self.first, self.first + self.runs // len(names)))

    def _of_row(self, row: int) -> Run:
        """For one place along the runs axis."""
        copy, run = divmod(row, self.runs // (len(self._copies) or 1))
        return replace(self, runs=1, first=self.first + run, _copies=self._copies[copy : copy + 1])

    def once(self, purpose: str, work: Callable[[], T]) -> T:
        """The answer of long `work` that is the same in every run. Later batches reuse it, so do not change it."""
        if (self._block, purpose) not in self._kept:
            self._kept[self._block, purpose] = work()
        return cast(T, self._kept[self._block, purpose])


class Block:
    """A box in a graph. Its docstring is its help, and `parameter` declares its settings.

    The engine makes a new instance for each simulation. It calls `describe`, then `start`, then
    `prepare` for each frame, then `report`. A block overrides `process`, or else `prepare`.
    A class that is only there to be extended says so: `class Gate(Block, base=True)`. One that only
    keeps a block's former name working says `class OldName(NewName, alias=True)`.
    """

    type_name: ClassVar[str]
    """Its name in graph files. By default the class's name in snake case."""
    category: ClassVar[str] = "Other"
    inputs: ClassVar[Mapping[str, Input]] = {}
    outputs: ClassVar[Mapping[str, Output]] = {}
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    live: ClassVar[bool] = False
    """It exchanges samples with the outside world as they happen, so every frame is one tick."""
    sees_future: ClassVar[bool] = False
    """Its outputs depend on later samples, so the whole run is one frame."""
    _is_base: ClassVar[bool] = True
    _alias_of: ClassVar[type[Block] | None] = None

    def __init_subclass__(cls, base: bool = False, alias: bool = False) -> None:
        cls._alias_of = cls.__bases__[0] if alias else None
        cls._is_base = base or cls.__name__.startswith("_")
        if "type_name" not in vars(cls):
            cls.type_name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        cls.parameters = declared_parameters(cls)

    def __init__(self, values: Mapping[str, Any], warn: Callable[[str], None]) -> None:
        vars(self).update(values)
        self.__warn = warn

    def input_ports(self) -> Mapping[str, Input]:
        """Override this if the inputs depend on the parameters."""
        return self.inputs

    def output_ports(self) -> Mapping[str, Output]:
        """Override this if the outputs depend on the parameters."""
        return self.outputs

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        """Check the inputs and the parameters, raising `InputError`, and describe each output.

        In a feedback loop this is first called with some wires left out, and then with all of them.
        The editor calls it after every edit, so long work belongs in `start`.
        """
        return {}

    def __described__(self, wiring: Wiring, ports: dict[str, Port]) -> dict[str, Port]:
        """For estiflow's own bases: the last word on what a subclass's `describe` returned."""
        return ports

    def length(self) -> int | None:
        """For a source that ends, the number of ticks that it covers."""
        return None

    def start(self, run: Run) -> None:
        """Set the initial state."""

    def open(self) -> None:
        """Take hold of anything outside, such as a socket. Only a real run does this, never a check."""

    def close(self) -> None:
        """Let go of what `open` took, however the run ended."""

    def process(self, frame: Frame) -> None:
        """Fill the frame's outputs from its inputs. In a feedback loop a frame has one sample."""

    def prepare(self, frame: Frame) -> Step:
        """The fast way: do what needs no input once a frame, and return the step that does the rest.

        In a feedback loop the inputs are not filled yet, and the step is called for each sample.
        """
        return lambda first, last: self.process(frame.part(first, last))

    def report(self) -> Report:
        return {}

    def warn(self, message: str) -> None:
        """Tell the user, once, that a result should not be taken at face value."""
        self.__warn(message)
