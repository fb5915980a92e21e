"""The C file: the translated functions, and the two that a firmware calls."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...framework.export.c.syntax import Kind, axes
from ...framework.export.c.text import block, comment, folded, indented
from .arrays import WORK, Held
from .interface import Argument
from .translation import Translation

_NEEDS_NAN = """\
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "A missing measurement is NaN, so this file must be compiled without -ffast-math."
#endif"""


def signatures(translation: Translation) -> tuple[str, str]:
    """Of the init and the step function."""
    names = translation.names
    state, real = f"{names('state')} *self", names("real")
    given = [f"const {real} {each.name}[{each.size}]" for each in translation.arguments]
    given += [f"{real} dt"] * translation.takes_dt
    return f"void {names('init')}({state})", f"int {names('step')}({', '.join([state, *given])})"


class Source:
    def __init__(self, translation: Translation) -> None:
        self._translation, self._names, self._unit = translation, translation.names, translation.unit
        step = self._step()
        code = "\n".join([*self._unit.needed_by(step), *step])
        self.members = [each for each in translation.members if each.owner != WORK or _names(code, each)]
        """Those that the code has a use for."""
        self.stack = self._unit.stack(step)
        names, (init, head) = self._names, signatures(translation)
        public = [init, *_body(self._init()), "", head, *_body(step)]
        self.text = "\n".join([
            *comment([f"The filter that {names.prefix}.h describes. Its public functions are at the end."]), "",
            f'#include "{names.prefix}.h"', "", "#include <math.h>", "#include <string.h>", "", _NEEDS_NAN, "",
            f"typedef {names('real')} real;", "", *self._unit.needed_by(public),
            *(piece for line in public for piece in folded(line)), "",
        ])  # fmt: skip

    def _init(self) -> Iterator[str]:
        yield "memset(self, 0, sizeof *self);"
        for each in self.members:
            is_set = each.table is not None or len(each.sources) == each.values.size
            if each.values.any() and not is_set:
                start, name = self._unit.constant(f"initial_{each.name}", each.values), each.owner + each.name
                yield f"memcpy({name}, {start}, sizeof {name});"

    def _step(self) -> list[str]:
        translation, names = self._translation, self._names
        ok, _, failed = translation.statuses
        lines = [f"int status = {ok};"]
        if translation.ticks is not None:
            lines += block(f"if (self->tick >= {names('TICKS')})", [f"return {names('STEP_ENDED')};"])
        refuse = f"return {names('STEP_BAD_INPUT')};"
        if translation.takes_dt:
            lines += block("if (self->tick > 0 && !(dt >= 0 && isfinite(dt)))", [refuse])
        for each in translation.arguments:
            test = f"isinf({each.name}[i])" if each.arrived else f"!isfinite({each.name}[i])"
            lines += block(f"for (int i = 0; i < {each.size}; i++)", block(f"if ({test})", [refuse]))
        lines += [line for each in translation.arguments for line in self._take(each)]
        lines += [line for each in translation.members if each in translation.facts.read for line in self._set(each)]
        for phase, statements in translation.phases.items():
            lines += ["", *comment([phase.capitalize()])]
            lines += [line for each in statements for line in ([each] if each else self._recorded(phase))]
        lines += ["", f"self->tick += {translation.node.period};"]
        for result in translation.results:
            if result.is_estimate and result.held.kind == Kind.REAL and "arrived" not in result.port.fields():
                lines += each_entry(
                    result.held, lambda entry, _: block(f"if (!isfinite({entry}))", [f"return {failed};"])
                )
        return [*lines, "return status;"]

    def _take(self, argument: Argument) -> list[str]:
        lines = each_entry(argument.values, lambda entry, place: [f"{entry} = {argument.name}[{place}];"])
        if argument.arrived:
            is_skipped = argument.wire == "packets" and any(each._skip_first for each in self._translation.inputs)
            due = "self->tick > 0 && " * is_skipped
            lines += each_entry(argument.arrived, lambda entry, i: [f"{entry} = {due}!isnan({argument.name}[{i}]);"])
        return lines

    def _set(self, held: Held) -> Iterator[str]:
        for index, source in held.sources.items():
            source = "self->tick > 0 ? dt : 0" if source == "dt" else source
            yield f"{held.view().at(*index).place(self._unit).text} = {source};"
        if held.table is not None:
            rows = held.table.reshape(len(held.table), -1)
            table, period = self._unit.constant(f"table_{held.name}", rows), self._translation.node.period
            row = "0" if len(rows) == 1 else "self->tick" + f" / {period}" * (period > 1)
            yield f"memcpy({WORK}{held.name}, &{table}[{row}], sizeof {WORK}{held.name});"

    def _recorded(self, phase: str) -> list[str]:
        translation = self._translation
        assert translation.recording
        ok, _, failed = translation.statuses
        name = translation.recording.function(self._unit, phase, self._names("state"), translation.statuses)
        outcome = f"{phase}_status"
        return [
            f"const int {outcome} = {name}(self);",
            *block(f"if ({outcome} == {failed})", [f"return {failed};"]),
            f"status = {outcome} == {ok} ? status : {outcome};",
        ]


def _names(code: str, held: Held) -> bool:
    return bool(re.search(rf"{re.escape(WORK)}{held.name}\b", code))


def _body(lines: Iterable[str]) -> list[str]:
    return ["{", *indented(lines), "}"]


def each_entry(held: Held, statements: Callable[[str, str], list[str]]) -> list[str]:
    """`statements` is given an entry, and its place if all were in one row."""
    lengths = axes(held.values.shape)
    counters = ["i", "j", *(f"i{depth + 1}" for depth in range(2, len(lengths)))][: len(lengths)]
    strides = [int(np.prod(lengths[axis + 1 :])) for axis in range(len(lengths))]
    place = " + ".join(name + f" * {stride}" * (stride > 1) for name, stride in zip(counters, strides, strict=True))
    lines = statements(held.owner + held.name + "".join(f"[{name}]" for name in counters), place)
    for name, length in reversed([*zip(counters, lengths, strict=True)]):
        lines = block(f"for (int {name} = 0; {name} < {length}; {name}++)", lines)
    return lines
