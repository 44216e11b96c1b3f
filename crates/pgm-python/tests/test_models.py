"""Building, describing, saving, pickling and showing networks, and reading answers."""

import copy
import gzip
import html
import pickle
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import pgm_engine as pgm
from support import NETWORKS

RAIN = pgm.VariableSpec(name="Rain", states=["no", "yes"], table=np.array([0.8, 0.2]))
WET = pgm.VariableSpec(name="Wet", states=[False, True], parents=["Rain"], table=[(0.9, 0.1), (0.2, 0.8)])


def test_a_built_network_follows_bayes_rule():
    model = pgm.Model([WET, RAIN], evidence={"Wet": np.True_}, name="lawn")
    answer = model.query()
    assert float(answer.probability("Rain", "yes")) == pytest.approx(0.16 / 0.24)
    assert answer.ln_evidence.value == pytest.approx(np.log(0.24))
    assert (answer.method, answer.exact, answer.reliable) == ("exact", True, True)
    assert answer.evidence == model.evidence == {"Wet": "true"}
    assert dict(model.query(evidence={"Wet": None}).posterior("Rain")) == pytest.approx(
        {"no": 0.8, "yes": 0.2}
    )
    assert repr(model) == "<Model 'lawn': a Bayesian network of 2 variables>"
    assert repr(answer.posterior("Rain")) == "<Posterior of 'Rain': 'no': 0.3333, 'yes': 0.6667>"
    assert f"{answer:.2}" == "exact\nln_evidence = -1.43\nP(Rain=no) = 0.33\nP(Rain=yes) = 0.67"
    assert model.explain().assignment == {"Rain": "yes"}
    assert model.table("wet").loc["yes", "true"] == 0.8


def test_labels_and_positions_are_kept(tmp_path):
    model = pgm.Model([RAIN | {"label": "Rain today", "position": (10, 20)}])
    model.save(tmp_path / "drawn.xdsl")
    fitted = model.fit([{"Rain": "no"}]).model
    for kept in (pickle.loads(pickle.dumps(model)), pgm.load(tmp_path / "drawn.xdsl"), fitted):
        (rain,) = kept.to_dict()["variables"]
        assert (rain["label"], rain["position"]) == ("Rain today", [10, 20])


def test_several_errors_come_together():
    with pytest.raises(pgm.InvalidNetworkError, match=r"sums to 2.*\n.*Rian") as raised:
        pgm.Model([RAIN | {"table": [1, 1]}, WET | {"parents": ["Rian"]}])
    (other,) = pickle.loads(pickle.dumps(raised.value)).others
    assert isinstance(other, pgm.UnknownNameError)
    assert other.message.startswith("variables[1] ('Wet'): ")


def test_a_markov_network_and_its_joint():
    variables = [{"name": name, "states": range(2)} for name in "AB"]
    model = pgm.Model(variables, factors=[pgm.FactorSpec(scope=["A", "B"], table=[[1, 2], [3, 4]])])
    joint = model.query(targets=["B", "A"], joint=True).joint
    assert joint.to_dict()["0", "1"] == joint.to_pandas().loc[("0", "1"), "probability"] == pytest.approx(0.3)
    assert (model.is_directed, model.neighbours("A")) == (False, ["B"])


def test_a_number_has_a_summary():
    normal = {"type": "normal", "mean": 0, "sd": 1}
    model = pgm.Model(
        [{"name": "x", "distribution": normal}, {"name": "y", "distribution": normal | {"mean": "x"}}]
    )
    answer = model.query(evidence={"y": 2}, method="likelihood-weighting", samples=1e5)
    summary = answer.summary("x")
    assert abs(summary.mean.value - 1) < 5 * summary.mean.standard_error < 0.03
    assert (summary.sd, summary.quantiles[0.5]) == pytest.approx((0.5**0.5, 1), abs=0.03)
    with pytest.raises(pgm.InvalidQueryError, match="ask for its summary"):
        answer.posterior("x")


def test_the_graph():
    model = pgm.load(str(NETWORKS / "sprinkler.json"))
    assert model.variables == ["Cloudy", "Sprinkler", "Rain", "Wet"]
    assert model.parents("Wet") == model.children("Cloudy") == ["Sprinkler", "Rain"]
    assert model.markov_blanket("Rain") == ["Cloudy", "Sprinkler", "Wet"]
    assert model.d_separated("Rain", "Sprinkler", given="Cloudy")
    assert not model.d_separated("Rain", "Sprinkler", given={"Cloudy", "Wet"})
    assert (
        model.table("Wet").loc[("on", "no")].tolist() == model.table("Wet", as_frame=False)[2] == [0.1, 0.9]
    )


def test_files_text_and_bytes(asia, tmp_path):
    asia.save(tmp_path / "asia.json.gz")
    assert pgm.load(tmp_path / "asia.json.gz") == pgm.parse(gzip.compress(asia.to_json().encode())) == asia
    with pytest.warns(pgm.PgmWarning):
        asia.save(tmp_path / "asia.uai")
    numbered = pgm.load(tmp_path / "asia.uai")
    expected = asia.query(evidence={asia.variables[0]: "yes"}).ln_evidence
    assert numbered.query(evidence={0: 1}).ln_evidence == expected


@pytest.mark.parametrize(
    "path", sorted(set(NETWORKS.glob("*.json")) - set(NETWORKS.glob("*.*.json"))), ids=str
)
def test_every_network_pickles_whole(path):
    model = pgm.load(path)
    assert (
        pickle.loads(pickle.dumps(model))
        == copy.deepcopy(model)
        == pgm.Model.from_dict(model.to_dict())
        == model
    )
    assert model.to_json().encode() in pickle.dumps(model)


def test_a_pickle_of_the_first_release_opens():
    text = (
        '{"format": "pgm/1", "variables": [{"name": "Rain", "states": ["no", "yes"], "table": [0.8, 0.2]}]}'
    )
    first = b"\x80\x02cpgm_engine\nModel\n)\x81}(Vnetwork\nV" + text.encode() + b"\nVwarnings\n]ub."
    assert pickle.loads(first) == pgm.Model([RAIN])
    assert b"pgm_engine._" not in pickle.dumps((pgm.Model([RAIN]), pgm.Model([RAIN]).query()))


def test_a_summary_pickled_without_error_bars_opens():
    answer = pgm.load(NETWORKS / "machine.json").query(method="likelihood-weighting", samples=20000)
    summary = answer.summary("temperature")
    assert 0 < summary.sd_standard_error < summary.sd / 10
    assert summary.quantile_standard_errors.keys() == summary.quantiles.keys()
    del vars(summary)["sd_standard_error"], vars(summary)["quantile_standard_errors"]
    old = pickle.loads(pickle.dumps(summary))
    assert (old.sd, old.sd_standard_error, old.quantile_standard_errors) == (summary.sd, None, None)


def test_a_pickle_keeps_steps_and_warnings(umbrella):
    unrolled = umbrella.unroll(3, evidence=[{"Umbrella": "yes"}, {}])
    assert pickle.loads(pickle.dumps(unrolled)).query(targets="Rain") == unrolled.query(targets="Rain")
    with pytest.warns(pgm.PgmWarning, match="rescaled"):
        rough = pgm.Model([RAIN | {"table": [0.8, 0.19]}])
    assert pickle.loads(pickle.dumps(rough)).query().to_json() == rough.query().to_json()


@pytest.mark.filterwarnings("ignore::pgm_engine.PgmWarning")
def test_results_pickle(asia):
    answer = pgm.load(NETWORKS / "machine.json").query(method="likelihood-weighting", samples=2000)
    for result in (answer, asia.query(), asia.explain(), asia.fit({"Smoker": ["yes", "no"]})):
        again = pickle.loads(pickle.dumps(result))
        assert again == result
        assert repr(again) == repr(result)
        assert getattr(again, "plan", None) == getattr(result, "plan", None)
    assert pgm.Answer.from_json(answer.to_json()).to_json() == answer.to_json()


def test_check_finds_a_changed_table():
    baseline = pgm.Model([RAIN]).query()
    comparison = pgm.Model([RAIN | {"table": [0.7, 0.3]}]).check(baseline)
    assert not comparison
    changed = comparison.differences[1]
    assert changed.label == "P(Rain=yes)"
    assert (changed.baseline.value, changed.current.value) == pytest.approx((0.2, 0.3))


def test_a_filter_survives_an_error_and_looks_ahead(umbrella):
    running = umbrella.filter()
    running.step({"Umbrella": "yes"})
    with pytest.raises(pgm.UnknownNameError):
        running.step({"Umbrella": "perhaps"})
    assert float(running.copy().step().probability("Rain", "yes")) == pytest.approx(0.6273, abs=1e-4)
    assert str(running.step({"Umbrella": "yes"}).probability("Rain", "yes")) == "0.8834 ± 0.0000"
    assert running.steps == 2


def test_names_stay_text_in_a_notebook(umbrella):
    name = '"><b>&</iframe>'
    model = pgm.Model([RAIN | {"name": name}])
    assert name in "".join(ET.fromstring(model._repr_svg_()).itertext())
    report = model.report()
    frame = report._repr_html_()
    assert frame.count("<") == 2
    assert html.unescape(frame.split('srcdoc="')[1].split('"')[0]) == report.html()
    assert "Rain[2]" in umbrella._repr_svg_()
    assert pgm.Model([RAIN | {"table": [1, 0]}], evidence={"Rain": "yes"})._repr_svg_() is None
