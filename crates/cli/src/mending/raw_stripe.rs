//! Another system's shards: `n` bare files in order.

use std::ffi::OsString;

use anyhow::{Result, bail};
use tracemend::Codec;

use super::judge::Judge;
use crate::args::RemoteArgs;
use crate::console::{Console, usage};
use crate::findings::{Finding, Health, State};
use crate::shard_files::format::Header;
use crate::transport::location::Location;
use crate::transport::source::{Member, Source, scan_all};

pub struct RawStripe<'a> {
    codec: &'a Codec,
    pub sources: Vec<Source>,
    /// The most common length. Shards of any other are left out.
    pub len: u64,
}

impl<'a> RawStripe<'a> {
    pub fn open(codec: &'a Codec, arguments: &[OsString], remote: &RemoteArgs) -> Result<Self> {
        let (n, locations) = (codec.total_shards(), Location::parse_all(arguments)?);
        if locations.len() != n {
            return Err(usage(format!(
                "--raw takes the paths of all {n} shards in order, missing ones too, but got {}",
                locations.len()
            )));
        }
        if let Some(place) = (0..n).find(|&place| locations[..place].contains(&locations[place])) {
            return Err(usage(format!("{} is listed twice", locations[place])));
        }
        let sources = Source::open_all(&locations, remote);
        let lens: Vec<u64> =
            sources.iter().filter(|source| source.is_up()).map(|source| source.glance.len).collect();
        // Shards are cut short far more often than they grow, so a tie goes to the longer.
        let len =
            lens.iter().copied().max_by_key(|&len| (lens.iter().filter(|&&other| other == len).count(), len));
        let stripe = Self { codec, sources, len: len.unwrap_or(0) };

        let is_ours = |member: &Member<'_>| {
            let header = Header::parse(&member.source.glance.head);
            header.is_ok_and(|header| header.encoding.shard_file_len() == stripe.len)
        };
        if stripe.members().iter().filter(|member| is_ours(member)).count() > n / 2 {
            return Err(usage("these are tracemend's own shard files: leave out --raw, --code, -k and -m"));
        }
        Ok(stripe)
    }

    pub fn members(&self) -> Vec<Member<'_>> {
        let usable = self
            .sources
            .iter()
            .enumerate()
            .filter(|(_, source)| source.is_up() && source.glance.len == self.len);
        usable.map(|(shard, source)| Member { shard, source, framing: None }).collect()
    }

    /// Fails unless `k` shards agree on a length that can be believed.
    pub fn require_k(&self) -> Result<()> {
        let (k, usable) = (self.codec.data_shards(), self.members().len());
        let mut readable = self.sources.iter().filter(|source| source.is_up());
        if usable < k {
            let of_one_length = if readable.count() > usable { " of one length" } else { "" };
            bail!("too few shards{of_one_length}: {usable} can be read, and {k} are needed");
        }
        match readable.find(|source| source.glance.len > self.len) {
            Some(longer) if usable == k => {
                bail!("the lengths differ: {} is longer than the only {k} shards that agree", longer.location)
            }
            _ => Ok(()),
        }
    }

    /// What is known of every shard. Those with nothing against them are in the state `otherwise`.
    pub fn findings(&self, judge: &Judge<'_>, otherwise: State) -> Vec<Finding> {
        let finding = |(shard, source): (usize, &Source)| {
            let wrong_len = || format!("it has {} bytes where most have {}", source.glance.len, self.len);
            let (state, detail) = match source.glance.len {
                len if len < self.len => (State::Truncated, wrong_len()),
                len if len > self.len => (State::Damaged, wrong_len()),
                _ if judge.blamed().contains(&shard) => {
                    (State::Damaged, "it is corrupt, going by the other shards".into())
                }
                _ => (otherwise, String::new()),
            };
            Finding::of_fault(Some(shard), source)
                .unwrap_or_else(|| Finding::new(Some(shard), source, state, detail))
        };
        self.sources.iter().enumerate().map(finding).collect()
    }

    /// Checks the stripe from one fingerprint of each shard.
    pub fn health(&self, console: &Console) -> Result<Health> {
        let (members, mut judge) = (self.members(), Judge::new(self.codec, true));
        let mut fingerprints = vec![None; self.sources.len()];
        for (member, scan) in members.iter().zip(scan_all(&members, self.len, console)?) {
            fingerprints[member.shard] = scan.and_then(|scan| scan.fingerprint);
        }
        let absent: Vec<usize> =
            (0..fingerprints.len()).filter(|&shard| fingerprints[shard].is_none()).collect();
        let has_k = absent.len() <= self.codec.parity_shards();
        let verdict = self.require_k().and_then(|()| {
            judge.drop_corrupt(&absent, &mut fingerprints)?;
            judge.conclude(&absent, true, console)
        });
        let findings = match &verdict {
            Ok(()) => self.findings(&judge, if judge.is_checked() { State::Sound } else { State::Unchecked }),
            Err(error) => {
                console.warn(error);
                self.findings(&Judge::new(self.codec, false), State::Unchecked)
            }
        };
        Ok(Health {
            is_whole: verdict.is_ok() && findings.iter().all(Finding::is_fine),
            is_recoverable: (verdict.is_ok() || !has_k).then_some(has_k),
            bytes_moved: self.sources.iter().map(Source::bytes_moved).sum(),
            findings,
        })
    }
}
