"""Putting batches together into one result."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..frame import Stream
from ..graph.writer import write_document
from ..results.merging import merged_reports, merged_warnings
from ..results.result import Result
from ..scopes.marks import gravest, marked_by_other_runs
from ..tallies import settled
from .batches import BatchResult
from .drawing import picture_of_means, pooled
from .node import REPORT
from .plan import Plan
from .recorder import Recorder


class CombinedBatches:
    """Takes batches in any order, and merges them in the order of their runs."""

    def __init__(self, plan: Plan, record_batches: bool = False) -> None:
        self.whole = BatchResult(range(0))
        """The batches so far, up to the first that is missing."""
        self._plan = plan
        self._early: dict[int, BatchResult] = {}
        self._recorder = Recorder(plan, plan.runs, enabled=True) if record_batches else None

    def add(self, part: BatchResult) -> None:
        if self._recorder:
            self._recorder.place(part.runs, part.streams)
            part.streams = {}
        self._early[part.runs.start] = part
        while self.whole.runs.stop in self._early:
            self._merge(self._early.pop(self.whole.runs.stop))

    def result(self) -> Result:
        plan, whole = self._plan, self.whole
        runs, reports = len(whole.runs), settled(whole.reports)

        def for_every_run(array: Array) -> Array:
            """What all runs share is repeated along the runs axis, with no copy."""
            return array[:runs] if len(array) >= runs else np.broadcast_to(array, (runs, *array.shape[1:]))

        streams = self._recorder.streams(whole.steps) if self._recorder else whole.streams
        pictures = {name: marked_by_other_runs(picture, whole.marks) for name, picture in whole.pictures.items()}
        pictures |= {
            n: picture_of_means(plan.nodes[n], traces, plan.time_base, runs) for n, traces in whole.means.items()
        }
        return Result(
            steps=whole.steps,
            runs=runs,
            seed=plan.seed,
            complete=(whole.steps, runs) == (plan.steps, plan.runs),
            reports=reports,
            warnings=list(whole.warnings),
            _streams={name: Stream(port, port.map(for_every_run, data)) for name, (port, data) in streams.items()},
            _recorded_reports={
                name: plan.recorded_report(name, reports)
                for name, (_, output) in plan.recordings.items()
                if output == REPORT
            },
            _pictures=[pictures[name] for name in plan.nodes if name in pictures],
            _time_base=plan.time_base,
            _graph_text=partial(write_document, plan.document, plan.document.folder),
        )

    def _merge(self, part: BatchResult) -> None:
        whole = self.whole
        if not whole.runs:
            self.whole = part
            return
        whole.runs = range(part.runs.stop)
        whole.reports, complaints = merged_reports(whole.reports, part.reports)
        whole.warnings = list(dict.fromkeys([*merged_warnings(whole.warnings, part.warnings), *complaints]))
        whole.pictures |= part.pictures
        whole.marks |= {wire: gravest(mark, whole.marks.get(wire, "")) for wire, mark in part.marks.items()}
        share = len(part.runs) / len(whole.runs)
        whole.means = {name: pooled(traces, part.means[name], share) for name, traces in whole.means.items()}
