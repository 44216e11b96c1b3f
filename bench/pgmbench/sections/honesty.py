"""How often an answer that is marked reliable is wrong, on random networks that nobody developed on."""

from itertools import product

from ..bench import Bench
from ..honesty.trials import KINDS, auto_reliable, conduct, tables
from ..honesty.verdict import Verdict
from ..report import Goal, Result

SEEDS = range(1_000_000, 1_000_050)
"""Development uses seeds from 0. Once a fault found here has been studied, move on to a new range."""
LEAST_RUNS, MOST_WRONG, LEAST_RELIABLE = 5_000, 0.001, 0.9


def measure(bench: Bench) -> Result:
    networks = product(["discrete-tame", "time-tame"], [0]) if bench.quick else product(KINDS, SEEDS)
    trials = list(conduct(bench.pgm, bench.scratch, networks))
    runs, reliable = len(trials), auto_reliable(trials) or 0.0
    wrong = sum(trial.verdict is Verdict.WRONG for trial in trials)
    honest = runs >= LEAST_RUNS and wrong <= MOST_WRONG * runs
    goals = [
        Goal("wrong, though marked reliable", f"{MOST_WRONG:.1%} of runs", f"{wrong} of {runs:,}", honest),
        Goal(
            "`auto` reliable and right",
            f"{LEAST_RELIABLE:.0%}",
            f"{reliable:.1%}",
            reliable >= LEAST_RELIABLE,
        ),
    ]
    verdicts = [
        f"- Goal for {g.work}: {g.goal}. Measured: {g.measured}, {'met' if g.met else 'missed'}."
        for g in goals
    ]
    return Result("\n".join([tables(trials), "", *verdicts]), goals)
