"""Large networks of different shapes, each of which strains another phase of a run."""

import random
from collections.abc import Callable
from itertools import combinations, pairwise
from math import isqrt
from typing import Any

Network = dict[str, Any]
"""A `pgm/1` document."""

STATES = ["no", "yes"]


def _table(name: str, parents: list[str], choose: random.Random) -> dict[str, Any]:
    chances = [choose.randint(10, 90) for _ in range(2 ** len(parents))]
    rows = [[chance / 100, (100 - chance) / 100] for chance in chances]
    return {"name": name, "states": STATES, "parents": parents, "table": rows}


def _noisy_or(name: str, parents: list[str], choose: random.Random) -> dict[str, Any]:
    strengths = [choose.choice((0.025, 0.2, 0.5, 0.8)) for _ in parents]
    gate = {"leak": [0.995, 0.005], "causes": [[[1, 0], [1 - each, each]] for each in strengths]}
    return {"name": name, "states": STATES, "parents": parents, "noisy_max": gate}


def _rare(name: str, chance: float) -> dict[str, Any]:
    return {"name": name, "states": STATES, "table": [1 - chance, chance]}


def _pairwise(size: int, links: list[tuple[int, int]], strength: float) -> Network:
    choose = random.Random(0)
    weights = [round(1 + strength * choose.uniform(-1, 1), 3) for _ in links]
    return {
        "variables": [{"name": f"v{index}", "states": STATES} for index in range(size)],
        "factors": [
            {"scope": [f"v{a}", f"v{b}"], "table": [weight, 1, 1, weight]}
            for (a, b), weight in zip(links, weights, strict=True)
        ],
    }


def band(size: int) -> Network:
    """Each variable is a child of the one before, and of one of the four before that."""
    choose, variables = random.Random(0), []
    for index in range(size):
        parents = [f"v{parent}" for parent in (index - 1, index - choose.randint(2, 5)) if parent >= 0]
        variables.append(_table(f"v{index}", parents, choose))
    return {"variables": variables, "evidence": {f"v{size - 1}": "yes"}}


def diagnosis(size: int) -> Network:
    """Rare diseases, and noisy-OR findings of up to 100 of them. Some findings are seen."""
    choose, diseases = random.Random(0), [f"v{index}" for index in range(max(size // 8, 2))]
    findings = [f"f{index}" for index in range(size - len(diseases))]
    causes = [
        choose.sample(diseases, min(len(diseases), 2 + int(98 * choose.random() ** 6))) for _ in findings
    ]
    variables = [_rare(name, choose.uniform(1e-4, 0.02)) for name in diseases]
    variables += [_noisy_or(name, parents, choose) for name, parents in zip(findings, causes, strict=True)]
    seen = {name: STATES[index % 3 > 0] for index, name in enumerate(findings[: size // 40 + 1])}
    return {"variables": variables, "evidence": seen}


def many_parents(size: int) -> Network:
    """One noisy-OR, which is seen."""
    causes = [f"v{index}" for index in range(size)]
    variables = [*(_rare(name, 1 / size) for name in causes), _noisy_or("effect", causes, random.Random(0))]
    return {"variables": variables, "evidence": {"effect": "yes"}}


def many_children(size: int) -> Network:
    """Naive Bayes, with half of the features seen."""
    choose = random.Random(0)
    variables = [_table(f"v{index}", ["v0"] if index else [], choose) for index in range(size)]
    return {"variables": variables, "evidence": {f"v{i}": choose.choice(STATES) for i in range(3, size, 2)}}


def many_states(size: int) -> Network:
    """A code with this many values, and a few signs of it."""
    choose, codes = random.Random(0), [f"code{index}" for index in range(size)]
    variables: list[dict[str, Any]] = [{"name": "code", "states": codes, "table": [1 / size] * size}]
    for index in range(4):
        rows = [choose.choice(([0.2, 0.8], [0.9, 0.1])) for _ in codes]
        variables.append({"name": f"v{index}", "states": STATES, "parents": ["code"], "table": rows})
    return {"variables": variables, "evidence": {"v3": "yes"}}


def grid(size: int) -> Network:
    """A square Markov network."""
    side = isqrt(size)
    across = [(at, at + 1) for at in range(side * side) if (at + 1) % side]
    return _pairwise(side * side, across + [(at, at + side) for at in range(side * (side - 1))], 0.7)


def complete(size: int) -> Network:
    """A Markov network with about this many factors, one for each pair of variables."""
    count = isqrt(2 * size)
    return _pairwise(count, list(combinations(range(count), 2)), 0.2)


def counts(size: int) -> Network:
    """Counts whose log rates share a mean."""
    choose = random.Random(0)
    variables: list[dict[str, Any]] = [{"name": "v0", "distribution": {"type": "normal", "mean": 0, "sd": 2}}]
    for index in range(1, size // 2):
        variables += [
            {"name": f"v{index}", "distribution": {"type": "normal", "mean": "v0", "sd": 0.5}},
            {"name": f"n{index}", "distribution": {"type": "poisson", "rate": f"exp(v{index})"}},
        ]
    return {"variables": variables, "evidence": {f"n{i}": choose.randint(0, 6) for i in range(3, size // 2)}}


def lattice(size: int) -> Network:
    """Normals that follow those to their left and above. The last row is seen."""
    side = isqrt(size)

    def variable(index: int) -> dict[str, Any]:
        parents = [index - 1] * (index % side > 0) + [index - side] * (index >= side)
        mean = " + ".join(f"0.49 * v{parent}" for parent in parents) or 0
        return {"name": f"v{index}", "distribution": {"type": "normal", "mean": mean, "sd": 1}}

    seen = {f"v{index}": index % 3 for index in range(max(side * side - side, 3), side * side)}
    return {"variables": [variable(index) for index in range(side * side)], "evidence": seen}


def coupled_chains(size: int) -> Network:
    """Over time: each variable follows itself and its neighbour one step earlier."""
    choose, names = random.Random(0), [f"v{index}" for index in range(size)]
    variables = [
        _table(name, [f"{name}[t-1]", f"{beside}[t-1]"], choose) | {"initial": {"table": [0.5, 0.5]}}
        for name, beside in pairwise([*names, names[0]])
    ]
    return {"variables": variables}


SHAPES: dict[str, tuple[Callable[[int], Network], int]] = {
    "diagnosis": (diagnosis, 4_600),
    "many parents": (many_parents, 20_000),
    "many children": (many_children, 50_000),
    "many states": (many_states, 60_000),
    "band": (band, 50_000),
    "grid": (grid, 22_500),
    "complete": (complete, 45_000),
    "counts": (counts, 20_000),
    "normal lattice": (lattice, 40_000),
    "coupled chains": (coupled_chains, 5_000),
}
"""Each shape with its full size. All have the variables v1 and v2."""
