"""Everything that is settled before the search. If a `Problem` can be made, the fit is sound."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.document import Document
from ..parameters.declaration import as_text
from ..parameters.varying import noting_covariances
from .coordinates import Space
from .criterion import By, choose
from .dependence import Use, uses_of, variables_in
from .gates import GATE, gate_limits
from .trial_graph import TrialGraph, plan_whole
from .unknowns import Unknown, as_variable, starting_value

Names = str | Sequence[str]
"""A list, text with commas, or a list of such texts."""


class Problem:
    def __init__(
        self, given: Document, free: Names, by: By | None, filters: Names, full: Names, **options: int | None
    ) -> None:
        free, full = _listed(free), _listed(full)
        if not free:
            raise InputError("nothing is free: name a variable or a block.parameter to fit")
        for name in set(full) - set(free):
            raise InputError(f"'{name}' is to be fitted in full, but it is not among the free names")
        blocks = {name: replace(entry, settings=dict(entry.settings)) for name, entry in given.blocks.items()}
        chosen = {name: Setting(as_text(value)) for name, value in options.items() if value is not None}
        document = replace(given, blocks=blocks, variables=dict(given.variables), options=given.options | chosen)
        self.names = names = {as_variable(document, name): name for name in free}
        """The free names, by the variables that stand for them."""
        start = {variable: starting_value(document, name, variable) for variable, name in names.items()}
        # One that was typed in terms of another free name no longer follows it.
        document.variables |= {
            variable: document.variables[variable]._replace(text=as_text(value))
            for variable, value in start.items()
            if len(variables_in(variable, document.variables) & names.keys()) > 1
        }
        with noting_covariances() as covariances:
            whole = plan_whole(document)
        uses = uses_of(names, whole.plan.nodes.values())
        self._refuse_unused(uses, "no block that runs depends on '{}'")
        self.criterion = criterion = choose(whole.plan, uses, by, _listed(filters))
        self.graph = graph = TrialGraph(whole, criterion, uses)
        self.gates = gate_limits(graph.needed) if criterion.by == "likelihood" else {}
        for use in graph.moves_stamps if self.gates or "steps" in document.options else ():
            cure = "fit it with no gate" if self.gates else "leave 'steps' empty, so that all the rows count"
            cause = f"it moves the log's rows from tick to tick: {cure}"
            raise InputError(cause, block=use.node.name, parameter=use.parameter)
        felt = [use for use in uses if use.node in graph.needed]
        self._refuse_unused(felt, f"'{criterion.filters[0]}' does not depend on '{{}}'")
        self._refuse_unused(
            [use for use in felt if not (use.parameter == GATE and use.node.name in self.gates)],
            "'{}' sets a gate, which a likelihood cannot choose, since it ignores what is rejected: fit it by error",
        )
        unknowns = {variable: Unknown(document, name, variable, uses, covariances) for variable, name in names.items()}
        self.space = Space({variable: each.coordinates(names[variable] in full) for variable, each in unknowns.items()})
        for variable in (variable for variable, part in self.space.parts.items() if not len(part.start)):
            cure = f"its zeros stay zeros, unless it is fitted in full, as with --full {names[variable]}"
            raise InputError(f"'{names[variable]}' has no entry that can change: {cure}")

    def _refuse_unused(self, uses: Sequence[Use], cause: str) -> None:
        for variable, name in self.names.items():
            if not any(variable in use.variables for use in uses):
                raise InputError(cause.format(name))


def _listed(names: Names) -> list[str]:
    texts = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",") if name.strip()))
