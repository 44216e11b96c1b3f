//! Runs the Rust in the README and the docs, for which `networks` links to the root's. The other tests are in `suite/`.

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/rust.md")]
struct RustGuide;

#[cfg(doctest)]
#[doc = include_str!("../../docs/densities.md")]
struct Densities;

#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct Embedding;

#[cfg(doctest)]
#[doc = include_str!("../../docs/fitting.md")]
struct FittingGuide;

#[cfg(doctest)]
#[doc = include_str!("../../docs/formats.md")]
struct Formats;

#[cfg(doctest)]
#[doc = include_str!("../../docs/time.md")]
struct TimeGuide;
