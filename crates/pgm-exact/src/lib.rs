//! Exact inference on discrete and Gaussian networks. Applications use it through `pgm-engine`.
//!
//! A task is reduced by its evidence to a `problem`, whose tables are arranged in a `tree`. The tree is
//! compiled, within the memory cap, to a `program` of products that one `kernel` carries out.

mod apart;
mod belief;
mod buckets;
mod compiled;
mod counts;
mod draws;
mod explain;
mod gaussian;
mod kernel;
mod lanes;
mod number;
mod plan;
mod problem;
mod program;
mod rows;
mod table;
mod tree;

pub use plan::Cost;
#[doc(hidden)]
pub use {
    apart::{cost, solve},
    belief::{Belief, Links, Stepper},
    buckets::{Bucket, LogTable, MiniBuckets},
    compiled::{Compiled, Messages, Shape},
    counts::{Counter, Families},
    draws::draws,
    explain::{Assignment, FAINT, Objective, Ranking, most_probable},
    gaussian::{Affine, Effort, JointNormal, Mixture, System, kalman},
    lanes::{LANES, LOWEST_LOG, LaneSpace, Lanes},
    plan::Plan,
    problem::{Domains, Gates, Place, Problem},
    rows::{ROW_LANES, RowSpace, Rows},
    table::Table,
    tree::Tree,
};
