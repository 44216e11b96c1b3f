//! A network with its posteriors, as a picture or as a page. Applications use it through `pgm-engine`.

mod card;
mod details;
mod layout;
mod markup;
mod page;
mod picture;
mod plot;

use pgm_core::{Answer, Control, Error, ErrorKind, Network, Result};

/// The most variables, and links between them, that are drawn.
const MOST: (usize, usize) = (5_000, 50_000);

/// What a report shows.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Subject<'a> {
    /// The network, after any interventions.
    pub network: &'a Network,
    /// The posteriors.
    pub answer: &'a Answer,
    /// The same variables with nothing known, if something is.
    pub prior: Option<&'a Answer>,
    /// A sampler's answers from shorter runs, the shortest first.
    pub shorter: &'a [Answer],
}

/// Refuses a network that is too large to draw.
#[doc(hidden)]
pub fn check(network: &Network) -> Result<()> {
    let pairs = network.factors().iter().map(|factor| factor.scope().len().pow(2) / 2);
    let links: usize = network.variables().iter().map(|variable| variable.parents().len()).chain(pairs).sum();
    if network.variables().len() > MOST.0 || links > MOST.1 {
        let message =
            format!("a report draws at most {} variables and {} links; use query instead", MOST.0, MOST.1);
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

impl Subject<'_> {
    /// The picture alone. Its layout is rougher if the run has to stop.
    pub fn svg(&self, control: &Control) -> String {
        picture::draw(self, control)
    }

    /// One page that makes no requests, around the [picture](Self::svg).
    pub fn html(&self, picture: &str) -> String {
        page::write(self, picture)
    }

    fn title(&self) -> &str {
        self.network.name().unwrap_or("Network")
    }
}
