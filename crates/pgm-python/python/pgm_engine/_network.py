"""The part of a model that is about the network itself: building, describing, saving and pickling it."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, overload

from . import _arguments, _specs, _tables
from ._answer import Path
from ._arguments import Evidence, Names
from ._errors import warn, warn_of
from ._frames import pandas
from ._native import Model as NativeModel
from ._specs import FactorSpec, VariableSpec

if TYPE_CHECKING:
    from pandas import DataFrame


class Network:
    """A Bayesian or Markov network. It is checked when it is made, and never changes."""

    _native: NativeModel
    _unrolled: "tuple[Network, int, str] | None" = None
    """The network over time that it came from, the steps, and their evidence as JSON."""

    def __init__(
        self,
        variables: Iterable[VariableSpec | Mapping[str, Any]],
        *,
        factors: Iterable[FactorSpec | Mapping[str, Any]] | None = None,
        evidence: Evidence | None = None,
        name: str | None = None,
        description: str | None = None,
    ) -> None:
        """Builds a network from variables that have the keys of `pgm/1`, in any order."""
        if isinstance(variables, str | Mapping) or not isinstance(variables, Iterable):
            hint = "a list of dicts (load, parse and Model.from_dict read whole networks)"
            raise _arguments.wrong_type("variables", hint, variables)
        parts = {"name": name, "description": description, "variables": list(variables)}
        more = {"factors": None if factors is None else list(factors), "evidence": evidence}
        self._native = _specs.build(
            {key: value for key, value in (parts | more).items() if value is not None}
        )
        warn_of(self.warnings)

    @classmethod
    def _wrap(cls, native: NativeModel) -> Self:
        network = cls.__new__(cls)
        network._native = native
        return network

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Builds a network from the data of a `pgm/1` file, such as `to_dict` gives."""
        network = cls._wrap(_specs.build(document))
        warn_of(network.warnings)
        return network

    def to_json(self) -> str:
        """Its `pgm/1` text."""
        return self._native.to_json()

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data, which can be changed and given to `from_dict`."""
        return dict(json.loads(self.to_json()))

    def save(self, path: Path) -> None:
        """Writes it in the format that the extension names, and warns of what that cannot hold."""
        warn_of(self._native.save(path))

    def load_evidence(self, path: Path) -> dict[str, Any]:
        """Reads evidence about it from a JSON or UAI `.evid` file."""
        return dict(json.loads(self._native.load_evidence(path)))

    @property
    def name(self) -> str | None:
        """What its file or its author calls it, if anything."""
        return self._native.name()

    @property
    def description(self) -> str | None:
        """The text that explains it to people, if it has any."""
        return self._native.description()

    @property
    def variables(self) -> list[str]:
        """The names of its variables, in declared order."""
        return self._native.variables()

    @property
    def evidence(self) -> dict[str, Any]:
        """The evidence that comes with it, which holds in every query that does not override it."""
        return dict(json.loads(self._native.evidence()))

    @property
    def warnings(self) -> list[str]:
        """What was adjusted while it was read, such as rows that were rescaled."""
        return self._native.warnings()

    @property
    def is_directed(self) -> bool:
        """Whether it is a Bayesian network."""
        return self._native.is_directed()

    @property
    def is_discrete(self) -> bool:
        """Whether every variable has states."""
        return self._native.is_discrete()

    @property
    def is_over_time(self) -> bool:
        """Whether some variable depends on an earlier step. Graph and tables are then the first step's."""
        return self._native.is_over_time()

    def states(self, variable: str) -> list[str]:
        """A variable's states, in declared order. A number has none."""
        return self._native.states(_arguments.name(variable))

    def parents(self, variable: str) -> list[str]:
        """A variable's parents, in the order that its table uses."""
        return self._native.parents(_arguments.name(variable))

    def children(self, variable: str) -> list[str]:
        """A variable's children, in declared order."""
        return self._native.children(_arguments.name(variable))

    def neighbours(self, variable: str) -> list[str]:
        """The variables linked to this one, in either direction."""
        return self._native.neighbours(_arguments.name(variable))

    def markov_blanket(self, variable: str) -> list[str]:
        """The variables that, once known, make this one independent of all the rest."""
        return self._native.markov_blanket(_arguments.name(variable))

    def d_separated(self, left: Names, right: Names, *, given: Names = ()) -> bool:
        """Whether the graph makes `left` independent of `right` once `given` is known."""
        sides = {"left": left, "right": right, "given": given}
        return self._native.d_separated(*(_arguments.names(*side, ordered=False) for side in sides.items()))

    @overload
    def table(self, variable: str, *, as_frame: Literal[True] = True) -> "DataFrame": ...
    @overload
    def table(self, variable: str, *, as_frame: Literal[False]) -> list[list[float]]: ...
    def table(self, variable: str, *, as_frame: bool = True) -> Any:
        """A variable's table: a column for each state, and a row for each combination of parent states."""
        name = _arguments.name(variable)
        return self._lay_out(name, self._native.table(name), as_frame)

    def _declared(self, variable: str) -> str:
        """The declared spelling of a name, which must be a variable's."""
        self.states(variable)
        return self._native.find(_arguments.name(variable)) or ""

    def _lay_out(self, variable: str, flat: list[float], as_frame: bool) -> "DataFrame | list[list[float]]":
        *family, (own, states) = self._native.axes(variable)
        parents, axes = [name for name, _ in family], [labels for _, labels in family]
        rows = [flat[at : at + len(states)] for at in range(0, len(flat), len(states))]
        if not _arguments.flag("as_frame", as_frame):
            return rows
        pd, index = pandas("pass as_frame=False"), None
        if len(parents) == 1:
            index = pd.Index(axes[0], name=parents[0])
        elif parents:
            index = pd.MultiIndex.from_product(axes, names=parents)
        frame: DataFrame = pd.DataFrame(rows, index=index, columns=pd.Index(states, name=own))
        return frame

    def unroll(self, steps: int | None = None, *, evidence: "_tables.AnyTable | None" = None) -> Self:
        """The ordinary network of so many steps of one over time, in which `X[1]` is `X` at the first.

        `evidence` is a table with a row for each of the first steps. By default there are no more.
        """
        if steps is None and evidence is None:
            raise TypeError("unroll needs a number of steps, or a table of evidence")
        rows, warnings = _tables.records(self._native, _tables.read([] if evidence is None else evidence))
        count, text = len(rows) if steps is None else _arguments.count("steps", steps), json.dumps(rows)
        unrolled = self._wrap(self._native.unroll(count, text))
        unrolled._unrolled = (self, count, text)
        warn(*warnings)
        return unrolled

    def __eq__(self, other: object) -> bool:
        return self._native.equals(other._native) if isinstance(other, Network) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.name, *self.variables))

    def __repr__(self) -> str:
        kind = ("Bayesian" if self.is_directed else "Markov") + " network" + " over time" * self.is_over_time
        name, count = "" if self.name is None else f" {self.name!r}", len(self.variables)
        return f"<{type(self).__name__}{name}: a {kind} of {count:,} variable{'s' * (count != 1)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Only `pgm/1` text and plain data, which every later release reads."""
        if self._unrolled is None:
            return {"network": self.to_json(), "warnings": self.warnings}
        # The text of an unrolled network would no longer say that it has steps.
        source, steps, rows = self._unrolled
        return source.__getstate__() | {"steps": steps, "evidence": rows}

    def __setstate__(self, state: dict[str, Any]) -> None:
        data = state["network"].encode()
        self._native = NativeModel.parse(data, len(data), state["warnings"])
        if "steps" in state:
            self._unrolled = (self._wrap(self._native), state["steps"], state["evidence"])
            self._native = self._native.unroll(state["steps"], state["evidence"])
