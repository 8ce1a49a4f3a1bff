//! What a survey shows of one server, as `live/sight.rs` would see it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cluster::{IndexFolder, Server};
use crate::holding::Holding;
use crate::policy::listing::ListedShard;
use crate::policy::survey::{
    CopyId, CopyState, Found, OpenIndex, Paper, Papers, Place, ShardCopy, Sight, View,
};
use crate::volume::{index_of, keys_in, len_of, marks_in};

#[derive(Clone, Copy, PartialEq)]
pub enum Window {
    None,
    /// The folders can be looked into, but the index folder is not known.
    Helper,
    Own,
}

pub fn sight(server: &Server, id: usize, listed: &[&ListedShard], window: Window) -> Sight {
    let holding = &server.holdings[id];
    let has_one_folder = server.folders.len() == 1;
    let mut places = Vec::new();
    if window == Window::Own || (window == Window::Helper && !has_one_folder) {
        places.extend((0..server.folders.len()).map(Place::Folder));
    }
    if window == Window::Own && server.index_folder == IndexFolder::Known {
        places.push(Place::IndexFolder);
    }
    let handed_out = papers(|paper| holding.copies_of(paper).pop());
    let mut all_papers = BTreeMap::from([(Place::HandedOut, handed_out)]);
    for place in places {
        all_papers.insert(place, papers(|paper| holding.paper(place, paper)));
    }

    let open_index = holding.front().map(|open| OpenIndex {
        entries: index_of(&open.index.borrow()).entry_count(),
        marks: marks_in(&open.index.borrow()).len(),
    });
    let sees_all = has_one_folder || window != Window::None;
    Sight {
        release: server.release,
        view: if sees_all {
            View::EveryFolder
        } else {
            View::FromOutside
        },
        shards: copies(server, holding, listed, window),
        papers: all_papers,
        open_index: open_index.filter(|open| open.entries > 0),
        unserved: Vec::new(),
        shard_of_each_disk: holding
            .served()
            .map(|open| *open.shards.keys().next().unwrap())
            .collect(),
    }
}

fn papers(read: impl Fn(Paper) -> Option<Vec<u8>>) -> Papers {
    let found = |paper| read(paper).map_or(Found::Absent, Found::Present);
    Papers {
        index: found(Paper::Index).map(|bytes| Arc::new(index_of(&bytes))),
        journal: found(Paper::Journal).map(|bytes| keys_in(&bytes)),
        vif: found(Paper::Vif),
        ecsum: found(Paper::Ecsum),
    }
}

fn copies(
    server: &Server,
    holding: &Holding,
    listed: &[&ListedShard],
    window: Window,
) -> Vec<ShardCopy> {
    let copy = |folder, shard, len, state| ShardCopy {
        id: CopyId {
            shard,
            server: server.address.clone(),
            folder,
        },
        len,
        state,
    };
    let mut copies = Vec::new();
    for (&(folder, shard), file) in &holding.shards {
        let is_listed = listed.iter().any(|listed| listed.shard == shard);
        let state = match window {
            Window::Own | Window::Helper if is_listed => CopyState::Mounted,
            Window::Own => CopyState::Unmounted,
            _ => continue,
        };
        copies.push(copy(folder, shard, Some(len_of(&file.borrow())), state));
    }
    for one in listed {
        let has_file = holding.shards.keys().any(|&(_, shard)| shard == one.shard);
        if has_file && window != Window::None {
            continue;
        }
        let is_behind =
            |other: &&ListedShard| other.shard == one.shard && other.folder < one.folder;
        let state = if listed.iter().any(is_behind) {
            CopyState::Hidden
        } else if has_file {
            CopyState::Mounted
        } else {
            CopyState::Removed
        };
        copies.push(copy(one.folder, one.shard, one.len, state));
    }
    copies.sort_by(|one, other| one.id.cmp(&other.id));
    copies
}
