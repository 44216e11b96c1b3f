"""Repeated queries of one loaded network through the Rust API and `pgm serve`, with changing evidence."""

import json
import math
import random
import subprocess
import time

from .. import agreement
from ..bench import Bench
from ..network import Evidence, Network, load
from ..process import BenchError, run
from ..report import Goal, Result, figure, table

NETWORKS = ["alarm"]
GOAL_MICROSECONDS = 20
GOAL_SERVED_MICROSECONDS = 200
LARGE_NETWORKS = ["munin"]
GOAL_ONE_CHANGE = 5
GOAL_CLIFF = 2
VARIANTS = [
    (256, False, False, ""),
    (257, False, False, "257 variables against 256"),
    (256, True, False, "a soft finding against a hard one"),
    (256, False, True, "a joint against one target"),
]
"""The length of a chain, whether a finding is soft, whether a joint is asked, and the goal's name."""
PASSES = 10
CHECKED = 20


def _ask(
    bench: Bench, network: Network, queries: list[Evidence], targets: list[str], has_peer: bool = True
) -> tuple[list[float], list[float]]:
    """The microseconds a query in each pass, and the first queries' `ln_evidence`."""
    file = bench.scratch / "queries.tsv"
    findings = [dict.fromkeys(network.own_evidence, "") | query for query in queries]
    file.write_text("".join("\t".join(map("\t".join, each.items())) + "\n" for each in findings))
    program = bench.program("pgm-repeat")
    output = run(program, network.path, file, PASSES, *targets).output
    seconds, ln_evidence = ([float(word) for word in line.split()] for line in output.splitlines())
    if bench.peers and has_peer:
        from ..peers import agrum

        model = agrum.Model(network)
        theirs = [math.log(model.probability(query)) for query in queries[:CHECKED]]
        agreement.check("repeated queries", {"ln_evidence": ln_evidence[:CHECKED]}, {"ln_evidence": theirs})
    return [each * 1e6 / len(queries) for each in seconds], ln_evidence[:CHECKED]


def _serve(
    bench: Bench, network: Network, queries: list[Evidence], targets: list[str]
) -> tuple[float, list[float]]:
    """The microseconds a round trip in the best pass, and the first queries' `ln_evidence`."""
    findings = [dict.fromkeys(network.own_evidence) | query for query in queries]
    requests = [{"id": at, "evidence": each, "targets": targets} for at, each in enumerate(findings)]
    lines, seconds = [json.dumps(request).encode() + b"\n" for request in requests], []
    with subprocess.Popen(
        [bench.pgm, "serve", network.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        assert server.stdin and server.stdout
        for _ in range(PASSES):
            replies, start = [], time.perf_counter()
            for line in lines:
                server.stdin.write(line)
                server.stdin.flush()
                replies.append(server.stdout.readline())
            seconds.append(time.perf_counter() - start)
    for reply in replies:
        if "answer" not in json.loads(reply or "{}"):
            raise BenchError(f"`pgm serve` gave no answer: {reply.decode()}")
    ln_evidence = [json.loads(reply)["answer"]["ln_evidence"]["value"] for reply in replies[:CHECKED]]
    return min(seconds) * 1e6 / len(queries), ln_evidence


def _row(network: Network, observed: str, asked: str, passes: list[float]) -> dict[str, str]:
    cells = {"network": network.name, "observed": observed, "asked": asked}
    return cells | {"first pass": figure(passes[0], " µs"), "best pass": figure(min(passes), " µs")}


def _small(bench: Bench) -> Result:
    (network,) = bench.workloads.networks(NETWORKS)
    draws, choose = network.draw(bench.size(2000)), random.Random(0)
    names, leaves = list(network.variables), network.leaves()
    observed = {
        "every leaf": [leaves for _ in draws],
        "any three variables": [choose.sample(names, min(3, len(names))) for _ in draws],
    }
    rows, goals, trips = [], [], []
    is_judged = bench.workloads.has_networks(NETWORKS)
    for label, sets in observed.items():
        queries = [{name: draw[name] for name in each} for draw, each in zip(draws, sets, strict=True)]
        times = []
        for asked, targets in {"one target": [network.first_root()], "all posteriors": []}.items():
            passes, direct = _ask(bench, network, queries, targets)
            trip, served = _serve(bench, network, queries, targets)
            agreement.check("served queries", {"ln_evidence": served}, {"ln_evidence": direct})
            trips.append(trip)
            times.append(min(passes))
            rows.append(_row(network, label, asked, passes) | {"served": figure(trip, " µs")})
        met = max(times) < GOAL_MICROSECONDS if is_judged else None
        work = f"a repeated query, {label} observed"
        goals.append(Goal(work, f"under {GOAL_MICROSECONDS} µs", figure(max(times), " µs"), met))
    met = max(trips) < GOAL_SERVED_MICROSECONDS if is_judged else None
    work, goal = "a round trip to `pgm serve`", f"under {GOAL_SERVED_MICROSECONDS} µs"
    goals.append(Goal(work, goal, figure(max(trips), " µs"), met))
    return Result(table(rows), goals)


def _chain(bench: Bench, length: int) -> Network:
    """A Markov chain of binary variables."""
    first = {"name": "x0", "states": ["a", "b"], "table": [0.5, 0.5]}
    rest = [
        first | {"name": f"x{at}", "parents": [f"x{at - 1}"], "table": [0.9, 0.1, 0.2, 0.8]}
        for at in range(1, length)
    ]
    path = bench.scratch / f"chain-{length}.json"
    path.write_text(json.dumps({"variables": [first, *rest]}))
    chain = load(bench.pgm, f"chain of {length}", path, bench.scratch)
    assert chain
    return chain


def _cliffs(bench: Bench) -> Result:
    """Queries that differ a little from a plain one, and should cost about as much."""
    rows, goals, times = [], [], []
    for length, is_soft, is_joint, label in VARIANTS:
        chain, choose = _chain(bench, length), random.Random(0)
        names = list(chain.variables)
        queries = [
            {name: draw[name] for name in choose.sample(names, 3)} for draw in chain.draw(bench.size(2000))
        ]
        if is_soft:
            queries = [query | {next(iter(query)): f"~1,{choose.uniform(0.1, 1)}"} for query in queries]
        targets = [names[0], names[length // 2]] if is_joint else names[:1]
        passes, _ = _ask(bench, chain, queries, targets, has_peer=not is_soft)
        times.append(min(passes))
        observed = "any three, one soft" if is_soft else "any three variables"
        rows.append(_row(chain, observed, "a joint of two" if is_joint else "one target", passes))
        if label:
            ratio, work = times[-1] / times[0], f"a repeated query, {label}"
            goal = f"at most {GOAL_CLIFF}× the time"
            goals.append(Goal(work, goal, figure(ratio, "×"), ratio <= GOAL_CLIFF))
    return Result(table(rows), goals)


def _one_change(bench: Bench) -> Result:
    """Every finding drawn afresh, against one finding changed at a time."""
    (network,) = bench.workloads.networks(LARGE_NETWORKS)
    leaves, targets = network.leaves(), [network.first_root()]
    draws = network.draw(max(2, bench.size(100)))
    fresh = [{name: draw[name] for name in leaves} for draw in draws]
    # A leaf drawn again given the same parents keeps the evidence possible.
    others = {}
    for name in leaves:
        leaf = network.variables[name]
        row = leaf.table[tuple(network.variables[each].states.index(draws[0][each]) for each in leaf.parents)]
        possible = [state for state, chance in zip(leaf.states, row, strict=True) if chance > 0]
        if states := [state for state in possible if state != fresh[0][name]]:
            others[name] = states[0]
    # Each is changed in turn and then changed back, so that one pass ends where the next begins.
    order = random.Random(0).sample(list(others), len(others))
    changed = [fresh[0]]
    for goal in (others, fresh[0]):
        changed += [changed[-1] | {name: goal[name] for name in order[: at + 1]} for at in range(len(order))]
    rows, times = [], []
    for observed, queries in {"every leaf": fresh, "every leaf, one changed": changed[1:] or changed}.items():
        passes, found = _ask(bench, network, queries, targets, has_peer=False)
        alone = _ask(bench, network, [queries[len(found) - 1]], targets, has_peer=False)[1]
        if alone != found[-1:]:
            raise BenchError(f"a query of {network.name} gave {found[-1]} after others, and {alone[0]} alone")
        rows.append(_row(network, observed, "one target", passes))
        times.append(min(passes))
    ratio = times[0] / times[1]
    met = ratio >= GOAL_ONE_CHANGE if bench.workloads.has_networks(LARGE_NETWORKS) else None
    work = "one changed finding against a fresh propagation"
    return Result(table(rows), [Goal(work, f"{GOAL_ONE_CHANGE}×", figure(ratio, "×"), met)])


def measure(bench: Bench) -> Result:
    results = [part(bench) for part in (_small, _cliffs, _one_change)]
    return Result(
        "\n\n".join(each.text for each in results), [goal for each in results for goal in each.goals]
    )
