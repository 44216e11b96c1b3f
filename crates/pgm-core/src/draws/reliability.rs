//! How far draws can be trusted.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::{Diagnostics, Network, Verdict};

/// How far some draws, or a mean of them, can be trusted.
#[derive(Clone, Debug, PartialEq)]
pub struct Reliability(Verdict);

impl Verdict {
    /// The verdict as users see it, with the network's own warnings.
    pub fn into_reliability(mut self, network: &Network) -> Reliability {
        self.warnings.extend_from_slice(network.warnings());
        Reliability(self)
    }
}

impl Reliability {
    /// Whether the draws stand for the posterior. If not, [`warnings`](Self::warnings) says why.
    pub fn is_reliable(&self) -> bool {
        self.0.reliable
    }

    /// What the sampler measured about its own run.
    pub fn diagnostics(&self) -> Option<&Diagnostics> {
        self.0.diagnostics.as_ref()
    }

    /// What the user should know, and what to try.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}

impl Serialize for Reliability {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Reliability", 3)?;
        fields.serialize_field("reliable", &self.is_reliable())?;
        fields.serialize_field("diagnostics", &self.diagnostics())?;
        fields.serialize_field("warnings", self.warnings())?;
        fields.end()
    }
}
