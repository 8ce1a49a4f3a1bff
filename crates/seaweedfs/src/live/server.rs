//! Calls to one volume server.

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::{Context, Result};
use prost::Message;
use tracemend_remote::internal::{lock, shown};

use crate::formats::address::Address;
use crate::formats::ecx::Keys;
use crate::formats::messages::{
    DeleteRequest, Empty, FilePiece, FileRequest, MountRequest, NeedleRequest, OpenVolume,
    ReadRequest, ServerStatus, ShardPiece, VolumeRequest,
};
use crate::formats::release::Release;
use crate::policy::listing::VolumeName;
use crate::rpc::{Failure, Peer};

/// A server that is out of reach is left alone for so many times as long as it took to find that out.
/// So one that hangs costs a run a tenth of its time at most.
const REST_FACTOR: u32 = 9;

/// About what a question about one file and its answer take on the wire.
const QUESTION_LEN: u64 = 100;

macro_rules! method {
    ($name:literal) => {
        concat!("/volume_server_pb.VolumeServer/", $name)
    };
}

pub struct Server {
    peer: Peer,
    rest: Mutex<Option<Rest>>,
    bytes_moved: AtomicU64,
}

struct Rest {
    cause: Failure,
    until: Instant,
}

pub struct Status {
    pub release: Release,
    /// In the order of their numbers.
    pub folders: Vec<FolderStatus>,
}

pub struct FolderStatus {
    pub path: PathBuf,
    pub disk_len: u64,
    pub free: u64,
}

/// When a file was last changed, by its server's clock.
pub type Modified = i64;

impl Server {
    pub fn new(peer: Peer) -> Self {
        Self {
            peer,
            rest: Mutex::default(),
            bytes_moved: AtomicU64::new(0),
        }
    }

    pub fn address(&self) -> &Address {
        &self.peer.address
    }

    /// Those of shards, files and questions.
    pub fn bytes_moved(&self) -> u64 {
        self.bytes_moved.load(Ordering::Relaxed)
    }

    fn count(&self, bytes: u64) {
        self.bytes_moved.fetch_add(bytes, Ordering::Relaxed);
    }

    fn unless_resting<T>(&self, call: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        let asked = Instant::now();
        if let Some(rest) = &*lock(&self.rest)
            && asked < rest.until
        {
            return Err(rest.cause.clone());
        }
        let result = call();
        if let Err(failure) = &result
            && !failure.is_refusal
        {
            let cost = asked.elapsed().min(self.peer.timeout());
            *lock(&self.rest) = Some(Rest {
                cause: failure.clone(),
                until: Instant::now() + cost.saturating_mul(REST_FACTOR),
            });
        }
        result
    }

    fn call<R: Message + Default + 'static>(
        &self,
        method: &'static str,
        request: impl Message + 'static,
    ) -> Result<R, Failure> {
        self.unless_resting(|| self.peer.call(method, request))
    }

    pub fn status(&self) -> Result<Status> {
        let status: ServerStatus = self.call(method!("VolumeServerStatus"), Empty {})?;
        let release = Release::parse(&status.version).with_context(|| {
            format!(
                "{} has the unknown version '{}'",
                self.address(),
                shown(&status.version)
            )
        })?;
        let folders = status.folders.into_iter().map(|folder| FolderStatus {
            path: folder.path.into(),
            disk_len: folder.disk_len,
            free: folder.free,
        });
        Ok(Status {
            release,
            folders: folders.collect(),
        })
    }

    pub fn open_volume(&self, volume: &VolumeName) -> Result<OpenVolume, Failure> {
        self.call(
            method!("VolumeEcShardsInfo"),
            VolumeRequest { volume: volume.id },
        )
    }

    /// Reads the first copy that is mounted. `None` if the server answers, but not with just these bytes.
    pub fn read_shard(
        &self,
        volume: u32,
        shard: usize,
        range: Range<u64>,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let len = (range.end - range.start) as usize;
        let request = ReadRequest {
            volume,
            shard: shard as u32,
            offset: range.start as i64,
            len: len as i64,
            needle: 0,
        };
        let mut bytes = Vec::with_capacity(len);
        let result = self.unless_resting(|| {
            for piece in self.peer.stream(method!("VolumeEcShardRead"), request)? {
                let piece: ShardPiece = piece?;
                self.count(piece.bytes.len() as u64);
                bytes.extend(piece.bytes);
                if bytes.len() > len {
                    break;
                }
            }
            Ok(())
        });
        match result {
            Ok(()) => Ok((bytes.len() == len).then_some(bytes)),
            Err(failure) if failure.is_refusal => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    /// Hands `take` the first `limit` bytes of the last file of this name in the server's folders.
    /// Gives `None` if there is no such file.
    pub fn copy_file(
        &self,
        volume: &VolumeName,
        extension: &str,
        limit: u64,
        mut take: impl FnMut(&[u8]) -> ControlFlow<()>,
    ) -> Result<Option<Modified>, Failure> {
        let request = FileRequest {
            volume: volume.id,
            extension: extension.into(),
            revision: u32::MAX,
            end: limit.min(i64::MAX as u64),
            collection: volume.collection.clone(),
            is_erasure_coded: true,
            may_be_absent: true,
        };
        self.unless_resting(|| {
            let mut modified = None;
            for piece in self.peer.stream(method!("CopyFile"), request)? {
                let piece: FilePiece = piece?;
                self.count(piece.bytes.len() as u64);
                modified.get_or_insert(piece.modified);
                if take(&piece.bytes).is_break() {
                    break;
                }
            }
            Ok(modified)
        })
    }

    /// `None` if the server finds no such file in its folders.
    pub fn find_file(
        &self,
        volume: &VolumeName,
        extension: &str,
    ) -> Result<Option<Modified>, Failure> {
        self.copy_file(volume, extension, 0, |_| ControlFlow::Continue(()))
    }

    pub fn mount(&self, volume: &VolumeName, shards: &[usize]) -> Result<Empty, Failure> {
        let request = MountRequest {
            collection: volume.collection.clone(),
            ..unmount_request(volume, shards)
        };
        self.call(method!("VolumeEcShardsMount"), request)
    }

    pub fn unmount(&self, volume: &VolumeName, shards: &[usize]) -> Result<Empty, Failure> {
        self.call(
            method!("VolumeEcShardsUnmount"),
            unmount_request(volume, shards),
        )
    }

    /// Tells it of deletions that another server has recorded.
    pub fn delete(&self, volume: &VolumeName, version: u32, keys: &Keys) -> Result<(), Failure> {
        let request = |needle| DeleteRequest {
            volume: volume.id,
            collection: volume.collection.clone(),
            needle,
            version,
        };
        self.call_for_each(
            method!("VolumeEcBlobDelete"),
            keys,
            request,
            |_, answer: Result<Option<Empty>, _>| answer.map(drop),
        )
    }

    /// The keys for which a read of this shard is turned down as deleted. No byte of the shard is read.
    pub fn withheld_keys(
        &self,
        volume: &VolumeName,
        shard: usize,
        keys: &Keys,
    ) -> Result<Keys, Failure> {
        let request = |needle| ReadRequest {
            volume: volume.id,
            shard: shard as u32,
            offset: 0,
            len: 0,
            needle,
        };
        let mut withheld = Keys::new();
        self.call_for_each(
            method!("VolumeEcShardRead"),
            keys,
            request,
            |key, answer| {
                let piece: Option<ShardPiece> = answer?;
                if piece.is_some_and(|piece| piece.is_deleted) {
                    withheld.insert(key);
                }
                Ok(())
            },
        )?;
        Ok(withheld)
    }

    /// Has the server read each file, and hands `take` what stopped it, if anything did.
    pub fn try_files(
        &self,
        volume: &VolumeName,
        keys: &Keys,
        mut take: impl FnMut(u64, Option<Failure>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let request = |needle| NeedleRequest {
            volume: volume.id,
            needle,
        };
        self.call_for_each(
            method!("VolumeNeedleStatus"),
            keys,
            request,
            |key, answer: Result<Option<Empty>, _>| take(key, answer.err()),
        )
    }

    /// Makes one call for each key, many at a time, until `take` fails.
    fn call_for_each<Q: Message + 'static, R: Message + Default + 'static>(
        &self,
        method: &'static str,
        keys: &Keys,
        request: impl Fn(u64) -> Q,
        mut take: impl FnMut(u64, Result<Option<R>, Failure>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let keys = Vec::from_iter(keys.iter().copied());
        self.unless_resting(|| {
            let mut result = Ok(());
            self.peer.call_each(
                method,
                keys.iter().copied().map(request),
                |place, answer| {
                    self.count(QUESTION_LEN);
                    result = take(keys[place], answer);
                    match result {
                        Ok(()) => ControlFlow::Continue(()),
                        Err(_) => ControlFlow::Break(()),
                    }
                },
            );
            result
        })
    }
}

fn unmount_request(volume: &VolumeName, shards: &[usize]) -> MountRequest {
    MountRequest {
        volume: volume.id,
        collection: String::new(),
        shards: shards.iter().map(|&shard| shard as u32).collect(),
    }
}
