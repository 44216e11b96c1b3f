//! Reading evidence, in a network or in a file of its own.

use pgm_core::text::quote;
use pgm_core::{Error, Evidence, Faults, Network, Result, Site};

use super::finding::finding;
use super::syntax::Json;
use crate::draft::Findings;

pub(crate) fn read_evidence(text: &str, network: &Network) -> Result<Evidence> {
    let mut json = Json::new(text);
    Faults::gather(|faults| {
        let findings = findings(&mut json, faults)?;
        json.end()?;
        let place = |error: Error| error.map_each(|error| findings.place(error, json.cursor));
        network.respell(&findings.evidence()).map_err(place)
    })
}

/// The findings that can be read. The faults of the others are noted.
pub(super) fn findings(json: &mut Json<'_>, faults: &mut Faults) -> Result<Findings> {
    let mut findings = Findings::default();
    json.object("an object with a finding for each observed variable", |json, key| {
        let within = |error: Error| {
            let site = Site::Finding(key.name.to_string());
            error.within(format_args!("the evidence on {}", quote(&key.name))).with_site(site)
        };
        let read = json.attempt(|json| finding(json).map_err(within))?;
        findings.0.extend(faults.note(read)?.map(|finding| (key.name.into(), finding, key.at)));
        Ok(())
    })?;
    Ok(findings)
}
