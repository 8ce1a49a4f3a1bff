//! The library's tests, through its public API. They share one binary so that it links once.

mod allocation;
mod backends;
mod batch_requests;
mod batches;
mod catalogue;
mod checked;
mod codec;
mod correct;
mod docs;
mod errors;
mod families;
mod fingerprints;
mod golden;
mod hosts;
mod local_groups;
mod losses;
mod paper;
#[cfg(feature = "rayon")]
mod parallel;
mod plan_cache;
mod planner;
mod programs;
mod reference;
mod repair;
mod requests;
mod scheme_text;
mod simulation;
mod slow_hosts;
mod support;
