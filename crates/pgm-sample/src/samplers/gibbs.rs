use pgm_core::{Result, Task};

use crate::{discrete, numeric};

super::sampler! {
    /// Gibbs sampling: Markov chains that redraw one variable at a time, in a directed or an undirected network.
    ///
    /// A sweep draws each unknown from its conditional given its Markov blanket, which leaves the posterior unchanged.
    /// Draws within a chain are correlated, so standard errors come from the spread between chains. Zeros or strong
    /// ties can trap a chain, for which there is [`BlockedGibbs`](crate::BlockedGibbs) (Geman and Geman, "Stochastic
    /// relaxation, Gibbs distributions, and the Bayesian restoration of images", 1984).
    ///
    /// ```
    /// # let network = pgm_io::load("../../networks/sprinkler.json")?;
    /// let answer = pgm_sample::Gibbs::new(&network).observe("Wet", "yes").chains(32).samples(50_000).run()?;
    /// assert!(answer.is_reliable(), "{:?}", answer.warnings());
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `ImpossibleEvidence` or `NoAnswer` if no start is found that agrees with the evidence.
    Gibbs, code
}

impl Gibbs<'_> {
    super::chain_setters!();
}

fn code(task: &Task) -> Result<super::Code> {
    Ok(match task.network.is_discrete() {
        true => (discrete::gibbs::estimate, discrete::gibbs::draws),
        false => (numeric::chains::estimate, numeric::chains::draws),
    })
}
