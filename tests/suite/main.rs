//! The library's tests, through its public API. They share one binary so that it links once.

mod allocation;
mod backends;
mod catalogue;
mod checked;
mod codec;
mod docs;
mod errors;
mod families;
mod fingerprints;
mod golden;
mod hosts;
mod paper;
#[cfg(feature = "rayon")]
mod parallel;
mod planner;
mod programs;
mod reference;
mod repair;
mod requests;
mod scheme_text;
mod simulation;
mod support;
