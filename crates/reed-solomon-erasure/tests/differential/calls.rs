//! Makes every call on one crate, `subject`. This file is compiled once for each of the two.

use super::subject::{Field, ReedSolomon, ShardByShard, galois_8};
use crate::stripes::TrialStripe;
use crate::transcript::Transcript;

pub fn over_galois_8(trial: &TrialStripe) -> Transcript {
    call_everything::<galois_8::Field>(trial.clone())
}

pub fn over_own_field(trial: &TrialStripe) -> Transcript {
    call_everything::<ShuffledField>(trial.clone())
}

/// A field of a user's own: the bytes, numbered in another order.
struct ShuffledField;

impl Field for ShuffledField {
    const ORDER: usize = 256;
    type Elem = u8;

    fn add(a: u8, b: u8) -> u8 {
        a ^ b
    }

    fn mul(a: u8, b: u8) -> u8 {
        real::galois_8::mul(a, b)
    }

    fn div(a: u8, b: u8) -> u8 {
        real::galois_8::div(a, b)
    }

    fn exp(a: u8, n: usize) -> u8 {
        real::galois_8::exp(a, n)
    }

    fn zero() -> u8 {
        0
    }

    fn one() -> u8 {
        1
    }

    fn nth_internal(n: usize) -> u8 {
        // The factor is odd, so no two numbers give the same byte.
        (n as u8).wrapping_mul(37).wrapping_add(5)
    }
}

fn call_everything<F: Field<Elem = u8>>(trial: TrialStripe) -> Transcript {
    let mut transcript = Transcript::default();
    let made = ReedSolomon::<F>::new(trial.data_shards, trial.parity_shards);
    transcript.note("new", made.as_ref().map(|_| ()), &[]);
    let Ok(coder) = made else {
        return transcript;
    };

    let mut run = TrialRun { trial, transcript };
    run.getters(&coder);
    // Before encoding, the parity is wrong, so it shows which shards a reconstruction reads.
    run.reconstructions(&coder);
    run.verifications(&coder);
    run.encodings(&coder);
    run.verifications(&coder);
    run.reconstructions(&coder);
    run.shard_by_shard(&coder);
    run.transcript
}

/// The shards as the calls so far have left them, and the record of those calls.
struct TrialRun {
    trial: TrialStripe,
    transcript: Transcript,
}

impl TrialRun {
    fn getters<F: Field>(&mut self, coder: &ReedSolomon<F>) {
        let counts = [
            coder.data_shard_count(),
            coder.parity_shard_count(),
            coder.total_shard_count(),
        ];
        self.transcript.note("counts", counts, &[]);
        self.transcript.note("clone", coder.clone() == *coder, &[]);

        let fixed = ReedSolomon::<F>::new(3, 2).unwrap();
        self.transcript.note("eq", *coder == fixed, &[]);
    }

    fn verifications<F: Field<Elem = u8>>(&mut self, coder: &ReedSolomon<F>) {
        let Self { trial, transcript } = self;
        transcript.note("verify", coder.verify(&trial.shards), &[]);

        let result = coder.verify_with_buffer(&trial.shards, &mut trial.buffers);
        transcript.note("verify_with_buffer", result, &trial.buffers);
    }

    fn encodings<F: Field<Elem = u8>>(&mut self, coder: &ReedSolomon<F>) {
        let Self { trial, transcript } = self;
        let result = coder.encode_single(trial.index, &mut trial.shards);
        transcript.note("encode_single", result, &trial.shards);

        let first_shard = trial.shards.first().cloned().unwrap_or_default();
        let result = coder.encode_single_sep(trial.index, &first_shard, &mut trial.buffers);
        transcript.note("encode_single_sep", result, &trial.buffers);

        let data = &trial.shards[..trial.data_count];
        let result = coder.encode_sep(data, &mut trial.buffers);
        transcript.note("encode_sep", result, &trial.buffers);

        let result = coder.encode(&mut trial.shards);
        transcript.note("encode", result, &trial.shards);
    }

    /// Each works on a copy of the shards.
    fn reconstructions<F: Field<Elem = u8>>(&mut self, coder: &ReedSolomon<F>) {
        let mut options = self.shards_as_options();
        let result = coder.reconstruct(&mut options);
        self.transcript
            .note_with_gaps("reconstruct", result, options);

        let mut options = self.shards_as_options();
        let result = coder.reconstruct_data(&mut options);
        self.transcript
            .note_with_gaps("reconstruct_data", result, options);

        let mut flagged = self.shards_with_flags();
        let result = coder.reconstruct(&mut flagged);
        let (shards, flags): (Vec<_>, Vec<_>) = flagged.into_iter().unzip();
        self.transcript
            .note("reconstruct with flags", result, &shards);
        self.transcript.note("flags", flags, &[]);

        let mut flagged = self.shards_with_flags();
        let result = coder.reconstruct_data(&mut flagged);
        let (shards, flags): (Vec<_>, Vec<_>) = flagged.into_iter().unzip();
        self.transcript
            .note("reconstruct_data with flags", result, &shards);
        self.transcript.note("flags", flags, &[]);
    }

    fn shards_with_flags(&self) -> Vec<(Vec<u8>, bool)> {
        let shards = self.trial.shards.iter().cloned();
        let flags = self.trial.present.iter().copied();
        shards.zip(flags).collect()
    }

    fn shards_as_options(&self) -> Vec<Option<Vec<u8>>> {
        let mut options = Vec::new();
        for (shard, is_present) in self.shards_with_flags() {
            options.push(if is_present { Some(shard) } else { None });
        }
        options
    }

    fn shard_by_shard<F: Field<Elem = u8>>(&mut self, coder: &ReedSolomon<F>) {
        let Self { trial, transcript } = self;
        let mut encoder = ShardByShard::new(coder);
        // A small code gets two calls too many. A wide one is left unfinished, to save time.
        let rounds = trial.data_shards.min(14) + 2;
        for round in 0..rounds {
            if round % 2 == 0 {
                let result = encoder.encode(&mut trial.shards);
                transcript.note("ShardByShard::encode", result, &trial.shards);
            } else {
                let data = &trial.shards[..trial.data_count];
                let result = encoder.encode_sep(data, &mut trial.buffers);
                transcript.note("ShardByShard::encode_sep", result, &trial.buffers);
            }
            if round == trial.index {
                transcript.note("reset", encoder.reset(), &[]);
            }
            transcript.note("parity_ready", encoder.parity_ready(), &[]);
            transcript.note("cur_input_index", encoder.cur_input_index(), &[]);
        }
        encoder.reset_force();
        transcript.note("cur_input_index", encoder.cur_input_index(), &[]);
        transcript.note("reset", encoder.reset(), &[]);
    }
}
