"""A click on a node. It is an edit like any other, and the run is made again up to where it was."""

from ...framework.graph.diagram import INSIDE, Diagram
from ..editing.blocks import set_text
from ..editing.copies import without_copies
from ..editing.draft import Draft
from ..editing.recordings import diagram_inside
from ..editing.variables import holder_of
from ..engine.runner import Runner
from ..files.network_consent import Consent


def pick_node(draft: Draft, runner: Runner, consent: Consent, scope: str, parameter: str, node: int) -> None:
    """If the parameter is just a variable, that is set, so that every scope which names it follows."""
    *trail, name = without_copies(scope).split(INSIDE)
    before = draft.document
    with draft.edit(f"Show node {node}") as (document, _):
        diagram: Diagram | None = document
        for user in trail:
            diagram = diagram_inside(document, diagram, user) if diagram else None
        if diagram and name in diagram.blocks:  # it may have gone since the run
            settings = diagram.blocks[name].settings
            holder = holder_of(document, trail, settings[parameter].text.strip()) if parameter in settings else None
            set_text(*(holder or (settings, parameter)), str(node))
    if draft.document == before:
        return
    running = (each for resolved in draft.root.walk() for each in resolved.nodes.values() if not each.disabled)
    if any(each.reaches_outside for each in running):
        draft.refused.emit(
            f"The next run will show node {node}. A click does not repeat a run that has a stream or writes a file."
        )
    elif consent.may_run():
        runner.start(draft.document, runner.paused or not runner.running, hurry_to=runner.reached)
