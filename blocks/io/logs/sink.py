"""The block that writes a log."""

from collections.abc import Mapping
from contextlib import suppress

from ....framework import Block, Frame, InputError, Port, Report, Run, RunError, Wiring, parameter
from ....framework.errors import blame
from ....framework.files.access import check_bare_name, create_new, csv_line
from ..sample_rows import INPUTS, column_names, csv_lines, fields_of


class CsvSink(Block):
    """Writes each sample to a CSV file as the run goes, so a long live run needs no memory and survives a crash.

    The file is made in the output folder. If the name is taken it gets a number: nothing is overwritten.
    """

    category = "Sinks"
    inputs = INPUTS

    name: str = parameter("samples.csv", help="The file's name, with no folder")
    with_P: bool = parameter(True, help="Write an estimate's matrix as well as its point")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        with blame(parameter="name"):
            check_bare_name(self.name, ".csv")
        self._port = wiring.one("input", Port)
        self._files_to_create = (self.name,)  # so that --out is kept from replacing it
        return {}

    def start(self, run: Run) -> None:
        if run.total > 1:
            raise InputError(f"it writes one run, not {run.total:,}: record the port and use --out instead")
        self._folder, self._rows, self._time_base = run.folder, 0, run._time_base

    def open(self) -> None:
        self._file = create_new(self._folder, self.name)
        time = [self._time_base.label] * self._time_base.in_files
        self._file.write(csv_line(["k", *time, *column_names(self._port, self.with_P)], quote_all=True))

    def process(self, frame: Frame) -> None:
        if len(frame.k):
            time = {"": self._time_base.times(frame.k)} if self._time_base.in_files else {}
            try:
                self._file.writelines(csv_lines(frame.k, time | fields_of(self._port, frame, self.with_P)))
                self._file.flush()
            except OSError as error:
                raise RunError(f"cannot write {self._file.name}: {error.strerror}") from error
            self._rows += len(frame.k)

    def close(self) -> None:
        with suppress(OSError):  # `process` has said so
            self._file.close()

    def report(self) -> Report:
        return {"file": str(self._file.name), "rows": self._rows}
