//! The fields of SeaweedFS's gRPC messages that matter here, under names of our own. Only the numbers are its.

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
pub struct LookupRequest {
    #[prost(string, repeated, tag = "1")]
    pub volumes: Vec<String>,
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
    #[prost(string, tag = "1")]
    pub disk_type: String,
    #[prost(message, optional, tag = "2")]
    pub disk: Option<Disk>,
}

/// All of a server's disks of one type.
#[derive(Clone, PartialEq, Message)]
pub struct Disk {
    #[prost(int64, tag = "2")]
    pub volume_count: i64,
    #[prost(int64, tag = "3")]
    pub max_volume_count: i64,
    #[prost(message, repeated, tag = "6")]
    pub plain_volumes: Vec<PlainVolume>,
    #[prost(message, repeated, tag = "7")]
    pub volumes: Vec<EcShards>,
    /// Those whose data is in a cloud, and which take no slot.
    #[prost(int64, tag = "8")]
    pub remote_volume_count: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct PlainVolume {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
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
    #[prost(uint64, tag = "9")]
    pub deletion_count: u64,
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
    #[prost(string, tag = "3")]
    pub version: String,
}

#[derive(Clone, PartialEq, Message)]
pub struct FolderStatus {
    #[prost(string, tag = "1")]
    pub path: String,
    #[prost(uint64, tag = "2")]
    pub disk_len: u64,
    #[prost(uint64, tag = "4")]
    pub free: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct VolumeRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
}

/// A volume as its server has it open. The counts are of the index on the first disk that has it.
#[derive(Clone, PartialEq, Message)]
pub struct OpenVolume {
    #[prost(message, repeated, tag = "1")]
    pub shards: Vec<OpenShard>,
    #[prost(uint64, tag = "3")]
    pub unmarked_count: u64,
    #[prost(uint64, tag = "4")]
    pub marked_count: u64,
}

#[derive(Clone, PartialEq, Message)]
pub struct OpenShard {
    #[prost(uint32, tag = "1")]
    pub shard: u32,
    #[prost(int64, tag = "2")]
    pub len: i64,
}

#[derive(Clone, PartialEq, Message)]
pub struct NeedleRequest {
    #[prost(uint32, tag = "1")]
    pub volume: u32,
    #[prost(uint64, tag = "2")]
    pub needle: u64,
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
    /// If this file is deleted, the server says so and sends no bytes.
    #[prost(uint64, tag = "5")]
    pub needle: u64,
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

#[derive(Clone, PartialEq, Message)]
pub struct ShardPiece {
    #[prost(bytes, tag = "1")]
    pub bytes: Vec<u8>,
    #[prost(bool, tag = "2")]
    pub is_deleted: bool,
}

/// A file that exists has at least one piece, and an absent one has none.
#[derive(Clone, PartialEq, Message)]
pub struct FilePiece {
    #[prost(bytes, tag = "1")]
    pub bytes: Vec<u8>,
    /// In nanoseconds, and only in the first piece.
    #[prost(int64, tag = "2")]
    pub modified: i64,
}

/// Without its collection, it unmounts.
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
