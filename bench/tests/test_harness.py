"""A smoke test of the benchmark, which needs debug builds of pgm and pgm-repeat, and no peers."""

import shutil
import tempfile
import unittest
from pathlib import Path

import numpy as np

from pgmbench import agreement, draws, plot
from pgmbench.bench import ROOT
from pgmbench.process import BenchError, run
from pgmbench.sections import SECTIONS


class Harness(unittest.TestCase):
    def test_every_section_runs_and_writes_its_figures(self) -> None:
        debug = ROOT / "target" / "debug"
        programs = ("--pgm", debug / "pgm", "--repeat", debug / "pgm-repeat")
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            shutil.copy(ROOT / "networks" / "burglary.json", folder)
            page = Path(shutil.copy(ROOT / "docs" / "performance.md", folder))
            flags = ("--quick", "--no-peers", "--networks", folder, "--write", page)
            run(ROOT / "bench" / "run", *programs, *flags)
            for section in SECTIONS:
                figures = page.read_text().split(f"<!-- bench:{section} -->")[1].split("<!-- /bench -->")[0]
                own = {
                    "continuous": "depots",
                    "diagnosis": "findings",
                    "filter": "volatility",
                    "gaussian": "lattice",
                    "limits": "many parents",
                    "honesty": "tame",
                }
                self.assertIn(own.get(section, "burglary"), figures, section)
            self.assertIn("<svg", (folder / "error-against-time.svg").read_text())

    def test_wrong_answers_fail(self) -> None:
        truth, errors = {"A": [0.5, 0.5]}, {"A": [0.001, 0.001]}
        agreement.check("close", {"A": [0.503, 0.497]}, truth, errors)
        for found in ({"A": [0.51, 0.49]}, {"A": [float("nan"), 0.5]}, {"A": [0.5]}, {}):
            with self.assertRaises(BenchError):
                agreement.check("wrong", found, truth, errors)
        with self.assertRaises(BenchError):
            agreement.check("exact", {"A": [0.50001, 0.49999]}, truth)

    def test_effective_sizes_match_closed_forms(self) -> None:
        noise = np.random.default_rng(0).standard_normal((4, 50_001))
        # A moving average of two has an autocorrelation time of (1 + b)² / (1 + b²).
        for b in (0.0, 1.0, -0.3):
            found = draws.of_chains(noise[:, 1:] + b * noise[:, :-1])
            self.assertAlmostEqual(found.effective / 200_000 * (1 + b) ** 2 / (1 + b**2), 1, delta=0.05)
        self.assertLess(draws.of_chains(noise + np.arange(4)[:, None]).effective, 20)
        self.assertAlmostEqual(draws.of_weighted(noise[0], np.zeros(50_001)).effective, 50_001)

    def test_the_plot_repeats(self) -> None:
        panels = {"case": {"gibbs": [plot.Point(0.01, 0.1, False), plot.Point(0.1, 0.03, True)]}}
        first, second = (plot.error_against_time(panels, ["gibbs"]) for _ in range(2))
        self.assertEqual(first, second)
