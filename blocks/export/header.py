"""The header: all that an engineer needs to call the filter, with its units, sizes and use of memory."""

import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import groupby
from string import Template

from ...framework import EstimatePort, Port
from ...framework.errors import excerpt
from ...framework.export.c.syntax import Kind, declaration
from ...framework.export.c.text import comment, folded, indented
from ...framework.expressions.evaluator import Setting
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import names_in
from ...framework.parameters.declaration import as_text
from ...framework.ports import plain
from .arrays import WORK, Held
from .interface import Argument
from .source import Source, signatures
from .translation import Translation

_LONGEST_VALUE = 200
_HEADER = Template("""\
$overview

#ifndef ${PREFIX}_EXPORTED_H
#define ${PREFIX}_EXPORTED_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

$sizes

typedef $real ${prefix}_real;

/* What ${prefix}_step returns. */
enum {
    /* The results are those of this tick. */
    ${PREFIX}_STEP_OK,
    /* So they are, but in the graph the block would have given a warning. */
    ${PREFIX}_STEP_WARNED,
    /* An argument is infinite, or NaN where it may not be, or dt is negative. Nothing was changed. */
    ${PREFIX}_STEP_BAD_INPUT,
    /* The estimate is not finite, or the block raised an error. Call ${prefix}_init before the next step. */
    ${PREFIX}_STEP_FAILED,
    /* Some values use k, and their tables have no more rows. Nothing was changed. */
    ${PREFIX}_STEP_ENDED
};

/* One filter. Any number of them may run side by side. Each step fills the outputs, which are 0 before the first. */
typedef struct {
$results
    /* The tick of the next step, which is k in the graph. */
    long long tick;
    /* The filter's own state and scratch space. */
    struct {
$work
    } work;
} ${prefix}_state;

/* Start from the model's x0 and P0, which hold before the first measurement. */
$init;

$calling
$step;

#ifdef __cplusplus
}
#endif

#endif
""")


def header(translation: Translation, source: Source, document: Document, remarks: Sequence[str]) -> str:
    names, (init, step) = translation.names, signatures(translation)
    sizes = {"STATES": translation.results[0].held.values.size, "MEASUREMENTS": translation.arguments[0].size}
    sizes |= {} if translation.ticks is None else {"TICKS": translation.ticks}
    results = []
    for output, fields in groupby(translation.results, lambda each: each.output):
        results += comment([f"The output '{output}': {translation.node.outputs[output].help}"])
        results += [_member(translation, each.held) for each in fields]
    parts = {
        "overview": comment(_overview(translation, source, document, remarks)),
        "sizes": [f"#define {names(name)} {size}" for name, size in sizes.items()],
        "results": indented(results),
        "work": indented(indented(_member(translation, each) for each in source.members if each.owner == WORK)),
        "calling": comment(_calling(translation)),
        "step": folded(step),
    }
    return _HEADER.substitute(
        {name: "\n".join(lines) for name, lines in parts.items()}, init=init, prefix=names.prefix,
        PREFIX=names.prefix.upper(), real="float" if translation.unit.single else "double",
    )  # fmt: skip


def _member(translation: Translation, held: Held) -> str:
    text = f"{declaration(held.kind, held.name, held.values.shape)};"
    return translation.names(text) if held.kind == Kind.REAL else text


def _settings(translation: Translation, document: Document) -> Iterator[str]:
    """Of the filter and its models, and the variables that those name."""
    node, named = translation.node, list[str]()
    for each in (node, *(edge.source for edge in node.edges if not edge.port.fields())):
        yield f"Block '{each.name}', of type {each.block.type_name}:"
        for name, declared in each.block.parameters.items():
            setting = each.entry.settings.get(name)
            typed = setting.text.strip() if setting else ""
            named += names_in(typed)
            if text := typed or _default(declared.default):
                yield f"  {name}: {excerpt(text, _LONGEST_VALUE)}"
    for name in named:  # it grows as it is read
        named += [x for x in names_in(document.variables.get(name, Setting("")).text) if x not in named]
    if variables := [name for name in document.variables if name in named]:
        yield "Variables:"
        yield from (f"  {name}: {excerpt(document.variables[name].text, _LONGEST_VALUE)}" for name in variables)


def _default(value: object) -> str:
    return as_text(value) if isinstance(value, int | float | str | list) else ""


def _overview(translation: Translation, source: Source, document: Document, remarks: Sequence[str]) -> Iterator[str]:
    node, unit, estimate = translation.node, translation.unit, translation.results[0]
    graph = f' of the graph "{document.title}"' if document.title else ""
    yield f"The block '{node.name}'{graph}, exported by estiflow {version('estiflow')}."
    yield f"It computes in {'single' if unit.single else 'double'} precision. These values are built into it."
    yield ""
    yield from _settings(translation, document)
    yield ""
    yield from _components("States", estimate.held.name, estimate.port, estimate.held.values.size)
    for each in translation.arguments:
        title = "Measurements" if each is translation.arguments[0] else f"The input '{each.wire}'"
        yield from _components(title, each.name, each.port, each.size, *_model_names(translation, each))
    yield f"Time. {_timing(translation)}"
    yield ""
    sizes = {Kind.REAL: unit.real_size, Kind.WHOLE: 8, Kind.FLAG: 1}
    memory = 8 + sum(8 * math.ceil(sizes[each.kind] * each.values.size / 8) for each in source.members)
    yield (
        f"Memory. It uses no heap and no variable outside {translation.names('state')}, which takes at most {memory:,} "
        f"bytes. A step takes at most {source.stack:,} bytes of stack, besides what the functions of math.h take; "
        "that is counted from the declarations, and -fstack-usage gives your compiler's own figure."
    )
    if isinstance(estimate.port, EstimatePort):
        yield ""
        yield f"Bound. In the graph, the estimate's bound is {plain(estimate.port).claim.weakest}."
    for remark in remarks:
        yield ""
        yield f"Note: {remark}."


def _model_names(translation: Translation, argument: Argument) -> tuple[Sequence[str], Sequence[str]]:
    if argument.wire != "packets" or not translation.models:
        return (), ()
    return translation.models[0].output_labels, translation.models[0].output_units


def _components(
    title: str, array: str, port: Port, size: int, labels: Sequence[str] = (), units: Sequence[str] = ()
) -> Iterator[str]:
    own = plain(port)
    labels, units, angles = ([*each, *[""] * size] for each in (labels or own.labels, units or own.units, own.angles))
    yield f"{title}:"
    for i in range(size):
        words = [labels[i], units[i] and f"in {units[i]}", angles[i] and f"an angle whose full turn is {angles[i]:.6g}"]
        yield f"  {array}[{i}]  {', '.join(filter(None, words)) or 'as in the graph'}"
    yield ""


def _timing(translation: Translation) -> str:
    model, period = next(iter(translation.models), None), translation.node.period
    if model and translation.takes_dt:
        return f"Call the step function at each time stamp. Its dt is in {model.time_unit}."
    if model and model.sample_time:
        return f"Call the step function every {model.sample_time:.12g} {model.time_unit}, even if nothing was measured."
    ticks = f"{period} ticks" if period > 1 else "tick"
    return f"Call the step function once for every {ticks} of the graph, even if nothing was measured."


def _calling(translation: Translation) -> Iterator[str]:
    yield "Predict, and then update with what was measured. The first step only updates."
    hears_silence = any(each._decoder.uses_silence for each in translation.inputs)
    for each in translation.arguments:
        when = "at the step before this one, and held since" if each.is_delayed else "at this step"
        missing = "the event trigger withheld" if hears_silence else "is missing"
        gaps = f", with NAN for each value that {missing}" * bool(each.arrived)
        yield f"  {each.name}: the input '{each.wire}' {when}{gaps}."
    if translation.takes_dt:
        yield "  dt: the time since the step before, which may be 0. The first step ignores it."
