//! A module for each command, with its arguments and what it prints.

pub mod batch;
pub mod check;
pub mod completions;
pub mod convert;
pub mod explain;
pub mod filter;
pub mod fit;
pub mod info;
pub mod query;
pub mod report;
pub mod sample;
pub mod serve;
