//! Calls to one volume server. One that is out of reach once is not asked again.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, ensure};

use crate::address::Address;
use crate::messages::{
    DeleteRequest, Empty, FileRequest, MountRequest, Piece, ReadRequest, ServerStatus,
};
use crate::rpc::{Failure, Peer};

/// For the files that are read into memory: `.vif`, `.ecsum` and `.ecj`.
const MAX_SMALL_FILE_LEN: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VolumeName {
    pub id: u32,
    pub collection: String,
}

impl VolumeName {
    pub fn file(&self, extension: &str) -> String {
        format!(
            "{}{}{}{extension}",
            self.collection,
            if self.collection.is_empty() { "" } else { "_" },
            self.id
        )
    }

    pub fn shard_file(&self, shard: usize) -> String {
        self.file(&format!(".ec{shard:02}"))
    }
}

pub struct Server {
    peer: Peer,
    failure: OnceLock<Failure>,
    folders: OnceLock<Vec<PathBuf>>,
    bytes_read: AtomicU64,
}

impl Server {
    pub fn new(peer: Peer) -> Self {
        Self {
            peer,
            failure: OnceLock::new(),
            folders: OnceLock::new(),
            bytes_read: AtomicU64::new(0),
        }
    }

    pub fn address(&self) -> &Address {
        &self.peer.address
    }

    /// Those of shards and files.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }

    fn ask<T>(&self, call: impl FnOnce(&Peer) -> Result<T, Failure>) -> Result<T, Failure> {
        self.failure.get().cloned().map_or(Ok(()), Err)?;
        call(&self.peer).map_err(|failure| {
            if failure.is_refusal {
                failure
            } else {
                self.failure.get_or_init(|| failure).clone()
            }
        })
    }

    /// In the order of their numbers.
    pub fn folders(&self) -> Result<&[PathBuf], Failure> {
        if let Some(folders) = self.folders.get() {
            return Ok(folders);
        }
        let status: ServerStatus = self.ask(|peer| {
            peer.call(
                "/volume_server_pb.VolumeServer/VolumeServerStatus",
                Empty {},
            )
        })?;
        Ok(self.folders.get_or_init(|| {
            status
                .folders
                .into_iter()
                .map(|folder| folder.path.into())
                .collect()
        }))
    }

    /// Hands each piece to `take` while that returns true.
    fn fetch(
        &self,
        method: &'static str,
        request: impl prost::Message + 'static,
        mut take: impl FnMut(&[u8]) -> bool,
    ) -> Result<(), Failure> {
        self.ask(|peer| {
            for piece in peer.stream(method, request)? {
                let Piece { bytes } = piece?;
                self.bytes_read
                    .fetch_add(bytes.len() as u64, Ordering::Relaxed);
                if !take(&bytes) {
                    break;
                }
            }
            Ok(())
        })
    }

    /// `None` if the server answers, but not with just these bytes of that encoding.
    pub fn read_shard(
        &self,
        volume: u32,
        encoded_at: i64,
        shard: usize,
        range: Range<u64>,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let len = (range.end - range.start) as usize;
        let (request, mut bytes) = (
            ReadRequest {
                volume,
                shard: shard as u32,
                offset: range.start as i64,
                len: len as i64,
                encoded_at,
            },
            Vec::with_capacity(len),
        );
        let result = self.fetch(
            "/volume_server_pb.VolumeServer/VolumeEcShardRead",
            request,
            |piece| {
                bytes.extend(piece);
                bytes.len() <= len
            },
        );
        match result {
            Err(failure) if !failure.is_refusal => Err(failure),
            _ => Ok((result.is_ok() && bytes.len() == len).then_some(bytes)),
        }
    }

    /// Writes at most about `limit` bytes of a volume's file, and tells how many. One that is absent has none.
    pub fn copy_file(
        &self,
        name: &VolumeName,
        extension: &str,
        limit: u64,
        to: &mut impl Write,
    ) -> Result<u64> {
        let (volume, collection) = (name.id, name.collection.clone());
        let request = FileRequest {
            volume,
            extension: extension.into(),
            revision: u32::MAX,
            end: limit,
            collection,
            is_erasure_coded: true,
            may_be_absent: true,
        };
        let (mut len, mut written) = (0, Ok(()));
        self.fetch(
            "/volume_server_pb.VolumeServer/CopyFile",
            request,
            |piece| {
                (len, written) = (len + piece.len() as u64, to.write_all(piece));
                written.is_ok() && len < limit
            },
        )?;
        Ok(written.map(|()| len)?)
    }

    pub fn small_file(&self, name: &VolumeName, extension: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let len = self.copy_file(name, extension, MAX_SMALL_FILE_LEN + 1, &mut bytes)?;
        ensure!(
            len <= MAX_SMALL_FILE_LEN,
            "{}: its {extension} file is longer than 64 MiB",
            self.address()
        );
        Ok(bytes)
    }

    pub fn mount(&self, name: &VolumeName, shards: &[usize]) -> Result<Empty, Failure> {
        let request = MountRequest {
            volume: name.id,
            collection: name.collection.clone(),
            shards: shards.iter().map(|&shard| shard as u32).collect(),
        };
        self.ask(|peer| {
            peer.call(
                "/volume_server_pb.VolumeServer/VolumeEcShardsMount",
                request,
            )
        })
    }

    /// Tells it of a deletion that another server has recorded.
    pub fn mark_deleted(
        &self,
        name: &VolumeName,
        version: u32,
        needle: u64,
    ) -> Result<Empty, Failure> {
        let request = DeleteRequest {
            volume: name.id,
            collection: name.collection.clone(),
            needle,
            version,
        };
        self.ask(|peer| peer.call("/volume_server_pb.VolumeServer/VolumeEcBlobDelete", request))
    }
}
