//! The kernels' own tests, which can see what the public API hides: which loop ran, and the software
//! models of the GFNI backends. Each runs on every one of [`backends`].

mod digests;
mod directions;
#[cfg(unix)]
mod guard_pages;
mod matrices;
mod networks;
mod packing;
mod programs;
mod shortcuts;
pub(crate) mod support;

pub(crate) use shortcuts::{assert_shortcut_encodes, encoder_of};
pub(crate) use support::{announce, backends};

#[test]
fn the_backends_that_run_are_announced() {
    use alloc::vec::Vec;

    let run: Vec<&str> = backends().into_iter().map(crate::Backend::name).collect();
    let mut missing = crate::Backend::NAMES.to_vec();
    missing.retain(|name| !run.contains(name));
    announce(format_args!(
        "the unit tests ran on: {}\nNOT RUN, because this CPU lacks them: {}",
        run.join(", "),
        missing.join(", ")
    ));
    for everywhere in ["scalar", "gfni512-model", "gfni256-model"] {
        assert!(run.contains(&everywhere), "{everywhere} must run");
    }
}
