//! Where a shard lies.

use std::sync::Arc;

use crate::server::Server;

/// One shard on one server.
#[derive(Clone)]
pub struct Holding {
    pub shard: usize,
    pub server: Arc<Server>,
    pub folder: usize,
    /// As the server last measured it.
    pub len: Option<u64>,
    pub encoded_at: i64,
}
