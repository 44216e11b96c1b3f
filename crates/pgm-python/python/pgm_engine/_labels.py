"""Reading the pandas objects in a network by their labels, which need not be in the order of the states."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import TYPE_CHECKING, Any

from ._arguments import is_pandas, spelling
from ._errors import InvalidNetworkError
from ._native import Names

if TYPE_CHECKING:
    from pandas import Index

_LAG = re.compile(r"\[t-[1-9][0-9]*\]$")


@dataclass(frozen=True)
class _Axis:
    """What one level of a table runs over: the states of a variable, or the parents of a noisy-MAX."""

    name: str
    labels: list[str]
    are_states: bool = True

    @cached_property
    def _names(self) -> Names:
        return Names(self.labels, self.are_states)

    def find(self, label: object) -> int | None:
        spelt = spelling(label)
        return None if spelt is None else self._names.find(spelt)

    def position(self, label: object) -> int:
        if (at := self.find(label)) is None:
            kind = "state" if self.are_states else "parent"
            shown = ", ".join(map(repr, self.labels[:8])) + ", ..." * (len(self.labels) > 8)
            raise InvalidNetworkError(
                f"the label {label!r} is no {kind} of {self.name!r}, which has {shown or 'none'}; "
                "to go by position, pass .to_numpy()"
            )
        return at


def _listed(value: object) -> list[Any]:
    """The items of a list or an array. Anything else has none, and is left for the engine to refuse."""
    items = value.tolist() if hasattr(value, "tolist") else value
    return list(items) if isinstance(items, list | tuple | range) else []


def _spelt(value: object) -> list[str]:
    return [spelling(each) or str(each) for each in _listed(value)]


def _is_unlabelled(index: "Index[Any]", axes: Sequence[_Axis]) -> bool:
    """Whether it is only the 0, 1, 2, ... that pandas gives by default."""
    if index.name is not None or index.dtype.kind != "i" or index.tolist() != list(range(len(index))):
        return False
    for axis in axes[-1:]:
        found = [axis.find(at) for at in range(len(index))]
        if None not in found and len(found) == len(axis.labels) and found != index.tolist():
            raise InvalidNetworkError(
                f"the labels 0 to {len(index) - 1} may be positions or states of {axis.name!r}, which has "
                f"them in another order; pass .rename_axis({axis.name!r}) for states, or .to_numpy()"
            )
    return True


def _axes_of(levels: Sequence[object], axes: Sequence[_Axis]) -> list[int]:
    """The axis of each level among the last axes: the one that it names, or else the next that is left."""
    names, first = Names([axis.name for axis in axes], False), len(axes) - len(levels)
    named = [None if (spelt := spelling(level)) is None else names.find(spelt) for level in levels]
    # A crosstab of a column against its own past has one name on both sides.
    named = [at if named.count(at) == 1 else None for at in named]
    if first < 0 or any(at is not None and at < first for at in named):
        needed = [axis.name for axis in axes]
        raise InvalidNetworkError(
            f"the labels have the levels {list(levels)}, but the table is over {needed}"
        )
    left = (at for at in range(first, len(axes)) if at not in named)
    return [next(left) if at is None else at for at in named]


def _in_order(indexes: Sequence["Index[Any]"], values: Sequence[Any], axes: Sequence[_Axis]) -> list[Any]:
    """The values, one for each combination of the indexes' labels, as the rows of a table."""
    order = _axes_of([name for index in indexes for name in index.names], axes)
    levels, keys = iter(order), []
    for index in indexes:
        columns = []
        for level in range(index.nlevels):
            axis = axes[next(levels)]
            columns.append(list(map(axis.position, index.get_level_values(level).tolist())))
        keys.append(list(zip(*columns, strict=True)))

    covered, ranks = axes[len(axes) - len(order) :], sorted(range(len(order)), key=order.__getitem__)

    def shown(key: tuple[int, ...]) -> str:
        return ", ".join(f"{axis.name}={axis.labels[at]!r}" for axis, at in zip(covered, key, strict=True))

    cells: dict[tuple[int, ...], Any] = {}
    for parts, value in zip(product(*keys), values, strict=True):
        given = sum(parts, ())
        if (key := tuple(given[rank] for rank in ranks)) in cells:
            raise InvalidNetworkError(f"the labels have {shown(key)} twice")
        cells[key] = value
    flat = []
    for key in product(*(range(len(axis.labels)) for axis in covered)):
        if key not in cells:
            raise InvalidNetworkError(f"the labels leave out {shown(key)}")
        flat.append(cells[key])
    width = max(len(covered[-1].labels), 1)
    return flat if len(covered) == 1 else [flat[at : at + width] for at in range(0, len(flat), width)]


def _table(value: Any, axes: Sequence[_Axis]) -> Any:  # noqa: ANN401
    """A table over these axes. A series or a frame within its lists is over the last of them."""
    if is_pandas(value, "DataFrame"):
        if _is_unlabelled(value.index, axes[:-1]):
            return [_table(row, axes) for _, row in value.iterrows()]
        across = axes[_axes_of([*value.index.names, *value.columns.names], axes)[-1]]
        if _is_unlabelled(value.columns, [across]) and value.shape[1] == len(across.labels):
            value = value.set_axis(across.labels, axis="columns")
        return _in_order([value.index, value.columns], value.to_numpy(object).ravel().tolist(), axes)
    items = _listed(value)
    if is_pandas(value, "Series"):
        # A series of rows is labelled by what comes before them.
        over = axes[:-1] if items and _listed(items[0]) else axes
        if not _is_unlabelled(value.index, over):
            items = _in_order([value.index], items, over)
            items = list(chain(*items)) if over is not axes and value.index.nlevels > 1 else items
    return [_table(each, axes) for each in items] if items else value


def by_state(row: Mapping[Any, Any], variable: str, states: list[str]) -> list[Any]:
    """The values of a dict that has a key for each state, in the order of the states."""
    axis = _Axis(variable, states)
    cells = {axis.position(label): value for label, value in row.items()}
    if not len(row) == len(cells) == len(states):
        raise InvalidNetworkError(f"the row of {variable!r} needs each of the states {states} once")
    return [cells[at] for at in range(len(states))]


class Aligner:
    """Puts the labelled tables of one network's parts in the order of the states."""

    def __init__(self, variables: object) -> None:
        self._variables = [each for each in _listed(variables) if isinstance(each, Mapping)]
        self._names = Names([spelling(each.get("name")) or "" for each in self._variables], False)

    def _axis(self, name: str) -> _Axis:
        for meant in (name, _LAG.sub("", name)):
            if (at := self._names.find(meant)) is not None:
                return _Axis(name, _spelt(self._variables[at].get("states")))
        raise InvalidNetworkError(f"there is no variable {name!r}")

    def factor(self, part: Mapping[str, Any]) -> dict[str, Any]:
        scope = [self._axis(name) for name in _spelt(part.get("scope"))]
        return {
            key: _table(value, scope) if key == "table" and scope else value for key, value in part.items()
        }

    def variable(self, part: Mapping[str, Any]) -> dict[str, Any]:
        return self._definition(part, _Axis(spelling(part.get("name")) or "", _spelt(part.get("states"))))

    def _definition(self, part: Mapping[str, Any], own: _Axis) -> dict[str, Any]:
        """A variable, its first step, or one of its cases."""
        found, parents = dict(part), [self._axis(name) for name in _spelt(part.get("parents"))]
        for key, value in part.items():
            if key in ("table", "logits"):
                found[key] = _table(value, [*parents, own] if key == "table" else [own])
            elif key == "initial" and isinstance(value, Mapping):
                found[key] = self._definition(value, own)
            elif key == "cases" and (cases := _listed(value)):
                found[key] = [self._definition(it, own) if isinstance(it, Mapping) else it for it in cases]
            elif key == "noisy_max" and isinstance(value, Mapping):
                found[key] = _gate(value, parents, own)
        return found


def _gate(gate: Mapping[str, Any], parents: Sequence[_Axis], own: _Axis) -> dict[str, Any]:
    found = {key: _table(value, [own]) if key == "leak" else value for key, value in gate.items()}
    given: Any = gate.get("causes")
    causes, by_parent = _listed(given), [_Axis(own.name, [axis.name for axis in parents], are_states=False)]
    if is_pandas(given, "Series") and not _is_unlabelled(given.index, by_parent):
        causes = _in_order([given.index], causes, by_parent)
    if causes and len(causes) != len(parents):
        raise InvalidNetworkError(f"there are {len(causes)} causes for {len(parents)} parents")
    if causes:
        found["causes"] = [_table(each, [axis, own]) for each, axis in zip(causes, parents, strict=True)]
    return found
