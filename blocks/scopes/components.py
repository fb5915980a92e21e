"""What the scopes that show some components of a vector share."""

from ...framework import InputError, Scope, parameter, plural

_SHOWN_BY_DEFAULT = 8


class ComponentScope(Scope, base=True):
    """A scope whose user chooses which components of a vector it shows."""

    components: list[int] | None = parameter(
        None, at_least=1, help=f"Which to show, counting from 1; the first {_SHOWN_BY_DEFAULT} if empty"
    )

    def _chosen(self, size: int) -> list[int]:
        if self.components is None:
            return list(range(min(size, _SHOWN_BY_DEFAULT)))
        if max(self.components) > size:
            raise InputError(f"the input has only {plural(size, 'component')}", parameter="components")
        return [number - 1 for number in dict.fromkeys(self.components)]
