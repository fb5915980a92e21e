"""Finding the filter to export, and saying why one cannot be."""

from ...framework import InputError, PacketPort, SignalPort
from ...framework.catalogue.registry import BUILT_IN, registry
from ...framework.engine.node import Node
from ...framework.engine.plan import Plan
from ...framework.engine.wired_models import wired_values
from ...framework.errors import unknown
from ...framework.export.c.unit import Untranslatable
from ..authoring.hooks import SILENCE, marked_methods
from ..authoring.sample_block import SampleBlock
from ..authoring.sample_filter import SampleFilter
from ..filters.inputs import FilterInputs

_IN_KERNELS = ("kalman_filter", "extended_kalman_filter", "unscented_kalman_filter")
_COVERED = f"{', '.join(_IN_KERNELS)}, and a filter that is written for one sample, such as a GaussianFilter"


def find_filter(plan: Plan, name: str | None) -> Node:
    drawn = {node.name: node for diagram in plan.resolved.walk() for node in diagram.nodes.values()}
    filters = [name for name, node in plan.flat.nodes.items() if node.is_filter]
    if name is None:
        fitting = [each for each in filters if _is_covered(plan.flat.nodes[each])] or filters
        if len(fitting) != 1:
            cause = f"say which filter with --block: {', '.join(fitting)}" if fitting else "the graph has no filter"
            raise InputError(cause, place=plan.document.name)
        name = fitting[0]
    if name not in drawn:
        raise unknown("block", name, filters or drawn)
    if name not in filters:
        node, choice = drawn[name], f"; the graph's filters are {', '.join(filters)}" * bool(filters)
        why = "it is a subgraph" if node.inner else "it does not run" if node.is_filter else "it is not a filter"
        raise InputError(f"{why}, so it cannot be exported to C{choice}", place=node.entry.place, block=name)
    return plan.flat.nodes[name]


def _is_covered(node: Node) -> bool:
    kind = type(node.block)
    if issubclass(kind, SampleBlock):
        return kind.prepare in (SampleBlock.prepare, SampleFilter.prepare)
    return (kind._alias_of or kind) in [registry().find_block(BUILT_IN + name) for name in _IN_KERNELS]


def inputs_of(node: Node) -> list[FilterInputs]:
    values = (x for value in vars(node.block).values() for x in (value if isinstance(value, list) else [value]))
    return [each for each in values if isinstance(each, FilterInputs)]


def refuse_what_c_lacks(node: Node) -> None:
    """One filter on a microcontroller has only its measurements and inputs, one tick at a time."""
    if node.block.sees_future:
        raise Untranslatable("it needs the whole run before it can answer")
    if node.count or node.gathered:
        raise Untranslatable("it stands for several copies or nodes; export from a graph that has it once")
    if not _is_covered(node):
        raise Untranslatable(f"the export covers only {_COVERED}")
    if wired_values(node):
        raise Untranslatable("a wire brings a matrix of its model; leave the model's `wired` empty")
    if any(edge.rewinds for edge in node.edges):
        raise Untranslatable("it goes back for late packets; take the delay out of its link")
    for edge in node.edges:
        if edge.port.fields() and not isinstance(edge.port, SignalPort | PacketPort):
            raise Untranslatable(f"its input '{edge.input}' takes something other than packets or a signal")
        if edge.port.fields() and edge.port.period != node.period and (edge.input != "packets" or not inputs_of(node)):
            raise Untranslatable(f"its input '{edge.input}' has a longer period than the block")
    for each in inputs_of(node):
        if each.follows_recentred:
            raise Untranslatable("it follows a simulated plant's moving origin; turn off the plant's `recentre`")
        hears_silence = each._decoder.uses_silence or SILENCE in marked_methods(type(node.block))
        if hears_silence and (each._skip_first or each.packets.period != node.period):
            raise Untranslatable("it learns from silence, and would take a tick at which no packet is due for that")
    for edge in node.taps.values():
        cure = "; to treat silence as a loss, set `use_silence` to false" * hasattr(node.block, "use_silence")
        cure *= any(each._decoder.uses_silence for each in inputs_of(node))
        raise Untranslatable(f"it reads what the block '{edge.source.name}' knows of each packet{cure}")
