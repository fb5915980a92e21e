"""Values that use k. An expression for a matrix has no form in C, so each is worked out for the whole run."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ...framework import Array, Varying
from ...framework.export.c.unit import Untranslatable
from ..filters.inputs import FilterInputs
from ..models.system import SystemPort
from .arrays import Held

_MOST_NUMBERS = 200_000


def what_uses_k(models: Sequence[SystemPort], inputs: Sequence[FilterInputs]) -> Iterator[str]:
    """The names of the values that a filter reads, and that change by more than the time stamps."""
    values: list[tuple[str, object]] = []
    for model in models:
        values += [(name, getattr(model, name)) for name in ("C", "D", "R", "M", "feedthrough")]
        if (continuous := model.continuous) and continuous.stamped:
            values += [("A", continuous.A), ("G", continuous.G), ("Q", continuous.density)]
        else:
            values += [(name, getattr(model, name)) for name in "ABGQ"]
    for effect, *_ in (effect for each in inputs for effect in each._decoder._effects):
        values += [(f"the link's {name.strip('_')}", value) for name, value in vars(effect).items()]
    return (name for name, value in values if isinstance(value, Varying) and not value.constant)


def tabulate(changing: Sequence[Held], count: int, over_the_run: Callable[[], Mapping[Held, Array]]) -> None:
    if (numbers := count * sum(each.values.size for each in changing)) > _MOST_NUMBERS:
        cause = f"its model or link uses k, and the tables for the run would have {numbers:,} numbers"
        raise Untranslatable(f"{cause}, where the limit is {_MOST_NUMBERS:,}; give the graph fewer `steps`")
    tables = over_the_run()
    for each in changing:
        table = tables[each][:count]
        each.values, each.constant = table[0], bool((table == table[0]).all())
        each.table = None if each.constant else table
