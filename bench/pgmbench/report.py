"""The results of the sections, as Markdown for the terminal and for the docs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean

from .process import BenchError


@dataclass(frozen=True)
class Goal:
    work: str
    goal: str
    measured: str
    met: bool | None
    """None if the run was not on the goal's own workload."""


@dataclass(frozen=True)
class Result:
    text: str
    goals: list[Goal] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    """Text files to put beside the page, by name."""


def figure(value: float, unit: str = "") -> str:
    """Three significant digits."""
    value = float(f"{value:.3g}")
    if value >= 1e6:
        return f"{value / 1e6:g}M{unit}"
    return f"{value / 1e3:g}k{unit}" if value >= 1e4 else f"{value:g}{unit}"


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """A Markdown table, aligned so that it also reads well as plain text."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    body = [[row.get(name, "") for name in header] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(header, *body, strict=True)]
    lines = [header, ["-" * width for width in widths], *body]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


class Comparison:
    """A table of cases, in which pgm at each SIMD level has a ratio to one peer."""

    def __init__(self) -> None:
        self.rows: list[dict[str, str]] = []
        self.ratios: dict[str, list[float]] = {}

    def add(self, cells: dict[str, str], ratios: Mapping[str, float]) -> None:
        self.rows.append(cells | {f"ratio, {level}": figure(ratio, "×") for level, ratio in ratios.items()})
        for level, ratio in ratios.items():
            self.ratios.setdefault(level, []).append(ratio)

    def result(self, work: str, goal: float, judged: bool, floor: float = 0) -> Result:
        """Holds the geometric mean to the goal. The portable level is judged only where it is the best."""
        wording = f"{goal:g}×" + (f", and {floor:g}× at the least" if floor else "")
        goals = []
        for level, ratios in self.ratios.items():
            mean, least = geometric_mean(ratios), min(ratios)
            met = mean >= goal and least >= floor
            applies = judged and (level != "portable" or len(self.ratios) == 1)
            measured = f"{figure(mean, '×')} (least {figure(least, '×')})"
            goals.append(Goal(f"{work}, {level}", wording, measured, met if applies else None))
        return Result(table(self.rows), goals or [Goal(work, wording, "its peer was not run", None)])


def goals_table(goals: Sequence[Goal]) -> str:
    verdicts = {True: "met", False: "**short**", None: "not judged"}
    return table(
        [{"work": g.work, "goal": g.goal, "measured": g.measured, "verdict": verdicts[g.met]} for g in goals]
    )


def rewrite(page: str, path: Path, name: str, text: str) -> str:
    """Replaces what stands between `<!-- bench:NAME -->` and the next `<!-- /bench -->`."""
    opening, closing = f"<!-- bench:{name} -->", "<!-- /bench -->"
    pattern = f"{re.escape(opening)}.*?{re.escape(closing)}"
    page, found = re.subn(pattern, lambda _: f"{opening}\n\n{text}\n\n{closing}", page, flags=re.DOTALL)
    if not found:
        raise BenchError(f"{path} has no place for the figures: add the lines {opening} and {closing}")
    return page
