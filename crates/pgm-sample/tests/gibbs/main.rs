//! The methods that run Markov chains, against brute-force enumeration.

mod accuracy;
mod honesty;
mod limits;
mod support;
mod tempered;
