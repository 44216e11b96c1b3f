//! What a model keeps between queries.

use pgm_engine::{Answer, Finding, Model};

use super::chain;

/// The queries go round a few sets of observed variables, near the start of a chain and far along it.
fn ask(model: &Model, step: usize) -> Answer {
    let far = [40, model.variables().len() - 1][step / 4 % 2];
    let soft = Finding::likelihood([("a", 1.0), ("b", (1 + step % 5) as f64)]);
    let query =
        model.query().observe(format!("x{far}"), ["a", "b"][step % 2]).observe("x9", soft).target("x3");
    let query = if step.is_multiple_of(3) { query.target("x20").joint() } else { query };
    if step.is_multiple_of(7) { query.max_memory(4096) } else { query }.run().unwrap()
}

#[test]
fn an_answer_depends_neither_on_earlier_queries_nor_on_other_threads() {
    for length in [256, 257, 1000] {
        let alone: Vec<Answer> = (0..24).map(|step| ask(&chain(length), step)).collect();
        let shared = chain(length);
        std::thread::scope(|scope| {
            for stride in [1, 5, 7] {
                let (shared, alone) = (&shared, &alone);
                let steps = (0..48).map(move |at| at * stride % 24);
                scope.spawn(move || {
                    steps.for_each(|step| assert_eq!(ask(shared, step), alone[step], "{step}"))
                });
            }
        });
    }
}

#[test]
fn long_chains_soft_findings_and_joints_share_the_whole_network_s_plan() {
    for length in [256, 257, 1000] {
        for step in [4, 6] {
            let answer = ask(&chain(length), step);
            assert_eq!(answer.plan(), ["exact: the whole network fits one small junction tree"]);
            // Six links from x9, and too far from the end for that to count.
            let (odds, same) = ((1 + step % 5) as f64, 0.5 + 0.5 * 0.8f64.powi(6));
            let expected = (odds * same + 1.0 - same) / (odds + 1.0);
            assert!((answer.probability("x3", "b").unwrap().value - expected).abs() < 1e-12);
        }
    }
}
