"""Exact posteriors of diseases given many positive noisy-OR findings."""

import json
import math
import random
from functools import partial

import numpy as np

from ..bench import Bench
from ..process import BenchError, best_of, run, usage
from ..report import Goal, Result, figure, table
from ..shapes import STATES, Network

FINDINGS = (16, 20, 24)
QUICK_FINDINGS = (8,)
DISEASES_A_FINDING, LINK_CHANCE = 5, 0.25
MOST_CHECKED = 20
"""Past this many findings, the check in NumPy takes minutes."""
SECONDS = 30
"""What `auto` allows an exact answer by default."""


def network(findings: int) -> Network:
    """Each finding is positive, and lists its causes in an order of its own."""
    choose = random.Random(findings)
    priors = {f"d{index}": 10 ** choose.uniform(-4, -2) for index in range(DISEASES_A_FINDING * findings)}
    variables = [{"name": name, "states": STATES, "table": [1 - p, p]} for name, p in priors.items()]
    for index in range(findings):
        parents = choose.sample(list(priors), round(LINK_CHANCE * len(priors)))
        strengths = [choose.choice((0.2, 0.5, 0.8, 0.985)) for _ in parents]
        gate = {"leak": [1 - 1e-6, 1e-6], "causes": [[[1, 0], [1 - each, each]] for each in strengths]}
        finding: Network = {"name": f"f{index}", "states": STATES, "parents": parents, "noisy_max": gate}
        variables.append(finding)
    return {"variables": variables, "evidence": {f"f{index}": "yes" for index in range(findings)}}


def ln_evidence(document: Network) -> float:
    """By carrying the chance of each set of findings that the diseases so far have caused."""
    gates = [variable for variable in document["variables"] if "noisy_max" in variable]
    caused = np.ones(())
    for gate in gates:
        caused = np.multiply.outer(caused, gate["noisy_max"]["leak"])
    for disease in document["variables"][: -len(gates)]:
        present = caused.copy()
        for axis, gate in enumerate(gates):
            if disease["name"] in gate["parents"]:
                misses, hits = gate["noisy_max"]["causes"][gate["parents"].index(disease["name"])][1]
                view = np.moveaxis(present, axis, 0)
                view[1] += hits * view[0]
                view[0] *= misses
        caused = disease["table"][0] * caused + disease["table"][1] * present
    return math.log(caused.flat[-1])


def measure(bench: Bench) -> Result:
    rows = []
    for findings in QUICK_FINDINGS if bench.quick else FINDINGS:
        document, path = network(findings), bench.scratch / f"diagnosis-{findings}.json"
        path.write_text(json.dumps(document))
        command = (bench.pgm, "query", path, "--threads", 1, "--format", "json")
        best = best_of(min(2, bench.repeats), {"pgm": partial(run, *command)})["pgm"]
        answer = json.loads(best.output)
        if answer["exact"] and findings <= MOST_CHECKED:
            found, truth = answer["ln_evidence"]["value"], ln_evidence(document)
            if not abs(found - truth) < 1e-9:
                raise BenchError(f"{findings} findings: ln_evidence is {found}, and not {truth}")
        rows.append(
            {
                "case": f"{findings} findings, {DISEASES_A_FINDING * findings} diseases",
                "method": answer["method"],
                "time": figure(best.seconds, " s"),
                "peak memory": figure(usage(*command).megabytes, " MB"),
            }
        )
    measured = f"{answer['method']}, {figure(best.seconds, ' s')}"
    met = None if bench.quick else answer["exact"] and best.seconds <= SECONDS
    goal = Goal(f"{FINDINGS[-1]} positive noisy-OR findings", f"exact in {SECONDS} s", measured, met)
    return Result(table(rows), [goal])
