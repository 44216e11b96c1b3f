//! The distributions of numeric variables, and the forward samplers on networks that have them, against closed forms.

mod accuracy;
mod honesty;
mod problem;
mod program;
