//! Pictures and pages. `tests/browser` tries the page in a browser.

use std::collections::BTreeSet;

use pgm_engine::{Cancel, ErrorKind, Method, Model, Network, NetworkBuilder, Progress, VariableSpec};

use super::{built, chain};
use crate::{model, root};

/// The left, top, right and bottom of each box.
fn boxes(svg: &str) -> Vec<[f64; 4]> {
    let read = |line: &str| {
        let between = |before: &str, after: char| line.split_once(before)?.1.split(after).next();
        let (x, y) = between("translate(", ')')?.split_once(' ')?;
        let numbers = [x, y, between("width=\"", '"')?, between("height=\"", '"')?];
        let [x, y, width, height] = numbers.map(|text| text.parse::<f64>().unwrap());
        Some([x, y, x + width, y + height])
    };
    svg.lines().filter_map(read).collect()
}

#[test]
fn boxes_never_overlap_and_parents_stand_above_their_children() {
    let name = |index: usize| format!("v{index}");
    let (mut directed, mut undirected) = (Network::builder(), Network::builder().undirected());
    // A tangle, a hub, and some variables on their own.
    for index in 0..120_usize {
        let mut parents = match index {
            0..5 | 110.. => vec![],
            5..80 => vec![index * 7919 % 101 % index, index * 104_729 % 89 % index],
            _ => vec![3],
        };
        parents.dedup();
        let spec = VariableSpec::discrete(name(index), ["a", "b"]);
        let table = vec![0.5; 2 << parents.len()];
        directed = directed.variable(spec.clone().parents(parents.iter().copied().map(name)).table(table));
        undirected = parents
            .iter()
            .fold(undirected.variable(spec), |all, &other| all.factor([index, other].map(name), [1.0; 4]));
    }
    for model in [
        built(directed),
        built(undirected),
        chain(1),
        built(Network::builder().variable(VariableSpec::discrete("A", ["a"])).undirected()),
    ] {
        assert_laid_out(&model, &model.query().report().unwrap().svg());
    }
}

#[track_caller]
fn assert_laid_out(model: &Model, svg: &str) {
    let boxes = boxes(svg);
    assert!(boxes.len() == model.variables().len() && !svg.contains("NaN"));
    for (index, a) in boxes.iter().enumerate() {
        assert!(boxes[..index].iter().all(|b| a[2] < b[0] || b[2] < a[0] || a[3] < b[1] || b[3] < a[1]));
        assert!(model.variables()[index].parents().iter().all(|&parent| boxes[parent][3] < a[1]));
    }
}

/// Binary variables, each linked to the earlier ones that `earlier` gives.
fn linked(count: usize, is_directed: bool, earlier: impl Fn(usize) -> Vec<usize>) -> Model {
    let name = |index: usize| format!("v{index}");
    let add = |all: NetworkBuilder, index| {
        let (spec, others) = (VariableSpec::discrete(name(index), ["a", "b"]), earlier(index).into_iter());
        match is_directed {
            true => all.variable(spec.table(vec![0.5; 2 << others.len()]).parents(others.map(name))),
            false => {
                others.fold(all.variable(spec), |all, other| all.factor([index, other].map(name), [1.0; 4]))
            }
        }
    };
    built(
        (0..count).fold(if is_directed { Network::builder() } else { Network::builder().undirected() }, add),
    )
}

#[test]
fn the_largest_networks_are_drawn_whole_in_a_picture_of_modest_size() {
    let star = |index: usize| (0..index.min(1)).collect();
    // A stop in every layer for every link would make 12 million.
    let chain_with_a_hub = |index: usize| if index > 1 { vec![0, index - 1] } else { star(index) };
    for model in [
        linked(5000, true, star),
        linked(5000, true, chain_with_a_hub),
        linked(5000, false, star),
        linked(5000, false, |index| (index - index % 2..index).collect()),
    ] {
        let svg = model.query().report().unwrap().svg();
        assert_laid_out(&model, &svg);
        let links = model.variables().iter().map(|variable| variable.parents().len()).sum::<usize>();
        assert_eq!(svg.matches("class=\"link\"").count(), links + model.factors().len());
        assert!(svg.len() < 8 << 20);
    }
}

#[test]
fn a_large_grid_is_drawn_as_one() {
    let before = |at: usize| {
        [(!at.is_multiple_of(40)).then(|| at - 1), at.checked_sub(40)].into_iter().flatten().collect()
    };
    let grid = linked(1600, false, before);
    let boxes = boxes(&grid.query().method(Method::Gibbs).samples(64).report().unwrap().svg());
    let lines = |axis: usize| boxes.iter().map(|each| each[axis] as i64).collect::<BTreeSet<_>>().len();
    assert!(lines(0) <= 50 && lines(1) <= 50, "{} by {}", lines(0), lines(1));
}

#[test]
fn a_cancelled_run_still_gets_a_sound_picture() {
    for (name, method) in [("diagnosis", Method::LikelihoodWeighting), ("grid", Method::Gibbs)] {
        let (model, flag) = (model(name), Cancel::new());
        let stop = |progress: &Progress| {
            if progress.samples > 0 {
                flag.cancel();
            }
        };
        let report = model.query().method(method).samples(1 << 50).cancel(&flag).progress(stop).report();
        assert_laid_out(&model, &report.unwrap().svg());
    }
}

#[test]
fn a_page_repeats_exactly_and_says_when_it_is_unreliable() {
    let grid = model("grid");
    let query = grid.query().method(Method::Gibbs).samples(8000);
    assert_eq!(
        query.clone().threads(1).report().unwrap().html(),
        query.clone().threads(2).report().unwrap().html()
    );
    let short = query.samples(40).report().unwrap();
    assert!(short.svg().contains("Unreliable") && short.html().contains("failed its checks"));
    assert_eq!(short.save("report.png").unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(chain(5001).query().report().unwrap_err().kind(), ErrorKind::TooLarge);
}

#[test]
fn the_picture_in_the_readme_is_current() {
    let (asia, path) = (model("asia"), root().join("docs/asia.svg"));
    let report = asia.query().observe("Xray", "yes").observe("Smoker", "yes").report().unwrap();
    if std::env::var_os("PGM_UPDATE_DOCS").is_some() {
        report.save(&path).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == report.svg(), "set PGM_UPDATE_DOCS=1 to draw it again");
}
