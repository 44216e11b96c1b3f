"""A forked child has none of the threads that its parent keeps for later queries."""

import multiprocessing
import os

import pytest

import pgm_engine as pgm
from support import NETWORKS


def sampled():
    model = pgm.load(NETWORKS / "asia.json")
    answer = model.query(method="ancestral", samples=500_000, threads=3)
    return answer.probability("Cancer", "yes").value


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_gives_the_same_answer():
    expected = sampled()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(sampled).get(timeout=120) == expected
