super::sampler! {
    /// Ancestral sampling: independent draws from a Bayesian network with no evidence.
    ///
    /// Variables are visited parents first, and each is drawn from its conditional given its parents' draws. That is
    /// one exact draw from the joint distribution (Bishop, *Pattern Recognition and Machine Learning*, 2006, §8.1.2).
    ///
    /// ```
    /// # let network = pgm_io::load("../../networks/sprinkler.json")?;
    /// // This takes back the network's own evidence.
    /// let sampler = pgm_sample::Ancestral::new(&network).observe("Wet", pgm_core::Finding::Unobserved);
    /// for draw in sampler.seed(7).samples(3).sample()? {
    ///     println!("{}", draw?.state("Wet")?);
    /// }
    /// # Ok::<(), pgm_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Unsupported` if the network is undirected, or there is evidence.
    Ancestral, super::forward
}
