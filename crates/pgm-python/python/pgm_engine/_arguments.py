"""Checking what the caller gave, and spelling it as the engine reads it."""

import difflib
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, TypedDict

from . import _native
from ._errors import InvalidQueryError

State: TypeAlias = str | bool | int | float
"""A state by name, never by position, or the value of a number."""
Finding: TypeAlias = State | Sequence[State] | Set[State] | Mapping[str, Mapping[Any, float]] | None
"""A state, any of several, `{"likelihood": {state: value}}`, or None to take back the network's own."""
Evidence: TypeAlias = Mapping[str, Finding]
Interventions: TypeAlias = Mapping[str, State]
Names: TypeAlias = str | Iterable[str]


class Limits(TypedDict, total=False):
    """The keywords that every kind of query takes. None leaves one to the engine."""

    method: str | None
    samples: int | float | None
    time_limit: float | None
    max_memory: int | str | None
    seed: int | None
    threads: int | None


class Settings(Limits, total=False):
    """The same, with the options of the methods that answer one query."""

    precision: float | None
    blanket_scoring: bool | None
    chains: int | None
    burn_in: int | None
    thin: int | None
    scan: Literal["systematic", "random"] | None
    path_length: int | None
    block_size: int | None
    blocks: Iterable[Iterable[str]] | None


LIMITS, SETTINGS = Limits.__optional_keys__, Settings.__optional_keys__
_SIZE = re.compile(r"\s*(\d+\.?\d*)\s*(?:([KMGT])(?:I?B)?|B)?\s*", re.IGNORECASE | re.ASCII)


def is_bool(value: object) -> bool:
    numpy = sys.modules.get("numpy")
    return isinstance(value, bool) or (numpy is not None and isinstance(value, numpy.bool_))


def is_pandas(value: object, *kinds: str) -> bool:
    """Whether it is of one of these classes. Whoever has one has imported pandas, so there is no need to."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def wrong_type(what: str, expected: str, value: object) -> TypeError:
    return TypeError(f"{what} must be {expected}, not {type(value).__name__}")


def flag(what: str, value: object) -> bool:
    if not is_bool(value):
        raise wrong_type(what, "True or False", value)
    return bool(value)


def count(what: str, value: object) -> int:
    """A whole number that fits the engine's. `1e5` is one."""
    if is_bool(value) or not isinstance(value, Real):
        raise wrong_type(what, "a whole number", value)
    number: Any = value
    if not (0 <= number < 2**64 and number == int(number)):
        raise InvalidQueryError(f"{what} must be a whole number, not negative and below 2**64")
    return int(number)


def optional_count(what: str, value: object) -> int | None:
    return None if value is None else count(what, value)


def real(what: str, value: object) -> float:
    if is_bool(value) or not isinstance(value, Real):
        raise wrong_type(what, "a number", value)
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InvalidQueryError(f"{what} must be a finite number")


def size(what: str, value: object) -> int:
    """Bytes, or text such as `64M`."""
    if not isinstance(value, str):
        return count(what, value)
    if not (match := _SIZE.fullmatch(value)):
        raise InvalidQueryError(f"{what} must be bytes, or a size such as '256K' or '2G', not {value!r}")
    return int(min(float(match[1]) * 1024 ** "BKMGT".index((match[2] or "B").upper()), 2.0**63))


def text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong_type(what, "a str", value)
    return str.__str__(value)


def name(value: object) -> str:
    """A variable's name. Those of a UAI model are numbers."""
    if isinstance(value, Integral) and not is_bool(value):
        return str(int(value))
    return text("the name of a variable", value)


def names(what: str, value: object, *, ordered: bool = True) -> list[str]:
    if isinstance(value, str):
        return [name(value)]
    # A set's order differs from one process to the next.
    if not isinstance(value, Iterable) or (ordered and isinstance(value, set | frozenset)):
        raise wrong_type(what, "a name or a list of names", value)
    return [name(each) for each in value]


def spelling(value: object) -> str | None:
    """The name that a value stands for, as it would in `pgm/1`, if it can stand for one."""
    if isinstance(value, str):
        return str.__str__(value)
    if is_bool(value):
        return "true" if value else "false"
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, Integral):
        # NumPy counts its durations among the integers, though their number depends on their unit.
        return None if type(value).__name__ == "timedelta64" else str(int(value))
    if isinstance(value, Real):
        # A gap turns a column of ints into floats, and that must not change what the others mean.
        return str(int(float(value))) if float(value).is_integer() else str(value)
    return str(value) if is_pandas(value, "Interval") else None


def state(what: str, value: object) -> str:
    if (spelt := spelling(value)) is None:
        raise wrong_type(what, "a str, a bool or a number", value)
    if value != value:
        raise InvalidQueryError(f"{what} is NaN; leave out what is not observed")
    return spelt


def items(what: str, value: object) -> list[tuple[Any, Any]]:
    """The pairs of a mapping, or of a pandas series."""
    if not hasattr(value, "items"):
        raise wrong_type(what, "a dict", value)
    return list(value.items())


def _distinct(what: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InvalidQueryError(f"{what} has {key!r} twice")
        found[key] = value
    return found


def _finding(variable: object, value: object) -> object:
    what = f"the evidence on {variable!r}"
    if value is None:
        return None
    if hasattr(value, "items"):
        given = dict(items(what, value))
        if list(given) != ["likelihood"]:
            raise InvalidQueryError(f"{what} must have the form {{'likelihood': {{state: number}}}}")
        pairs = items(f"the likelihood in {what}", given["likelihood"])
        weights = ((state(what, key), real(f"a likelihood in {what}", each)) for key, each in pairs)
        return {"likelihood": _distinct(what, weights)}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [state(what, each) for each in value]
    return state(what, value)


def findings(evidence: object) -> dict[str, Any]:
    """Evidence as `pgm/1` writes it."""
    pairs = [] if evidence is None else items("evidence", evidence)
    return _distinct("the evidence", ((name(key), _finding(key, value)) for key, value in pairs))


def _scan(what: str, value: object) -> str:
    if text(what, value) not in ("systematic", "random"):
        raise InvalidQueryError(f"{what} must be 'systematic' or 'random', not {value!r}")
    return text(what, value)


def _blocks(what: str, value: object) -> list[list[str]]:
    blocks = list(value) if isinstance(value, Iterable) else [value]
    if any(isinstance(block, str) for block in blocks):
        raise TypeError(f"{what} must be a list of lists of names")
    return [names("a block", block) for block in blocks]


_READERS = {
    "method": text,
    "time_limit": real,
    "precision": real,
    "max_memory": size,
    "blanket_scoring": flag,
    "scan": _scan,
    "blocks": _blocks,
}


def settings(given: Mapping[str, object], allowed: Set[str] = SETTINGS) -> dict[str, Any]:
    """The settings that were given, checked."""
    for key in given.keys() - allowed:
        known = sorted(allowed | {"evidence", "interventions", "targets"})
        near = ["interventions"] if key == "do" else difflib.get_close_matches(key, known, 1)
        hint = f"did you mean {near[0]!r}?" if near else f"the settings are {', '.join(sorted(allowed))}"
        raise TypeError(f"unexpected keyword argument {key!r}; {hint}")
    return {key: _READERS.get(key, count)(key, value) for key, value in given.items() if value is not None}


def request(
    evidence: object,
    interventions: object,
    targets: object,
    given: Mapping[str, object],
    allowed: Set[str] = SETTINGS,
    joint: bool = False,
) -> dict[str, Any]:
    """A whole query as plain data, which compares and pickles."""
    pairs = [] if interventions is None else items("interventions", interventions)
    set_to = ((name(key), state(f"the intervention on {key!r}", value)) for key, value in pairs)
    return {
        "evidence": findings(evidence),
        "interventions": _distinct("interventions", set_to),
        "targets": [] if targets is None else names("targets", targets),
        "joint": flag("joint", joint),
        "settings": settings(given, allowed),
    }


def question(model: _native.Model, asked: Mapping[str, Any]) -> _native.Question:
    rest = dict(asked["settings"])
    method, threads = rest.pop("method", "auto"), rest.pop("threads", None)
    known = (json.dumps(asked["evidence"]), list(asked["interventions"].items()))
    return _native.Question(model, known, asked["targets"], asked["joint"], method, json.dumps(rest), threads)
