//! The plan file format, versions 1 and 2. `docs/formats.md` specifies it.
//!
//! A plan says what to ask of each surviving shard. In version 1 each response comes from one shard.
//! Version 2 knows the hosts, and a response may combine several shards of one host.

mod parse;
mod write;

use std::{fmt, io};

use tracemend::{Codec, Error, HostPlan, JointQuery, Layout, RepairPlan};

/// A repair plan with its code, in the form that `tracemend plan --json` prints. It displays as that
/// JSON.
///
/// ```
/// use tracemend::{Codec, Family};
/// use tracemend_remote::SavedPlan;
///
/// let codec = Codec::new(Family::Vandermonde, 2, 2)?;
/// let stripe = codec.encode_bytes(b"first...second..")?;
///
/// // One program plans the repair of shard 0, and has the survivors respond.
/// let plan = codec.plan_repair(0, &[1, 2, 3])?;
/// let mut responses = Vec::new();
/// for helper in plan.helpers() {
///     let mut response = vec![0; helper.query().response_len(8)];
///     helper.query().respond(&stripe[helper.shard()], &mut response)?;
///     responses.push(response);
/// }
/// let json = SavedPlan::for_shards(&codec, plan).to_string();
///
/// // Another rebuilds the shard from the JSON and the responses.
/// let saved = SavedPlan::parse(&json)?;
/// let mut shard = [0; 8];
/// saved.rebuild(&responses, &mut [&mut shard])?;
/// assert_eq!(&shard, b"first...");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct SavedPlan {
    codec: Codec,
    body: PlanBody,
}

#[derive(Clone, Debug)]
enum PlanBody {
    /// Version 1.
    ByShard(RepairPlan),
    /// Version 2.
    ByHost(NamedHostPlan),
}

#[derive(Clone, Debug)]
struct NamedHostPlan {
    plan: HostPlan,
    /// The name of each host, by its number.
    names: Vec<String>,
    /// The number of the host that rebuilds.
    rebuilder: usize,
}

impl SavedPlan {
    /// Takes a plan of version 1.
    pub fn for_shards(codec: &Codec, plan: RepairPlan) -> Self {
        Self {
            codec: codec.clone(),
            body: PlanBody::ByShard(plan),
        }
    }

    /// Takes a plan of version 2. Host `i` of the layout is called `names[i]`, or by its number if
    /// `names` is shorter.
    pub fn for_hosts(codec: &Codec, plan: HostPlan, layout: &Layout, names: &[String]) -> Self {
        let named = NamedHostPlan {
            plan,
            names: names.to_vec(),
            rebuilder: layout.rebuilder(),
        };
        Self {
            codec: codec.clone(),
            body: PlanBody::ByHost(named),
        }
    }

    /// Reads a plan of either version. A byte-order mark at its start is ignored.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::InvalidData`], with a message that names the cause, if the text is not a plan
    /// of a known version, if its code, shards or queries are impossible, or if its queries do not
    /// determine the lost shards.
    pub fn parse(text: &str) -> io::Result<Self> {
        parse::either_version(text)
    }

    /// The codec of the stripes that the plan is for.
    pub fn codec(&self) -> &Codec {
        &self.codec
    }

    /// The shards that the plan rebuilds, in the order of the outputs.
    pub fn lost(&self) -> &[usize] {
        match &self.body {
            PlanBody::ByShard(plan) => plan.lost(),
            PlanBody::ByHost(named) => named.plan.lost(),
        }
    }

    /// For each response, in order: the shards that it is made from, and how many bits it has for
    /// each byte of a shard.
    pub fn responses(&self) -> Vec<(Vec<usize>, usize)> {
        let mut responses = Vec::new();
        match &self.body {
            PlanBody::ByShard(plan) => {
                for helper in plan.helpers() {
                    responses.push((vec![helper.shard()], helper.query().bits()));
                }
            }
            PlanBody::ByHost(named) => {
                for response in named.responses() {
                    responses.push((response.shards, response.bits));
                }
            }
        }
        responses
    }

    /// Rebuilds the lost shards from the responses, and overwrites one output for each.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongCount`] if there are too few or too many responses or outputs.
    /// - [`Error::ShardLength`] if the outputs differ in length.
    /// - [`Error::ResponseLength`] if a response does not have the length that the outputs call for.
    pub fn rebuild(
        &self,
        responses: &[impl AsRef<[u8]>],
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<(), Error> {
        match &self.body {
            PlanBody::ByShard(plan) => plan.rebuild_all(responses, shards),
            PlanBody::ByHost(named) => named.plan.rebuild(responses, shards),
        }
    }
}

impl fmt::Display for SavedPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write::to_json(self).fmt(f)
    }
}

impl NamedHostPlan {
    fn name_of(&self, host: usize) -> String {
        match self.names.get(host) {
            Some(name) => name.clone(),
            None => host.to_string(),
        }
    }

    fn responses(&self) -> Vec<JointResponse<'_>> {
        let mut responses = Vec::new();
        for helper in self.plan.helpers() {
            for query in helper.queries() {
                responses.push(JointResponse::new(helper.host(), helper.shards(), query));
            }
        }
        responses
    }
}

/// One response of a plan of version 2.
struct JointResponse<'a> {
    host: usize,
    /// The shards that are read for it.
    shards: Vec<usize>,
    /// The masks for each of those.
    masks: Vec<&'a [u8]>,
    /// Its bits for each byte of a shard.
    bits: usize,
}

impl<'a> JointResponse<'a> {
    /// `query` has masks for each of `shards`. A shard whose masks are all zero adds nothing to the
    /// response, and is left out so that nobody reads it in vain.
    fn new(host: usize, shards: &[usize], query: &'a JointQuery) -> Self {
        let all_masks = Vec::from_iter(query.masks());
        let mut used_places = Vec::new();
        for (place, masks) in all_masks.iter().enumerate() {
            if masks.iter().any(|&mask| mask != 0) {
                used_places.push(place);
            }
        }
        // The format cannot express a response of no shard.
        if used_places.is_empty() {
            used_places.push(0);
        }
        Self {
            host,
            shards: used_places.iter().map(|&place| shards[place]).collect(),
            masks: used_places.iter().map(|&place| all_masks[place]).collect(),
            bits: query.bits(),
        }
    }
}
