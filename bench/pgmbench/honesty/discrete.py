"""Discrete networks, small enough for exact inference to give the truth."""

import math

import numpy as np

from .case import Case, Json, Random, binary, chance, count, rare, spread


def _some(random: Random, among: int, most: int) -> list[int]:
    return [
        int(i) for i in random.choice(among, min(among, int(random.integers(1, most + 1))), replace=False)
    ]


def tame(random: Random) -> Case:
    sizes = random.integers(2, 4, count(random, 4, 40))
    variables: list[Json] = []
    for i, size in enumerate(sizes):
        parents = _some(random, i, 2) if i else []
        table = random.dirichlet(np.full(size, 2.0), math.prod(sizes[parents]))
        states, names = [f"s{k}" for k in range(size)], [f"V{j}" for j in parents]
        variables.append({"name": f"V{i}", "states": states, "parents": names, "table": table.tolist()})
    observed = _some(random, len(sizes), len(sizes) // 4) if random.random() < 0.8 else []
    return Case({"variables": variables, "evidence": {f"V{i}": "s0" for i in observed}})


def diagnosis(random: Random) -> Case:
    """Noisy-OR findings, which common diseases explain in part and a rare one may explain alone."""
    diseases = count(random, 12, 30)
    priors = [rare(random) if random.random() < 0.2 else spread(random, 1e-3, 0.1) for _ in range(diseases)]
    variables = [binary(f"D{i}", table=chance(p)) for i, p in enumerate(priors)]
    present, evidence = _some(random, diseases, diseases // 2), {}
    for j in range(count(random, diseases, 50)):
        leak = spread(random, 1e-5, 1e-2)
        links = {i: random.uniform(0.2, 0.99) for i in _some(random, diseases, 7)}
        noisy_or = {"leak": chance(leak), "causes": [[[1, 0], chance(p)] for p in links.values()]}
        variables.append(binary(f"F{j}", parents=[f"D{i}" for i in links], noisy_max=noisy_or))
        absent = (1 - leak) * math.prod(1 - links.get(i, 0) for i in present)
        evidence[f"F{j}"] = "no" if random.random() < absent else "yes"
    return Case({"variables": variables, "evidence": evidence})


def ising(random: Random) -> Case:
    """A magnet or a spin glass in a weak field, from warm to frozen."""
    side, strength, glass = int(random.integers(4, 8)), spread(random, 0.2, 2.5), random.random() < 0.5
    factors: list[Json] = []
    for i in range(side * side):
        field = random.normal(0, 0.7 / side)
        factors.append({"scope": [f"S{i}"], "table": [math.exp(-field), math.exp(field)]})
        for j in (i + 1,) * (i % side + 1 < side) + (i + side,) * (i + side < side * side):
            same = math.exp(strength * (random.normal() if glass else 1))
            factors.append({"scope": [f"S{i}", f"S{j}"], "table": [[same, 1 / same], [1 / same, same]]})
    return Case({"variables": [binary(f"S{i}") for i in range(side * side)], "factors": factors})


def circuit(random: Random) -> Case:
    """Chains of copies and gates that seldom fail, with readings that may need a failure to explain them."""
    size, inputs, slip = count(random, 6, 50), count(random, 1, 5), spread(random, 1e-9, 1e-2)
    gates = ([0, 1], [0, 1], [1, 0], [0, 1, 1, 0], [0, 0, 0, 1], [0, 1, 1, 1])
    odds = [rare(random) if random.random() < 0.3 else random.uniform(0.2, 0.8) for _ in range(inputs)]
    variables = [binary(f"G{i}", table=chance(p)) for i, p in enumerate(odds)]
    for i in range(inputs, size):
        gate = gates[random.integers(len(gates) if i > 1 else 3)]
        parents = [f"G{i - 1}", *([f"G{random.integers(i - 1)}"] if len(gate) > 2 else [])]
        table = [chance(slip)[:: -1 if on else 1] for on in gate]
        variables.append(binary(f"G{i}", parents=parents, table=table))
    evidence = {}
    for i in _some(random, size, 5):
        error = spread(random, 1e-6, 0.2)
        variables.append(binary(f"R{i}", parents=[f"G{i}"], table=[chance(error), chance(1 - error)]))
        evidence[f"R{i}"] = str(random.choice(["no", "yes"]))
    return Case({"variables": variables, "evidence": evidence})
