"""The same input and seed give the same numbers as the command."""

import json

import pandas as pd
import pytest

import pgm_engine as pgm
from support import NETWORKS, assert_same_as_csv, command, flags

pytestmark = pytest.mark.filterwarnings("ignore::pgm_engine.PgmWarning")

WEIGHTING = {"method": "likelihood-weighting", "samples": 3000, "seed": 7}
GIBBS = {"method": "gibbs", "samples": 4000, "chains": 4, "burn_in": 50, "thin": 2, "scan": "random"}
BLOCKED = {"method": "blocked-gibbs", "precision": 0.02, "block_size": 16, "max_memory": "1.5M"}


def load(name):
    return pgm.load(NETWORKS / f"{name}.json")


@pytest.mark.parametrize(
    ("name", "settings"),
    [("asia", {}), ("sprinkler", WEIGHTING), ("grid", GIBBS), ("grid", BLOCKED), ("machine", WEIGHTING)],
)
def test_query(name, settings):
    answer = load(name).query(**settings)
    assert answer.to_json() == command("query", f"{name}.json", *flags(settings), "--format", "json")
    assert_same_as_csv(
        answer.to_pandas(), command("query", f"{name}.json", *flags(settings), "--format", "csv")
    )


def test_evidence_interventions_and_joint(asia, tmp_path):
    evidence = {"Xray": {"likelihood": {"no": 0.2, "yes": 0.9}}, "Dyspnoea": ["yes"], "Asia": "yes"}
    (tmp_path / "seen.json").write_text(json.dumps(evidence))
    words = ["--evidence", tmp_path / "seen.json", "--do", "Smoker=yes", "-t", "Cancer", "-t", "Xray"]
    asked = {"evidence": evidence, "interventions": {"Smoker": "yes"}, "targets": ["Cancer", "Xray"]}
    assert asia.load_evidence(tmp_path / "seen.json") == evidence
    assert asia.query(**asked, joint=True).to_json() == command(
        "query", "asia.json", *words, "--joint", "--format", "json"
    )
    assert asia.explain(**asked).to_json() == command("explain", "asia.json", *words, "--format", "json")


def test_top_explanations():
    best, words = load("sprinkler").explain(top=3), ("explain", "sprinkler.json", "--top", "3", "--format")
    assert best.to_json() == command(*words, "json")
    assert_same_as_csv(best.to_pandas(), command(*words, "csv"))
    assert len(best.top) == 3
    assert best.top[0] == pgm.Alternative(best.assignment, best.ln_probability)
    assert load("sprinkler").explain().top == []
    with pytest.raises(pgm.InvalidQueryError, match="at least 1"):
        load("sprinkler").explain(top=0)


@pytest.mark.parametrize(
    ("name", "settings"), [("sprinkler", WEIGHTING), ("grid", GIBBS), ("machine", WEIGHTING)]
)
def test_sample(name, settings):
    draws, text = load(name).sample(**settings), command("sample", f"{name}.json", *flags(settings))
    assert_same_as_csv(draws, text)
    assert draws.attrs["method"] == settings["method"]


def test_unweighted_sample():
    draws = load("sprinkler").sample(**WEIGHTING, unweighted=True)
    assert_same_as_csv(draws, command("sample", "sprinkler.json", *flags(WEIGHTING), "--unweighted"))


@pytest.mark.parametrize(("name", "settings"), [("asia", {}), ("asia", WEIGHTING), ("machine", WEIGHTING)])
def test_batch(name, settings):
    scores = load(name).batch(pd.read_csv(NETWORKS / f"{name}.cases.csv"), **settings)
    assert_same_as_csv(scores, command("batch", f"{name}.json", f"{name}.cases.csv", *flags(settings)))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("umbrella", {}),
        ("umbrella", {"method": "exact"}),
        ("tank", {"samples": 2000, "seed": 3}),
        ("sales", {}),
    ],
)
def test_filter(name, settings):
    model, steps = load(name), pd.read_csv(NETWORKS / f"{name}.steps.csv")
    words = ("filter", f"{name}.json", f"{name}.steps.csv", *flags(settings))
    assert_same_as_csv(model.filter(steps, **settings), command(*words))

    running, lines = model.filter(**settings), command(*words, "--format", "json").splitlines()
    rows = [row.dropna() for _, row in steps.filter(model.variables).iterrows()]
    for row, line in zip(rows, lines, strict=True):
        assert running.step(row).to_dict().items() <= json.loads(line).items()


def test_filter_leaves_out_what_the_query_fixes(umbrella):
    scores = umbrella.filter(pd.read_csv(NETWORKS / "umbrella.steps.csv"), interventions={"Rain": "yes"})
    assert_same_as_csv(scores, command("filter", "umbrella.json", "umbrella.steps.csv", "--do", "Rain=yes"))


def test_smoothing(umbrella):
    unrolled = umbrella.unroll(6, evidence=pd.read_csv(NETWORKS / "umbrella.steps.csv"))
    words = ("--steps", 6, "--evidence", "umbrella.steps.csv", "-t", "Rain", "--format", "json")
    assert unrolled.query(targets="Rain").to_json() == command("query", "umbrella.json", *words)


@pytest.mark.parametrize(
    "settings", [{"prior_count": 0.5}, {"method": "data-augmentation", "iterations": 40, "seed": 2}]
)
def test_fit(asia, tmp_path, settings):
    data = asia.sample(samples=300)
    data.loc[::3, "Smoker"] = None
    data.to_csv(tmp_path / "data.csv", index=False)
    more = ("--uncertainty", tmp_path / "sds.csv") if "method" in settings else ()
    command("fit", "asia.json", tmp_path / "data.csv", "-o", tmp_path / "out.json", *flags(settings), *more)
    fit = asia.fit(data, **settings)
    assert fit.model.to_json() == (tmp_path / "out.json").read_text()
    assert fit.model != asia
    if more:
        sds = pd.read_csv(tmp_path / "sds.csv").query("variable == 'Cancer'")
        assert fit.uncertainty("Cancer").to_numpy().ravel().tolist() == sds["sd"].tolist()


def test_report(asia, tmp_path):
    report = asia.report(evidence={"Xray": "yes"})
    for name in ("report.html", "report.svg"):
        command("report", "asia.json", "-e", "Xray=yes", "-o", tmp_path / name)
        report.save(tmp_path / f"our-{name}")
        assert (tmp_path / f"our-{name}").read_bytes() == (tmp_path / name).read_bytes()


def test_each_checks_the_baseline_of_the_other(asia, tmp_path):
    path = tmp_path / "baseline.json"
    asia.query(evidence={"Xray": "yes"}, **WEIGHTING | {"samples": 1e5}).save(path)
    assert command("check", "asia.json", path, "--seed", 1).startswith("ok")
    path.write_text(command("query", "asia.json", "-e", "Xray=yes", "--format", "json"))
    assert asia.check(path)
