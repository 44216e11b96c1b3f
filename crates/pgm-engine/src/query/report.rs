//! Gathering what a report shows: the answer, the prior, and the answers of shorter runs.

use std::fmt;
use std::path::Path;

use pgm_core::{Answer, Error, ErrorKind, Instant, Method, Result, Settings};
use pgm_report::Subject;

use super::{Problem, Query};
use crate::Model;

/// The shares of a time limit by which the answer, the prior and the shorter runs must each be done.
/// The rest is for drawing.
const TIME_SHARES: [f64; 3] = [0.55, 0.7, 0.8];
/// The shorter runs take these fractions of the samples, and none takes fewer than this.
const SHORTER: ([u64; 4], u64) = ([256, 64, 16, 4], 256);

/// A network with its posteriors, drawn. It starts at [`Query::report`].
///
/// The same answer gives the same bytes, unless a time limit or cancelling cut the layout short.
#[derive(Clone)]
pub struct Report {
    model: Model,
    answer: Answer,
    prior: Option<Answer>,
    shorter: Vec<Answer>,
    picture: String,
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Report")
            .field("model", &self.model)
            .field("method", &self.answer.method())
            .finish_non_exhaustive()
    }
}

impl Query<'_> {
    /// Runs the query for a picture or a page. It also finds the priors, and repeats a sampler's run at
    /// shorter lengths to show it converge. A time limit covers them all, and the drawing.
    ///
    /// ```
    /// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
    /// let model = pgm_engine::load("networks/sprinkler.json")?;
    /// assert!(model.query().report()?.svg().contains("Sprinkler"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run), and [`ErrorKind::TooLarge`] if the network is too large to draw.
    pub fn report(&self) -> Result<Report> {
        let (started, control) = (self.started.unwrap_or_else(Instant::now), self.control());
        let model = Problem::new(self)?.model().clone();
        pgm_report::check(&model)?;
        let run = |mut query: Query, stage: usize| {
            query.settings.time_limit = self.settings.time_limit.map(|limit| limit * TIME_SHARES[stage]);
            query.started_at(started).run()
        };
        let mut answer = run(self.clone(), 0)?;

        let mut prior = None;
        if answer.evidence().count() + answer.interventions().count() > 0 {
            let mut settings = Settings::default();
            (settings.seed, settings.max_memory) = (self.settings.seed, self.settings.max_memory);
            let (findings, interventions) = Default::default();
            let blank = Self {
                uses_own_evidence: false,
                findings,
                interventions,
                joint: false,
                settings,
                ..self.clone()
            };
            prior = run(blank, 1).ok().filter(Answer::is_reliable);
            if prior.is_none() {
                let mut parts = answer.parts().clone();
                parts
                    .warnings
                    .push("the priors are left out, as no reliable ones were found within the limits".into());
                answer = Answer::from_parts(parts);
            }
        }
        let lengths = SHORTER.0.iter().map(|fraction| answer.samples() / fraction);
        let shorter = lengths.filter(|&samples| {
            samples >= SHORTER.1 && answer.method() != Method::Exact && !control.should_stop()
        });
        let shorter = shorter.filter_map(|samples| {
            let mut query = self.clone().method(answer.method()).samples(samples);
            query.settings.precision = None;
            // One that the time limit cut short would stand in the wrong place.
            run(query, 2).ok().filter(|shorter| shorter.samples() == samples)
        });
        let shorter = shorter.collect();
        let report = Report { model, answer, prior, shorter, picture: String::new() };
        // The layout leaves time for writing the text.
        Ok(Report { picture: report.subject().svg(&control.with_time_share(0.5)), ..report })
    }
}

impl Report {
    /// The posteriors that it shows.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    /// A page with the picture, the verdict and the diagnostics. It is one file that makes no requests.
    pub fn html(&self) -> String {
        self.subject().html(&self.picture)
    }

    /// The picture alone.
    pub fn svg(&self) -> String {
        self.picture.clone()
    }

    /// Writes the page to a file that ends in `.html`, or the picture to one that ends in `.svg`, whole or not at all.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] for any other ending, or [`ErrorKind::Io`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        pgm_io::save_text(&Self::writer(path.as_ref())?(self), path.as_ref())
    }

    /// The method that a file's extension asks for.
    #[doc(hidden)]
    pub fn writer(path: &Path) -> Result<fn(&Self) -> String> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("html" | "htm") => Ok(Self::html),
            Some("svg") => Ok(Self::svg),
            _ => Err(Error::new(ErrorKind::Unsupported, "the name of a report must end in .html or .svg")),
        }
    }

    fn subject(&self) -> Subject<'_> {
        Subject {
            network: &self.model,
            answer: &self.answer,
            prior: self.prior.as_ref(),
            shorter: &self.shorter,
        }
    }
}
