"""Parquet files. The fields of a struct and the entries of a list are columns too."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from .....framework import Array, InputError, limits
from ..options import Options
from ..spool import stretch_rows
from .arrays import missing_like
from .binary_checks import cause_of, damage_refused, require
from .field_names import asked_words
from .topics import LISTED_ENTRIES, SAMPLE_ROWS, Topic, TopicTable

_BUFFER_BYTES = 1 << 20

_Steps = tuple[str | int, ...]
"""From a column of the file down through its structs and lists."""


class ParquetTable(TopicTable):
    def __init__(self, path: Path, options: Options, file: IO[bytes]) -> None:
        super().__init__(path, options)
        require(path, "a Parquet file", "parquet", "pyarrow")
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile

        file.seek(-4, io.SEEK_END)
        if file.read() != b"PAR1":
            cause = "it is cut short, was not closed, or is encrypted; a Parquet file cannot be read without its end"
            raise InputError(cause, place=str(path))
        self._steps: list[_Steps] = []
        self._empty: list[Array] = []
        with damage_refused(path, "Parquet file"):
            self._file = ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True)
            self._sizes = [self._file.metadata.row_group(each).num_rows for each in range(self._file.num_row_groups)]
            topic, schema = Topic("", sum(self._sizes)), self._file.schema_arrow
            head = self._head() or pa.RecordBatch.from_pylist([], schema)
            for field, cells in zip(schema, head.columns, strict=True):
                self._list(topic, field, field.name, (field.name,), cells)
        self.finish_listing("it holds no column of numbers")

    def _head(self) -> Any:
        for group in range(len(self._sizes)):
            try:
                return next(self._batches(group, SAMPLE_ROWS, None))
            except Exception:  # it is reported when the rows are read
                continue
        return None

    def _batches(self, group: int, rows: int, columns: list[str] | None) -> Iterator[Any]:
        for batch in self._file.iter_batches(rows, [group], columns, use_threads=False):
            batch.validate(full=True)
            yield batch

    def _list(self, topic: Topic, field: Any, name: str, steps: _Steps, cells: Any) -> None:
        import pyarrow as pa
        import pyarrow.compute as pc

        kind = cells.type
        if pa.types.is_struct(kind):
            for inner in kind:
                self._list(topic, inner, f"{name}.{inner.name}", (*steps, inner.name), _part(cells, inner.name))
        elif pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
            longest = pc.max(pc.list_value_length(cells)).as_py() or 0
            for entry in range(longest if field.name in asked_words(self.options) else min(longest, LISTED_ENTRIES)):
                self._list(topic, field, f"{name}[{entry}]", (*steps, entry), _part(cells, entry))
        elif (head := _as_numpy(cells)) is not None:
            stated = {key.lower(): value for key, value in (field.metadata or {}).items()}
            unit = stated.get(b"unit", stated.get(b"units", b"")).decode(errors="replace")
            self.add_field(topic, name, head, "s" if head.dtype.kind == "m" else unit)
            self.dates_in_utc = self.dates_in_utc or bool(getattr(kind, "tz", None))
            self._steps.append(steps)
            self._empty.append(head[:0])

    def batches(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple[int, Sequence[Array]]]:
        """Missing samples stand for the rest of a row group that is damaged."""
        (columns,), done, sound = groups, 0, 0
        names, step = list(dict.fromkeys(str(self._steps[each][0]) for each in columns)), stretch_rows(len(columns))
        for group, size in enumerate(self._sizes):
            end = done + size
            try:
                for batch in self._batches(group, step, names):
                    cells = [self._cells(batch, self._steps[each]) for each in columns]
                    done, sound = done + batch.num_rows, sound + batch.num_rows
                    yield 0, cells
            except Exception as error:
                self.damaged(fault := f"rows {done + 1:,} to {end:,} are damaged ({cause_of(error)})")
                if not sound and end >= self.topics[0].length:
                    raise InputError(f"no row can be read: {fault}", place=str(self.path)) from error
                limits.refuse_above(limits.LOG_CELLS, end * len(columns), str(self.path), "cells")
                for begin in range(done, end, step):
                    yield 0, [missing_like(self._empty[each], min(step, end - begin)) for each in columns]
            done = end

    def _cells(self, batch: Any, steps: _Steps) -> Array:
        cells = batch.column(steps[0])
        for step in steps[1:]:
            cells = _part(cells, step)
        values = _as_numpy(cells)
        assert values is not None
        return values


def _part(cells: Any, step: str | int) -> Any:
    """A struct's field, or a list's entry: null where the list is too short."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(step, str):
        return pc.struct_field(cells, [cells.type.get_field_index(step)])
    lengths = pc.list_value_length(cells).fill_null(0).to_numpy()
    return cells.flatten().take(pa.array(np.cumsum(lengths) - lengths + step, mask=lengths <= step))


def _as_numpy(cells: Any) -> Array | None:
    """None for what is neither a number, a time nor text."""
    import pyarrow as pa

    types = pa.types
    if types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if types.is_string(kind) or types.is_large_string(kind) or types.is_time(kind):
        return np.asarray(cells.cast(pa.large_string()).fill_null("").to_numpy(zero_copy_only=False))
    if types.is_boolean(kind) or types.is_decimal(kind):
        cells = cells.cast(pa.float64())
    elif not any(
        test(kind)
        for test in (types.is_integer, types.is_floating, types.is_timestamp, types.is_date, types.is_duration)
    ):
        return None
    return np.array(cells.to_numpy(zero_copy_only=False))
