//! Reads a network, looks at its graph and samples it, with `pgm-io`, `pgm-core` and `pgm-sample` but no engine.
//!
//! From the root of the repository: `cargo run -p pgm-examples --example samplers`

use pgm_core::{Evidence, Finding, Result};
use pgm_sample::{Ancestral, BlockedGibbs, Gibbs, LikelihoodWeighting, Logic};

fn main() -> Result<()> {
    let network = pgm_io::load("networks/sprinkler.json")?;
    println!("the blanket of Rain: {:?}", network.markov_blanket("Rain")?);
    println!("the moral graph: {:?}", network.undirected_graph().edges());

    // The file has evidence of its own, which ancestral sampling cannot take.
    for draw in Ancestral::new(&network).observe("Wet", Finding::Unobserved).samples(3).sample()? {
        println!("{:?}", draw?.iter().collect::<Vec<_>>());
    }

    let evidence = Evidence::new().observe("Wet", "yes").observe("Cloudy", "no");
    let answers = [
        Logic::new(&network).evidence(&evidence).samples(20_000).run()?,
        LikelihoodWeighting::new(&network).evidence(&evidence).samples(20_000).run()?,
        Gibbs::new(&network).evidence(&evidence).samples(20_000).run()?,
        BlockedGibbs::new(&network).evidence(&evidence).samples(20_000).run()?,
    ];
    for answer in answers {
        let rain = answer.probability("Rain", "yes")?;
        println!("{:20}  P(Rain) = {rain}  reliable: {}", answer.method(), answer.is_reliable());
    }
    Ok(())
}
