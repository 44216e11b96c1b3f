super::sampler! {
    /// Logic sampling: [ancestral](crate::Ancestral) draws, of which those that miss the evidence are rejected.
    ///
    /// Those that are left are exact, independent draws from the posterior, and their share estimates the probability
    /// of the evidence. So it suits only evidence that is likely (Henrion, "Propagating uncertainty in Bayesian
    /// networks by probabilistic logic sampling", 1988).
    ///
    /// ```
    /// # let network = pgm_io::load("../../networks/sprinkler.json")?;
    /// let answer = pgm_sample::Logic::new(&network).observe("Wet", "yes").samples(10_000).run()?;
    /// let rain = answer.probability("Rain", "yes")?;
    /// assert!(answer.is_reliable() && (rain.value - 0.7079).abs() < 5.0 * rain.standard_error);
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Unsupported` if the network is undirected or a continuous variable is observed, and `NoAnswer` or
    /// `ImpossibleEvidence` if no draw agrees with the evidence.
    Logic, super::forward
}
