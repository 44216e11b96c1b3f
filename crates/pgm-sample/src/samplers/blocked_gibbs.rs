use pgm_core::{Result, Task};

use crate::discrete::gibbs;
use crate::run::error::unsupported;

super::sampler! {
    /// Blocked Gibbs sampling: [Gibbs](crate::Gibbs) chains that redraw whole blocks of discrete variables.
    ///
    /// Each block is drawn exactly, by a junction tree, given the variables outside it, so variables that are tied move
    /// together. If one block holds everything, the answer has no sampling error (Jensen, Kjærulff and Kong, "Blocking
    /// Gibbs sampling in very large probabilistic expert systems", 1995).
    ///
    /// ```
    /// # let network = pgm_io::load("../../networks/sprinkler.json")?;
    /// let sampler = pgm_sample::BlockedGibbs::new(&network).observe("Wet", "yes").block(["Rain", "Sprinkler"]);
    /// println!("{}", sampler.samples(10_000).run()?.probability("Rain", "yes")?);
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Unsupported` if the network has numeric variables, `NoAnswer` if a block does not fit the memory, and those
    /// of [`Gibbs`](crate::Gibbs#errors).
    BlockedGibbs, code
}

impl BlockedGibbs<'_> {
    super::chain_setters!();
    crate::run::options::setters! {
        /// The most entries in the junction tree of a block that the sampler chooses.
        block_size(entries: u64),
    }

    /// Adds a block, in place of those that it would choose. Blocks may overlap, and a variable in none is drawn alone.
    pub fn block(mut self, variables: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.settings.blocks.push(variables.into_iter().map(Into::into).collect());
        self
    }
}

fn code(task: &Task) -> Result<super::Code> {
    if task.network.is_discrete() {
        return Ok((gibbs::estimate, gibbs::draws));
    }
    Err(unsupported(
        "blocked-gibbs needs discrete unknowns, but some here are numbers; use the method gibbs or hmc",
    ))
}
