"""Networks written in Python, as the data of `pgm/1`."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Required, TypedDict

from . import _native
from ._arguments import State, findings, is_pandas, wrong_type
from ._errors import Error
from ._labels import Aligner


class VariableSpec(TypedDict, total=False):
    """A variable, with the keys that it has in `pgm/1`. Tables may be lists, arrays or pandas objects."""

    name: Required[str]
    description: str
    label: str
    position: Sequence[float]
    states: Sequence[State]
    parents: Sequence[str]
    table: Any
    cases: Sequence[Mapping[str, Any]]
    noisy_max: Mapping[str, Any]
    distribution: Mapping[str, Any]
    formula: str | float
    logits: Sequence[str | float]
    initial: Mapping[str, Any]
    constant: bool


class FactorSpec(TypedDict):
    """A factor of an undirected network, whose last variable changes fastest."""

    scope: Sequence[str]
    table: Any


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if is_pandas(value, "Interval"):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise wrong_type("a part of a network", "a dict, list, array, str, number or bool", value)


class _HasLabelsError(Exception):
    pass


def _unlabelled(value: object) -> object:
    if is_pandas(value, "Series", "DataFrame"):
        raise _HasLabelsError
    return _plain(value)


def _text(key: str, part: object, aligner: Callable[[], Aligner]) -> str:
    """A variable or a factor as JSON. Only one with labels pays for a walk through its tables."""
    try:
        return json.dumps(part, default=_unlabelled)
    except _HasLabelsError:
        pass
    if isinstance(part, Mapping):
        part = aligner().variable(part) if key == "variables" else aligner().factor(part)
    return json.dumps(part, default=_plain)


def build(document: Mapping[str, Any], *, placed: bool = True) -> _native.Model:
    """Reads a network from JSON that has a line for each part, so that an error's line names the part.

    A document that the caller did not write is not `placed`, as its positions would mean nothing to them.
    """
    if not isinstance(document, Mapping):
        raise wrong_type("a network", "a dict", document)
    lines, aligner = [("", "{")], cache(lambda: Aligner(document.get("variables")))
    for key, value in document.items():
        start = f"{',' if len(lines) > 1 else ''}{json.dumps(str(key))}: "
        if key in ("variables", "factors") and hasattr(value, "tolist"):
            value = value.tolist()
        if key in ("variables", "factors") and isinstance(value, list | tuple):
            lines.append(("", f"{start}["))
            for at, part in enumerate(value):
                name = f" ({part['name']!r})" if isinstance(part, Mapping) and "name" in part else ""
                place = f"{key}[{at}]{name}: " if placed else ""
                try:
                    lines.append((place, ("," if at else "") + _text(key, part, aligner)))
                except Error as error:
                    raise type(error)(place + error.message) from None
            lines.append(("", "]"))
        else:
            plain = findings(value) if key == "evidence" else value
            lines.append((f"{key}: ", start + json.dumps(plain, default=_plain)))
    lines.append(("", "}"))
    data = "\n".join(line for _, line in lines).encode()
    try:
        return _native.Model.parse(data, len(data), [])
    except Error as error:
        first, *others = (
            type(each)((lines[each.line - 1][0] if each.line else "") + each.message)
            for each in (error, *error.others)
        )
        first.others = others
        raise first from None
