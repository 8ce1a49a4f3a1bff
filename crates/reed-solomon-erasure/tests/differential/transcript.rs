//! A record of everything that can be seen of a crate, in a form that does not name its types.

use std::fmt::Debug;

/// One call, with what it returned and the shards as it left them.
pub struct Observation {
    pub call: &'static str,
    pub result: String,
    pub shards: Vec<Option<Vec<u8>>>,
}

#[derive(Default)]
pub struct Transcript {
    pub observations: Vec<Observation>,
}

impl Transcript {
    pub fn note(&mut self, call: &'static str, result: impl Debug, shards: &[Vec<u8>]) {
        let shards = shards.iter().cloned().map(Some).collect();
        self.note_with_gaps(call, result, shards);
    }

    pub fn note_with_gaps(
        &mut self,
        call: &'static str,
        result: impl Debug,
        shards: Vec<Option<Vec<u8>>>,
    ) {
        self.observations.push(Observation {
            call,
            result: format!("{result:?}"),
            shards,
        });
    }
}
