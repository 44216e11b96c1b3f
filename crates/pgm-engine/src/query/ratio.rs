//! Comparing the partition functions of two models.

use pgm_core::{Error, ErrorKind, Estimate, Method, Result};

use super::Query;

impl Query<'_> {
    /// The natural log of this query's partition function over that of `other`, with its standard error.
    ///
    /// For directed networks that is the log Bayes factor of the evidence. Each side is estimated by
    /// [`Method::AnnealedImportance`] under its own evidence and limits, so the models may differ in
    /// structure, and in their zeros.
    ///
    /// # Errors
    /// Those of [`run`](Self::run) for either side, and [`ErrorKind::NoAnswer`] if either cannot be trusted.
    pub fn ln_partition_ratio(&self, other: &Query) -> Result<Estimate> {
        // The errors add in quadrature only if the two runs share no random numbers.
        let other_seed = other.settings.seed ^ u64::from(other.settings.seed == self.settings.seed);
        let above = self.annealed().map_err(|error| error.within("in the numerator"))?;
        let below = other.clone().seed(other_seed).annealed();
        let below = below.map_err(|error| error.within("in the denominator"))?;
        let variance =
            above.standard_error * above.standard_error + below.standard_error * below.standard_error;
        Ok(Estimate::new(above.value - below.value, variance.sqrt()))
    }

    fn annealed(&self) -> Result<Estimate> {
        let answer = self.clone().method(Method::AnnealedImportance).run()?;
        answer.ln_evidence().ok_or_else(|| Error::new(ErrorKind::NoAnswer, answer.warnings().join("; ")))
    }
}
