//! A network that is ready for queries.

use std::fmt;
use std::ops::Deref;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use pgm_core::{Answer, Comparison, Error, Network, Result};
use serde::{Serialize, Serializer};

use crate::Query;
use crate::solve::Cache;

/// Reads a network from a file in any [format](crate::io::Format), gzipped or not. The content tells which.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let model = pgm_engine::load("networks/asia.json")?;
/// assert_eq!(model.variables().len(), 8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Those of [`io::load`](crate::io::load), with the file, line and column.
pub fn load(path: impl AsRef<Path>) -> Result<Model> {
    pgm_io::load(path.as_ref()).map(Model::from)
}

/// A [`Network`], to which it dereferences, with the plans that its queries have made.
///
/// Keep one for as long as the network is in use: later queries reuse the plans of earlier ones. Clones
/// are cheap and share both, and any number of threads may query at once.
///
/// ```
/// let model: pgm_engine::Model =
///     r#"{"variables": [{"name": "Rain", "states": ["no", "yes"], "table": [0.75, 0.25]}]}"#.parse()?;
/// let shared = model.clone();
/// let answer = std::thread::spawn(move || shared.query().run()).join().unwrap()?;
/// assert_eq!(answer.probability("Rain", "yes")?.value, 0.25);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Model(Arc<Shared>);

struct Shared {
    network: Network,
    cache: Cache,
}

impl Model {
    /// Starts a query, under the network's own evidence.
    pub fn query(&self) -> Query<'_> {
        Query::new(self)
    }

    /// The model of the network that `change` makes from this one's, which stays as it is.
    ///
    /// If only numbers have changed, the two share their plans. The changes are
    /// [methods of the network](Network#changing).
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// let dull = model.edit(|network| network.with_table("Cloudy", [0.0, 1.0]))?;
    /// assert_eq!(dull.query().run()?.probability("Cloudy", "no")?.value, 0.0);
    /// # Ok::<(), pgm_engine::Error>(())
    /// ```
    ///
    /// # Errors
    /// That of `change`.
    pub fn edit(&self, change: impl FnOnce(&Network) -> Result<Network>) -> Result<Self> {
        Ok(Self(Arc::new(Shared { network: change(self)?, cache: self.0.cache.for_edited() })))
    }

    /// The query that gave a saved answer: its evidence, interventions, targets and settings.
    ///
    /// The network's own evidence is left out, as the answer lists all that was in force.
    pub fn query_of(&self, answer: &Answer) -> Query<'_> {
        Query::saved(self, answer)
    }

    /// Asks a saved answer's query again, and [compares](Answer::compare) the two within their error bars.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/asia.json")?;
    /// let baseline = model.query().observe("Xray", "yes").run()?;
    /// assert!(model.check(&baseline)?.agrees());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`Query::run`]. Answers that differ are no error.
    pub fn check(&self, baseline: &Answer) -> Result<Comparison> {
        Ok(self.as_in(baseline)?.query_of(baseline).run()?.compare(baseline))
    }

    /// The model for [`query_of`](Self::query_of): unrolled, if it is over time and the saved answer is about
    /// so many steps.
    ///
    /// # Errors
    /// Those of [`Network::unroll`].
    pub fn as_in(&self, answer: &Answer) -> Result<Self> {
        let steps =
            answer.parts().query.as_ref().and_then(|query| query.steps).filter(|_| self.is_over_time());
        steps.map_or(Ok(self.clone()), |steps| self.unroll(steps).map(Self::from))
    }

    /// The network alone, for where dereferencing does not apply.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    pub(crate) fn cache(&self) -> &Cache {
        &self.0.cache
    }
}

impl From<Network> for Model {
    fn from(network: Network) -> Self {
        Self(Arc::new(Shared { network, cache: Cache::default() }))
    }
}

impl Deref for Model {
    type Target = Network;

    fn deref(&self) -> &Network {
        self.network()
    }
}

impl AsRef<Network> for Model {
    fn as_ref(&self) -> &Network {
        self.network()
    }
}

/// Reads the text of a network in any [format](crate::io::Format).
impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        pgm_io::parse(text.as_bytes()).map(Self::from)
    }
}

/// It serialises as its network does, as `pgm/1`.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.network().serialize(serializer)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Model").field(self.network()).finish()
    }
}
