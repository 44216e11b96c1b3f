"""A network with its true answer, and shorthand for writing `pgm/1`."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Json = dict[str, Any]
Random = np.random.Generator


@dataclass(frozen=True)
class Moments:
    mean: float
    sd: float
    unit: float | None = None
    """What the mean's error is measured in, where a rare loss makes the sd too large to tell."""


@dataclass(frozen=True)
class Truth:
    posteriors: dict[str, Moments | list[float]]
    ln_evidence: float


@dataclass(frozen=True)
class Case:
    network: Json
    truths: list[Truth] = field(default_factory=list)
    """One, or one for each row. A discrete network has none, and exact inference gives them."""
    rows: list[Json] = field(default_factory=list)
    """The readings at each step of a network over time."""


def law(family: str, **parameters: float | str) -> Json:
    return {"distribution": {"type": family, **parameters}}


def normal(mean: float | str, sd: float | str) -> Json:
    return law("normal", mean=mean, sd=sd)


def student(df: float, location: float | str, scale: float) -> Json:
    return law("student_t", df=df, location=location, scale=scale)


def binary(name: str, **rest: object) -> Json:
    return {"name": name, "states": ["no", "yes"], **rest}


def chance(p: float) -> list[float]:
    return [1 - p, p]


def either(cause: str, no: Json, yes: Json) -> Json:
    return {"cases": [{"given": {cause: "no"}, **no}, {"given": {cause: "yes"}, **yes}]}


def linear(constant: float, slopes: dict[str, float]) -> str:
    return " + ".join([f"{constant}", *(f"({slope}) * {name}" for name, slope in slopes.items())])


def spread(random: Random, low: float, high: float) -> float:
    """A draw that is uniform in the logarithm."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def count(random: Random, low: int, high: int) -> int:
    """A whole number from low to high, with small ones likelier."""
    return int(spread(random, low, high + 1))


def rare(random: Random) -> float:
    return spread(random, 1e-9, 1e-3)
