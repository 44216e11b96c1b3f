"""Exact inference of all posteriors, beside the faster of pyAgrum's junction trees."""

import json
from collections.abc import Callable
from functools import partial

from .. import agreement, machine
from ..bench import Bench
from ..process import Run, best_of
from ..report import Comparison, Result, figure
from ..workloads import Case

KIND = "leaves"
NETWORKS = ["pigs", "water", "mildew", "barley", "diabetes", "munin"]


def _faster_engine(case: Case) -> tuple[str, Callable[[], Run]]:
    from ..peers import agrum

    model = agrum.Model(case.network)
    jobs = {engine: partial(model.posteriors, engine, case.evidence) for engine in agrum.ENGINES}
    trials = best_of(1, jobs)
    faster = min(trials, key=lambda engine: trials[engine].seconds)
    return faster, jobs[faster]


def measure(bench: Bench) -> Result:
    comparison = Comparison()
    for case in bench.workloads.cases(NETWORKS, KIND):
        jobs = bench.at_each_level(*bench.query(case, "exact"))
        if bench.peers:
            engine, jobs["pyAgrum"] = _faster_engine(case)
        runs = best_of(bench.repeats, jobs)
        ours = {level: runs[level] for level in machine.simd_levels()}
        agreement.check_same_bytes(case.name, ours.values())
        found = agreement.field(ours["portable"])
        agreement.check(f"exact on {case.name}", found, case.truth)
        cells = {"case": case.name}
        cells |= {f"pgm, {level}": figure(each.seconds * 1e3, " ms") for level, each in ours.items()}
        ratios = {}
        if peer := runs.get("pyAgrum"):
            agreement.check(f"pyAgrum on {case.name}", json.loads(peer.output), found)
            cells |= {"pyAgrum": figure(peer.seconds * 1e3, " ms"), "its engine": engine}
            ratios = {level: peer.seconds / each.seconds for level, each in ours.items()}
        comparison.add(cells, ratios)
    judged = bench.workloads.has_cases(NETWORKS, KIND)
    return comparison.result("exact against pyAgrum", 25, judged, floor=6)
