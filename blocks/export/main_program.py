"""The small program that runs the filter on lines of text, for trying it on a desktop."""

from collections.abc import Iterator
from string import Template

from ...framework.export.c.syntax import Kind
from ...framework.export.c.text import comment, indented
from .source import each_entry
from .translation import Translation

_PROGRAM = Template(r"""$about

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "$prefix.h"

#define COLUMNS $columns

/* An empty cell is missing, as nan is. */
static bool read_cells(char *text, $cell cells[COLUMNS])
{
    for (int i = 0; i < COLUMNS; i++) {
        char *end;
        cells[i] = $read(text, &end);
        if (end == text) {
            cells[i] = ($cell)NAN;
        }
        end += strspn(end, " \t\r\n");
        if (*end != (i < COLUMNS - 1 ? ',' : '\0')) {
            return false;
        }
        text = end + 1;
    }
    return true;
}

int main(void)
{
    static $state state;
    static char text[65536 + 400 * COLUMNS];
    static $cell now[COLUMNS], before[COLUMNS];
    $state *self = &state;
    $init(self);
$start    for (long line = 1; fgets(text, sizeof text, stdin); line++) {
        if (!strchr(text, '\n') && !feof(stdin)) {
            fprintf(stderr, "line %ld: it is too long, or is not text\n", line);
            return 2;
        }
        char *first = text + (line == 1 && !strncmp(text, "\357\273\277", 3) ? 3 : 0); /* a byte order mark */
        if (!first[strspn(first, " \t\r\n")]) {
$blank            continue;
        }
        if (!read_cells(first, now)) {
            fprintf(stderr, "line %ld: expected $expected\n", line);
            return 2;
        }
$arguments
        const int status = $step;
        if (status != $ok) {
            static const char *const why[] = {
                "", "the filter gave a warning", "a value is infinite or may not be missing, or the time went back",
                "the filter failed", "the tables of the values that use k have ended"
            };
            fprintf(stderr, "line %ld: %s\n", line, why[status]);
            if (status != $warned) {
                return 1;
            }
        }
        const char *comma = "";
$printing
        printf("\n");
        fflush(stdout);
        memcpy(before, now, sizeof now);
    }
    return 0;
}
""")
_BLANK = r"""            fprintf(stderr, "line %ld: skipped, as it is blank; write nan for a missing value\n", line);
"""  # in a log of one column, the graph would take it for a missing sample


def main_program(translation: Translation) -> str:
    names, arguments = translation.names, translation.arguments
    sizes = {each.wire: each.size for each in arguments}
    first = {wire: sum([*sizes.values()][:place]) for place, wire in enumerate(sizes)}
    columns = sum(sizes.values()) + translation.takes_dt
    is_float = translation.unit.single and not translation.takes_dt  # a float cannot hold a clock's time
    real, taking, start = names("real"), [], []
    for place, each in enumerate(arguments):
        loop, cell = f"for (int i = 0; i < {each.size}; i++)", f"[{f'{first[each.wire]} + ' * bool(place)}i]"
        taking.append(f"{real} {each.name}_in[{each.size}];")
        taking += [
            f"{loop} {{",
            f"    {each.name}_in[i] = ({real}){'before' if each.is_delayed else 'now'}{cell};",
            "}",
        ]
        start += [f"{loop} {{", f"    before{cell} = NAN;", "}"] * bool(each.is_delayed and each.arrived)
    given = [f"{each.name}_in" for each in arguments]
    given += [f"({real})(now[COLUMNS - 1] - before[COLUMNS - 1])"] * translation.takes_dt
    estimate = [each.held for each in translation.results if each.is_estimate]
    takes = [f"{size} of '{wire}'" for wire, size in sizes.items()] + ["the time stamp"] * translation.takes_dt
    about = (
        f"Runs the filter on standard input. A line has the values of one tick, with commas between them: "
        f"{', then '.join(takes)}. Write nan for a missing measurement. For each line it prints "
        f"{' and '.join(each.name for each in estimate)}, row after row. Leave this file out of a firmware."
    )
    ok, warned, _ = translation.statuses
    return _PROGRAM.substitute(
        about="\n".join(comment([about])), prefix=names.prefix, columns=columns, state=names("state"),
        cell="float" if is_float else "double", read="strtof" if is_float else "strtod", init=names("init"),
        start="".join(f"    {line}\n" for line in start), ok=ok, warned=warned, blank=_BLANK * (columns == 1),
        expected=f"{columns} numbers with commas between them" if columns > 1 else "a number",
        arguments="\n".join(indented(indented(taking))), step=f"{names('step')}({', '.join(['self', *given])})",
        printing="\n".join(indented(indented(_printing(translation)))),
    )  # fmt: skip


def _printing(translation: Translation) -> Iterator[str]:
    for each in translation.results:
        if each.is_estimate:
            cast = "(double)" * (translation.unit.single or each.held.kind != Kind.REAL)
            yield from each_entry(
                each.held,
                lambda entry, _, cast=cast: [f'printf("%s%.17g", comma, {cast}{entry});', 'comma = ",";'],  # type: ignore[misc]
            )
