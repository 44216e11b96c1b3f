"""The part of a model that makes changed copies of it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from . import _arguments, _specs
from ._arguments import Names, State
from ._errors import UnsupportedError, warn_of
from ._labels import by_state
from ._native import Model as NativeModel
from ._network import Network
from ._specs import VariableSpec

_LOOKS = ("description", "label", "position")


class Editable(Network):
    """Each method gives a new model, and leaves this one as it is. New numbers need no new plans."""

    def _changed(self, native: NativeModel) -> Self:
        warn_of(native.warnings())
        return self._wrap(native)

    def _read(self, table: object, axes: Sequence[tuple[str, list[str]]]) -> list[float]:
        """A table over these axes, read in a network of them alone so that it gets every check."""
        *parents, (name, states) = axes
        if not (self.is_directed and all(labels for _, labels in axes)):
            instead = "with_variables" if self.is_directed else "with_factor"
            raise UnsupportedError(f"{name!r} cannot have a table; use {instead}")
        if isinstance(table, Mapping):
            table = by_state(table, name, states)
        roots = [
            {"name": it, "states": labels, "table": [1 / len(labels)] * len(labels)} for it, labels in parents
        ]
        own = {"name": name, "states": states, "parents": [it for it, _ in parents], "table": table}
        holder = _specs.build({"variables": [*roots, own]}, placed=False)
        warn_of(holder.warnings())
        return holder.table(name)

    def with_table(self, variable: str, table: Any) -> Self:  # noqa: ANN401
        """Gives a variable a new table: lists, an array, or a labelled frame such as `table` gives.

        Where `X` in a network over time has an `initial`, `X` names that table and `X[t]` the later one.
        """
        name = _arguments.name(variable)
        return self._changed(self._native.with_table(name, self._read(table, self._native.axes(name))))

    def with_row(self, variable: str, row: Any, *, given: Mapping[str, State] | None = None) -> Self:  # noqa: ANN401
        """Gives a variable new probabilities where its parents are in the `given` states.

        The row is a list, or a dict or series by state. A parent that is left out matches in every state.
        """
        if not isinstance(given, Mapping | None):
            raise _arguments.wrong_type("given", "a dict from parent to state", given)
        name = _arguments.name(variable)
        states = [(_arguments.name(it), _arguments.state("a state", at)) for it, at in (given or {}).items()]
        return self._changed(
            self._native.with_row(name, states, self._read(row, self._native.axes(name)[-1:]))
        )

    def with_variables(self, variables: Iterable[VariableSpec | Mapping[str, Any]]) -> Self:
        """Adds variables, all at once. One with just the name of a present variable takes its place.

        It keeps that variable's description, label and position, unless it has its own.
        """
        if isinstance(variables, str | Mapping) or not isinstance(variables, Iterable):
            raise _arguments.wrong_type("variables", "a list of dicts", variables)
        document, places = self.to_dict(), {name: at for at, name in enumerate(self.variables)}
        specs = document["variables"]
        for spec in variables:
            if not isinstance(spec, Mapping):
                raise _arguments.wrong_type("a variable", "a dict", spec)
            # A name that is given twice is added again, for the engine to refuse.
            if (at := places.pop(_arguments.name(spec.get("name")), None)) is None:
                specs.append(spec)
            else:
                specs[at] = {key: specs[at][key] for key in _LOOKS if key in specs[at]} | dict(spec)
        # A network whose steps are all alike is over time only if some variable says so.
        if self.is_over_time and not any("initial" in spec or spec.get("constant") for spec in specs):
            specs[0]["initial"] = {k: v for k, v in specs[0].items() if k not in ("name", "states", *_LOOKS)}
        return self._changed(self._native.changed_to(_specs.build(document)))

    def without_variables(self, variables: Names) -> Self:
        """Removes variables with their evidence. No variable that stays may depend on them."""
        return self._changed(
            self._native.without_variables(_arguments.names("variables", variables, ordered=False))
        )

    def with_link(self, parent: str, child: str) -> Self:
        """Makes `parent` the last parent of `child`, with no effect until the child's numbers are changed."""
        return self._changed(self._native.with_link(_arguments.name(parent), _arguments.name(child)))

    def without_link(self, parent: str, child: str, *, at: State | None = None) -> Self:
        """Removes an arrow. The child keeps the distribution that it has with the parent in the state `at`.

        That may be left out if the parent has no effect.
        """
        state = None if at is None else _arguments.state("at", at)
        return self._changed(
            self._native.without_link(_arguments.name(parent), _arguments.name(child), state)
        )

    def with_factor(self, scope: Names, table: Any) -> Self:  # noqa: ANN401
        """Gives an undirected network a factor, in place of any over just the same variables."""
        names = [self._declared(name) for name in _arguments.names("scope", scope)]
        variables = [{"name": name, "states": self.states(name)} for name in dict.fromkeys(names)]
        holder = _specs.build(
            {"variables": variables, "factors": [{"scope": names, "table": table}]}, placed=False
        )
        return self._changed(self._native.with_factor(names, holder))

    def without_factor(self, scope: Names) -> Self:
        """Removes the factors over just these variables from an undirected network."""
        return self._changed(self._native.without_factor(_arguments.names("scope", scope, ordered=False)))
