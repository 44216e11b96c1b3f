"""Repeated queries of one loaded network through the Rust API and `pgm serve`, with changing evidence."""

import json
import math
import random
import subprocess
import time

from .. import agreement
from ..bench import Bench
from ..network import Evidence, Network
from ..process import BenchError, run
from ..report import Goal, Result, figure, table

NETWORKS = ["alarm"]
GOAL_MICROSECONDS = 20
GOAL_SERVED_MICROSECONDS = 200
PASSES = 10
CHECKED = 20


def _ask(
    bench: Bench, network: Network, queries: list[Evidence], targets: list[str]
) -> tuple[list[float], list[float]]:
    """The microseconds a query in each pass, and the first queries' `ln_evidence`."""
    file = bench.scratch / "queries.tsv"
    findings = [dict.fromkeys(network.own_evidence, "") | query for query in queries]
    file.write_text("".join("\t".join(map("\t".join, each.items())) + "\n" for each in findings))
    program = bench.program("pgm-repeat")
    output = run(program, network.path, file, PASSES, *targets).output
    seconds, ln_evidence = ([float(word) for word in line.split()] for line in output.splitlines())
    if bench.peers:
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


def measure(bench: Bench) -> Result:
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
            cells = {"network": network.name, "observed": label, "asked": asked}
            figures = {"first pass": passes[0], "best pass": times[-1], "served": trip}
            rows.append(cells | {column: figure(value, " µs") for column, value in figures.items()})
        met = max(times) < GOAL_MICROSECONDS if is_judged else None
        work = f"a repeated query, {label} observed"
        goals.append(Goal(work, f"under {GOAL_MICROSECONDS} µs", figure(max(times), " µs"), met))
    met = max(trips) < GOAL_SERVED_MICROSECONDS if is_judged else None
    work, goal = "a round trip to `pgm serve`", f"under {GOAL_SERVED_MICROSECONDS} µs"
    goals.append(Goal(work, goal, figure(max(trips), " µs"), met))
    return Result(table(rows), goals)
