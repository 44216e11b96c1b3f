"""Networks whose variables are all numbers."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .process import run


@dataclass(frozen=True)
class NumericNetwork:
    name: str
    path: Path
    variables: list[dict[str, Any]]
    """As in `pgm/1`."""
    evidence: dict[str, float]

    def unknowns(self) -> list[str]:
        return [each["name"] for each in self.variables if each["name"] not in self.evidence]


def find(pgm: Path, folder: Path, names: list[str]) -> list[NumericNetwork]:
    """The named networks or, if the folder lacks one, as many of its own."""
    paths = [folder / f"{name}.json" for name in names]
    if not all(path.exists() for path in paths):
        paths = [path for path in sorted(folder.glob("*.json")) if not path.stem.endswith(".evidence")]
    found = []
    for path in paths:
        document = json.loads(run(pgm, "convert", path, "-").output)
        is_over_time = any("initial" in each for each in document["variables"])
        if not is_over_time and all(
            "distribution" in each or "formula" in each for each in document["variables"]
        ):
            evidence = {name: float(value) for name, value in document.get("evidence", {}).items()}
            found.append(NumericNetwork(path.stem, path, document["variables"], evidence))
    return found[: len(names)]
