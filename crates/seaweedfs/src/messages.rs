//! The fields of SeaweedFS 4.48's gRPC messages that matter here, under names of our own. Only the numbers are its.

use prost::Message;

/// Stands for any request or response of which no field matters.
#[derive(Clone, PartialEq, Message)]
pub struct Empty {}

#[derive(Clone, PartialEq, Message)]
pub struct MasterConfiguration {
    #[prost(string, tag = "5")]
    pub leader: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct VolumeList {
    #[prost(message, optional, tag = "1")]
    pub topology: Option<Topology>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Topology {
    #[prost(message, repeated, tag = "2")]
    pub data_centers: Vec<DataCenter>,
}

#[derive(Clone, PartialEq, Message)]
pub struct DataCenter {
    #[prost(message, repeated, tag = "2")]
    pub racks: Vec<Rack>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Rack {
    #[prost(message, repeated, tag = "2")]
    pub nodes: Vec<Node>,
}

/// A volume server.
#[derive(Clone, PartialEq, Message)]
pub struct Node {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(message, repeated, tag = "2")]
    pub disks: Vec<DiskEntry>,
    #[prost(uint32, tag = "3")]
    pub grpc_port: u32,
    #[prost(string, tag = "4")]
    pub address: String,
}

/// An entry of a map from the type of disk.
#[derive(Clone, PartialEq, Message)]
pub struct DiskEntry {
    #[prost(message, optional, tag = "2")]
    pub disk: Option<Disk>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Disk {
    #[prost(message, repeated, tag = "7")]
    pub volumes: Vec<EcShards>,
}

/// A volume's shards in one folder. The sizes are in the order of the bits.
#[derive(Clone, PartialEq, Message)]
pub struct EcShards {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(string, tag = "2")]
    pub collection: String,
    #[prost(uint32, tag = "3")]
    pub shard_bits: u32,
    #[prost(uint32, tag = "6")]
    pub folder: u32,
    #[prost(int64, repeated, tag = "7")]
    pub sizes: Vec<i64>,
    #[prost(int64, tag = "14")]
    pub encoded_at: i64,
}

/// Without its last two fields, it releases the lease.
#[derive(Clone, PartialEq, Message)]
pub struct LeaseRequest {
    #[prost(int64, tag = "1")]
    pub token: i64,
    #[prost(int64, tag = "2")]
    pub locked_at: i64,
    #[prost(string, tag = "3")]
    pub lock: String,
    #[prost(string, tag = "4")]
    pub client: String,
    #[prost(string, tag = "5")]
    pub message: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct Lease {
    #[prost(int64, tag = "1")]
    pub token: i64,
    #[prost(int64, tag = "2")]
    pub locked_at: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct ServerStatus {
    #[prost(message, repeated, tag = "1")]
    pub folders: Vec<FolderStatus>,
}

#[derive(Clone, PartialEq, Message)]
pub struct FolderStatus {
    #[prost(string, tag = "1")]
    pub path: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct ReadRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(uint32, tag = "2")]
    pub shard: u32,
    #[prost(int64, tag = "3")]
    pub offset: i64,
    #[prost(int64, tag = "4")]
    pub len: i64,
    #[prost(int64, tag = "7")]
    pub encoded_at: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct FileRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(string, tag = "2")]
    pub extension: String,
    #[prost(uint32, tag = "3")]
    pub revision: u32,
    #[prost(uint64, tag = "4")]
    pub end: u64,
    #[prost(string, tag = "5")]
    pub collection: String,
    #[prost(bool, tag = "6")]
    pub is_erasure_coded: bool,
    #[prost(bool, tag = "7")]
    pub may_be_absent: bool,
}

/// Of a shard, or of a file.
#[derive(Clone, PartialEq, Message)]
pub struct Piece {
    #[prost(bytes, tag = "1")]
    pub bytes: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub struct MountRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(string, tag = "2")]
    pub collection: String,
    #[prost(uint32, repeated, tag = "3")]
    pub shards: Vec<u32>,
}

#[derive(Clone, PartialEq, Message)]
pub struct DeleteRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(string, tag = "2")]
    pub collection: String,
    #[prost(uint64, tag = "3")]
    pub needle: u64,
    #[prost(uint32, tag = "4")]
    pub version: u32,
}

/// The body of an `.ecsum` file.
#[derive(Clone, PartialEq, Message)]
pub struct Checksums {
    #[prost(int32, tag = "1")]
    pub algorithm: i32,
    #[prost(uint32, tag = "2")]
    pub block_len: u32,
    #[prost(uint32, tag = "3")]
    pub generation: u32,
    #[prost(message, optional, tag = "4")]
    pub shape: Option<Shape>,
    #[prost(message, repeated, tag = "5")]
    pub shards: Vec<ShardChecksums>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Shape {
    #[prost(uint32, tag = "1")]
    pub k: u32,
    #[prost(uint32, tag = "2")]
    pub m: u32,
    #[prost(int64, tag = "3")]
    pub encoded_at: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct ShardChecksums {
    #[prost(uint32, tag = "1")]
    pub shard: u32,
    #[prost(int64, tag = "2")]
    pub len: i64,
    #[prost(bytes, tag = "3")]
    pub sums: Vec<u8>,
}
