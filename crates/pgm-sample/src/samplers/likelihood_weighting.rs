super::sampler! {
    /// Likelihood weighting: [ancestral](crate::Ancestral) draws with the evidence fixed, each with a weight.
    ///
    /// An observed variable is not drawn, but multiplies the weight by the probability of its finding given its
    /// parents. Posteriors are weighted shares, and the mean weight estimates the probability of the evidence. Unlikely
    /// findings far from the roots leave few draws that count (Fung and Chang, "Weighing and integrating evidence for
    /// stochastic simulation in Bayesian networks", 1989).
    ///
    /// ```
    /// # let network = pgm_io::load("../../networks/sprinkler.json")?;
    /// let sampler = pgm_sample::LikelihoodWeighting::new(&network).observe("Wet", "yes");
    /// let first = sampler.sample()?.next().unwrap()?;
    /// println!("{} has the weight {}", first.state("Rain")?, first.weight());
    /// assert!(sampler.precision(0.01).run()?.probability("Rain", "yes")?.standard_error <= 0.01);
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Unsupported` if the network is undirected, and `NoAnswer` or `ImpossibleEvidence` if every weight is 0.
    LikelihoodWeighting, super::forward
}
