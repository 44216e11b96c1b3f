//! Discrete posteriors with mass that draws tend to miss: guided sampling must find it, and the audit must notice.

mod audit;
mod cases;
mod guided;
