//! A secret that a sidecar and its clients share. It never crosses the wire, only proofs of it do.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use ring::hmac;
use tracemend_remote::internal::shown;

const MIN_LEN: usize = 16;
const MAX_FILE_LEN: usize = 4096;

pub const PROOF_LEN: usize = 32;

pub struct Token(hmac::Key);

/// Each side proves something else, so that no proof can be sent back to its maker.
#[derive(Clone, Copy)]
pub enum Prover {
    Client,
    Sidecar,
}

impl Token {
    pub fn load(path: &Path) -> Result<Self> {
        let mut content = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut content))
            .with_context(|| format!("cannot read {}", shown(path)))?;
        Self::parse(&content).with_context(|| format!("cannot use the token in {}", shown(path)))
    }

    pub fn parse(content: &[u8]) -> Result<Self> {
        ensure!(
            content.len() <= MAX_FILE_LEN,
            "the file is longer than {MAX_FILE_LEN} bytes"
        );
        let mut secret = content;
        while let [rest @ .., b'\n' | b'\r'] = secret {
            secret = rest;
        }
        ensure!(
            secret.len() >= MIN_LEN,
            "it is shorter than {MIN_LEN} bytes; make one with `openssl rand -hex 32`"
        );
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, secret)))
    }

    pub fn prove(&self, prover: Prover, transcript: &[u8]) -> hmac::Tag {
        hmac::sign(&self.0, &statement(prover, transcript))
    }

    /// It takes the same time wherever a proof is wrong.
    pub fn accepts(&self, prover: Prover, transcript: &[u8], proof: &[u8; PROOF_LEN]) -> bool {
        hmac::verify(&self.0, &statement(prover, transcript), proof).is_ok()
    }
}

fn statement(prover: Prover, transcript: &[u8]) -> Vec<u8> {
    let label = match prover {
        Prover::Client => b"C",
        Prover::Sidecar => b"S",
    };
    [label, transcript].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proof(content: &str) -> Vec<u8> {
        let token = Token::parse(content.as_bytes()).unwrap();
        token.prove(Prover::Client, b"").as_ref().to_vec()
    }

    #[test]
    fn only_line_ends_at_the_end_are_ignored() {
        let secret = "0123456789abcdef";
        for ending in ["\n", "\r\n", "\n\n"] {
            assert_eq!(proof(&format!("{secret}{ending}")), proof(secret));
        }
        for ending in [" ", "\nmore"] {
            assert_ne!(proof(&format!("{secret}{ending}")), proof(secret));
        }
    }

    #[test]
    fn the_length_has_limits() {
        for (len, is_taken) in [
            (0, false),
            (15, false),
            (16, true),
            (4095, true),
            (4096, false),
        ] {
            let content = "x".repeat(len) + "\n";
            assert_eq!(Token::parse(content.as_bytes()).is_ok(), is_taken, "{len}");
        }
        assert!(Token::load(Path::new("/dev/zero")).is_err());
    }
}
