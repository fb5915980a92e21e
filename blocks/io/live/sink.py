"""What the blocks that publish share."""

import json
import time
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ....framework import Array, Frame, Port, Report, Run, Wiring, parameter
from ..sample_rows import INPUTS, csv_lines, fields_of
from .base import LiveBlock


class LiveSink(LiveBlock, base=True):
    category = "Sinks"
    inputs = INPUTS

    format: Literal["json", "csv"] = parameter("json", help="One JSON object a sample, or one line of numbers")
    with_P: bool = parameter(True, help="Send an estimate's matrix as well as its point")
    period: float | None = parameter(
        None, above=0, at_most=86_400, help="Seconds between samples, to pace a graph that has no live source"
    )

    def send(self, payload: bytes) -> str:
        """Why it could not be sent, or ''. This must not wait."""
        raise NotImplementedError

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self.check_address()
        self._port = wiring.one("input", Port)
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._counts = {"sent": 0, "unsent": 0}
        self._origin: float | None = None
        self._stamps = run._time_base.stamps

    def process(self, frame: Frame) -> None:
        fields = fields_of(self._port, frame, self.with_P)
        for row, tick in enumerate(frame.k.tolist()):
            self._keep_pace(tick)
            sample = {name: array[row : row + 1] for name, array in fields.items()}
            if all(np.isnan(array).all() for array in sample.values()):
                continue  # a packet that was lost in the graph stays lost
            if self._stamps is not None:
                sample = {"time": self._stamps.times(frame.k[row : row + 1]), **sample}
            text = _json_line(tick, sample) if self.format == "json" else csv_lines(np.array([tick]), sample)[0]
            if fault := self.send(text.encode()):
                self.note("unsent", f"samples that cannot be sent are dropped, first at tick {tick}: {fault}")
            self._counts["unsent" if fault else "sent"] += 1
        self.pass_on_notes()

    def _keep_pace(self, tick: int) -> None:
        if self.period:
            self._origin = self._origin or time.perf_counter()
            time.sleep(max(0, self._origin + tick // self._port.period * self.period - time.perf_counter()))

    def report(self) -> Report:
        return dict(self._counts)


def _json_line(tick: int, sample: dict[str, Array]) -> str:
    fields = {name: np.where(np.isnan(array), np.array(None), array).tolist()[0] for name, array in sample.items()}
    return json.dumps({"k": tick, **fields}, separators=(",", ":")) + "\n"
