//! One encoding of one volume: its shape, its length, and the servers that hold it.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::Value;
use tracemend::{Codec, Family};

use crate::ecsum::Ecsum;
use crate::holding::Holding;
use crate::outcome::{Observer, Outcome, State};
use crate::server::{Server, VolumeName};

/// What a `.vif` file says. An absent one means SeaweedFS's defaults.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Info {
    pub shape: (usize, usize),
    /// 0 where the volume is older than such stamps.
    pub encoded_at: i64,
    /// 0 where it is not known.
    data_len: u64,
    pub needle_version: u32,
}

impl Info {
    pub fn parse(file: &[u8]) -> Result<Self> {
        let json: Value = if file.is_empty() {
            Value::Null
        } else {
            serde_json::from_slice(file).context("its .vif file is not JSON")?
        };
        // Numbers of 64 bits are written as text.
        let number = |value: &Value| {
            value
                .as_u64()
                .or_else(|| value.as_str()?.parse().ok())
                .unwrap_or(0)
        };
        let [k, m, encoded_at] = ["dataShards", "parityShards", "encodeTsNs"]
            .map(|field| number(&json["ecShardConfig"][field]));
        ensure!(
            (k == 0) == (m == 0) && k.saturating_add(m) <= 32,
            "its .vif file has the shape {k}+{m}"
        );
        let shape = if k == 0 {
            (10, 4)
        } else {
            (k as usize, m as usize)
        };
        Ok(Self {
            shape,
            encoded_at: encoded_at as i64,
            data_len: number(&json["datFileSize"]),
            needle_version: number(&json["version"]) as u32,
        })
    }
}

pub struct Volume {
    pub name: VolumeName,
    pub info: Info,
    /// As a server had it.
    pub vif: Vec<u8>,
    pub holdings: Vec<Holding>,
}

/// A volume with what it takes to read it.
pub struct Stripe<'a> {
    pub volume: &'a Volume,
    pub codec: Codec,
    pub shard_len: u64,
    /// With the file's bytes.
    pub ecsum: Option<(Ecsum, Vec<u8>)>,
}

impl Volume {
    /// Takes the newest encoding, and notes the shards of others.
    pub fn new(name: &VolumeName, holdings: &[Holding], outcome: &mut Outcome) -> Result<Self> {
        ensure!(
            !name.collection.contains(['/', '\0']),
            "its collection cannot be part of a file name"
        );
        let newest = holdings
            .iter()
            .map(|holding| holding.encoded_at)
            .max()
            .unwrap_or(0);
        let (holdings, others): (Vec<Holding>, _) = holdings
            .iter()
            .cloned()
            .partition(|holding| holding.encoded_at == newest);
        for other in &others {
            outcome.note(other, State::OtherEncoding, "it is of an older encoding");
        }
        let mut volume = Self {
            name: name.clone(),
            info: Info::parse(&[])?,
            vif: Vec::new(),
            holdings,
        };

        let (mut found, mut failure) = (None, None);
        for server in volume.servers() {
            match server
                .small_file(name, ".vif")
                .and_then(|vif| Ok((Info::parse(&vif)?, vif)))
            {
                Ok((info, vif)) if info.encoded_at == newest => found = Some((info, vif)),
                Ok(_) => {
                    failure = Some(anyhow!(
                        "{}: its .vif file is not of this encoding",
                        server.address()
                    ))
                }
                Err(error) => failure = Some(error),
            }
            if found.as_ref().is_some_and(|(_, vif)| !vif.is_empty()) {
                break;
            }
        }
        (volume.info, volume.vif) = found.ok_or_else(|| {
            failure
                .unwrap_or(anyhow!("it has no shard"))
                .context("cannot learn its shape")
        })?;
        let (k, m) = volume.info.shape;
        ensure!(
            volume.holdings.iter().all(|holding| holding.shard < k + m),
            "it has more shards than its shape of {k}+{m}"
        );
        outcome.shape = Some((k, m));
        outcome.missing = (0..k + m)
            .filter(|&shard| volume.holdings.iter().all(|holding| holding.shard != shard))
            .collect();
        Ok(volume)
    }

    /// Each once.
    pub fn servers(&self) -> Vec<Arc<Server>> {
        let mut servers =
            Vec::from_iter(self.holdings.iter().map(|holding| holding.server.clone()));
        servers.sort_by(|a, b| a.address().cmp(b.address()));
        servers.dedup_by(|a, b| Arc::ptr_eq(a, b));
        servers
    }

    pub fn stripe(&self, observer: &dyn Observer) -> Result<Stripe<'_>> {
        let Info {
            shape: (k, m),
            encoded_at,
            data_len,
            ..
        } = self.info;
        let ecsum = self.servers().iter().find_map(|server| {
            let file = server
                .small_file(&self.name, ".ecsum")
                .ok()
                .filter(|file| !file.is_empty())?;
            let unusable = |error| {
                observer.warn(format!(
                    "volume {}: the .ecsum file of {} is passed over: {error}",
                    self.name.id,
                    server.address()
                ))
            };
            Some((
                Ecsum::parse(&file, (k, m), encoded_at)
                    .map_err(unusable)
                    .ok()?,
                file,
            ))
        });
        let lens = Vec::from_iter(self.holdings.iter().filter_map(|holding| holding.len));
        let shard_len = ecsum.as_ref().map_or_else(
            || likely_len(&lens, k, data_len),
            |(ecsum, _)| Ok(ecsum.shard_len),
        )?;
        Ok(Stripe {
            volume: self,
            codec: Codec::new(Family::Vandermonde, k, m)?,
            shard_len,
            ecsum,
        })
    }
}

/// The starts of a stripe's shards agree wherever they are cut, so short shards never outvote a longer
/// one unless they are known to hold all of the data.
fn likely_len(lens: &[u64], k: usize, data_len: u64) -> Result<u64> {
    let can_hold = |len: &u64| *len > 0 && len.saturating_mul(k as u64) >= data_len;
    let common = lens
        .iter()
        .copied()
        .filter(can_hold)
        .max_by_key(|&len| (lens.iter().filter(|&&other| other == len).count(), len));
    match common {
        Some(len) if data_len > 0 || lens.iter().all(|&other| other <= len) => Ok(len),
        Some(len) => {
            bail!(
                "most of its shards have {len} bytes, but may have been cut short: another is longer"
            )
        }
        None => bail!("none of its shards is long enough for its data"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_shards_do_not_outvote_whole_ones() {
        assert_eq!(
            likely_len(&[0, 0, 0, 50, 50, 50, 100, 100], 2, 190).unwrap(),
            100
        );
        assert_eq!(likely_len(&[100, 100, 100, 120], 2, 190).unwrap(), 100);
        assert_eq!(likely_len(&[100, 100, 7], 2, 0).unwrap(), 100);
        assert!(
            likely_len(&[50, 50, 50, 100], 2, 0).is_err()
                && likely_len(&[50, 50, 0], 2, 190).is_err()
        );
    }

    #[test]
    fn the_shape_comes_from_the_vif_file() {
        let vif = br#"{"version": 3, "datFileSize": "99", "ecShardConfig": {"dataShards": 6, "parityShards": 3, "encodeTsNs": "1797871234567890123"}}"#;
        assert_eq!(
            Info::parse(vif).unwrap(),
            Info {
                shape: (6, 3),
                encoded_at: 1_797_871_234_567_890_123,
                data_len: 99,
                needle_version: 3
            }
        );
        assert_eq!(
            [&b""[..], b"{}"].map(|vif| Info::parse(vif).unwrap().shape),
            [(10, 4); 2]
        );
        assert!(
            Info::parse(b"{").is_err()
                && Info::parse(br#"{"ecShardConfig": {"dataShards": 40, "parityShards": 1}}"#)
                    .is_err()
        );
    }
}
