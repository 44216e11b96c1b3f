"""Changing a model, and calculating with estimates."""

import math
import pickle
from typing import Any

import numpy as np
import pandas as pd
import pytest

import pgm_engine as pgm

YES_NO = ["no", "yes"]
ROWS = [[1.0, 0.0], [0.1, 0.9], [0.2, 0.8], [0.01, 0.99]]


def lawn() -> pgm.Model:
    return pgm.Model(
        [
            {
                "name": "Rain",
                "states": YES_NO,
                "table": [0.8, 0.2],
                "label": "Rain today",
                "position": [1, 2],
            },
            {"name": "Hose", "states": ["off", "on"], "table": [0.5, 0.5], "description": "Left running."},
            {"name": "Wet", "states": YES_NO, "parents": ["Rain", "Hose"], "table": ROWS},
        ],
        evidence={"Wet": "yes"},
        name="lawn",
    )


def test_a_frame_goes_back_in_by_its_labels() -> None:
    model = lawn()
    for name in model.variables:
        assert model.with_table(name, model.table(name)) == model
    frame = model.table("Wet")
    assert model.with_table("Wet", frame.swaplevel().iloc[::-1, ::-1]) == model
    frame.loc[("yes", "off")] = [0.5, 0.5]
    assert model.with_table("Wet", frame) == model.with_row(
        "Wet", {"yes": 0.5, "no": 0.5}, given={"Hose": "off", "Rain": "yes"}
    )
    assert model.table("Wet", as_frame=False) == ROWS


@pytest.mark.parametrize(
    "table", [[0, 1], np.array([0, 1]), {"yes": 1, "no": 0}, pd.Series({"yes": 1, "no": 0})]
)
def test_new_numbers_give_new_answers(table: Any) -> None:
    model = lawn()
    model.query()
    changed = pickle.loads(pickle.dumps(model.with_table("Rain", table)))
    assert changed.query().probability("Hose", "on").value == pytest.approx(0.99 / 1.79)


def test_variables_and_links_come_and_go() -> None:
    model = lawn()
    larger = model.with_variables([{"name": "Wind", "states": YES_NO, "table": [0.5, 0.5]}]).with_link(
        "Wind", "Rain"
    )
    assert larger.table("Rain", as_frame=False) == [[0.8, 0.2]] * 2
    assert larger.without_link("Wind", "Rain").without_variables("Wind") == model
    assert model.without_link("Rain", "Wet", at="yes").table("Wet", as_frame=False) == ROWS[2:]
    replaced = model.with_variables([{"name": "Rain", "states": YES_NO, "table": [0.5, 0.5]}])
    assert replaced == model.with_table("Rain", [0.5, 0.5])


def test_a_network_over_time_has_two_tables() -> None:
    rain = {"name": "Rain", "states": YES_NO, "parents": ["Rain[t-1]"], "table": [[0.7, 0.3], [0.4, 0.6]]}
    model = pgm.Model([rain | {"initial": {"table": [0.5, 0.5]}}])
    assert model.with_table("Rain[t]", model.table("Rain[t]").iloc[::-1]) == model
    changed = model.with_table("Rain", [1, 0]).with_row("Rain[t]", [0, 1], given={"Rain[t-1]": "no"})
    assert changed.unroll(2).query().probability("Rain[2]", "yes") == 1
    assert model.with_variables([{"name": "Rain", "states": YES_NO, "table": [0.5, 0.5]}]).is_over_time


def test_factors_come_and_go() -> None:
    free = pgm.Model([{"name": "A", "states": YES_NO}], factors=[])
    changed = free.with_factor("A", pd.Series({"yes": 3, "no": 1}))
    assert changed.query().probability("A", "yes").value == pytest.approx(0.75)
    assert changed.without_factor("A") == free
    with pytest.raises(pgm.UnsupportedError, match="with_factor"):
        free.with_table("A", [0.5, 0.5])


def test_a_table_that_does_not_fit_is_refused_or_warned_of() -> None:
    model = lawn()
    with pytest.raises(pgm.InvalidNetworkError, match=r"shape 2 . 4"):
        model.with_table("Wet", np.array(ROWS).T)
    with pytest.raises(pgm.InvalidNetworkError, match="leave out"):
        model.with_table("Wet", model.table("Wet").iloc[1:])
    with pytest.raises(pgm.InvalidNetworkError, match="each of the states"):
        model.with_row("Wet", {"yes": 1})
    with pytest.warns(pgm.PgmWarning, match="rescaled"):
        model.with_table("Rain", [0.5, 0.49])


def test_an_estimate_acts_as_its_value() -> None:
    quarter, half = pgm.Estimate(0.25, 0.01), pgm.Estimate(0.5, 0.02)
    assert 0.2 < quarter <= 0.25 < half and quarter < half and max(quarter, half) is half
    assert (100 * quarter, quarter * half, 1 - quarter, half / quarter, half**2) == (25, 0.125, 0.75, 2, 0.25)
    assert (round(quarter, 1), round(half + 1), abs(-half), math.ceil(half)) == (0.2, 2, 0.5, 1)
    assert sum([quarter, half]) == 0.75 and (quarter * np.array([4, 8])).tolist() == [1, 2]
    assert quarter == 0.25 and hash(quarter) == hash(0.25) and quarter == pytest.approx(0.2500000001)
    assert quarter == pgm.Estimate(0.25, 0.01) != pgm.Estimate(0.25, 0.02)
    with pytest.raises(TypeError):
        assert quarter < "0.5"
