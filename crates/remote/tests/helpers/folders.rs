//! Listing folders, here and through a helper.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{ErrorKind, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use tempfile::TempDir;
use tracemend_remote::internal::EntryKind::{File, Folder, Other};
use tracemend_remote::internal::{
    ClientFrame, EntryKind, FolderEntry, HelperFrame, list_folders, location_in, read_greeting,
};
use tracemend_remote::{Fault, Findings, Location, serve};

use crate::support::{Helper, afar, make_pipe};

/// A file and the folder `root`, in which is one thing of every kind.
fn sample_tree() -> TempDir {
    let tree = tempfile::tempdir().unwrap();
    let root = tree.path().join("root");
    fs::write(tree.path().join("outside"), "secret").unwrap();
    fs::create_dir_all(root.join("folder")).unwrap();
    fs::write(root.join("file"), "shard").unwrap();
    make_pipe(&root.join("pipe"));
    symlink("../file", root.join("folder/up-to-file")).unwrap();
    symlink("file", root.join("to-file")).unwrap();
    symlink("folder", root.join("to-folder")).unwrap();
    symlink("absent", root.join("to-nothing")).unwrap();
    symlink("../outside", root.join("to-outside")).unwrap();
    symlink("..", root.join("to-parent")).unwrap();
    tree
}

fn entry(name: impl Into<OsString>, kind: EntryKind) -> FolderEntry {
    let name = name.into();
    FolderEntry { name, kind }
}

fn entries_of_root(outside_kind: EntryKind) -> Vec<FolderEntry> {
    vec![
        entry("file", File),
        entry("folder", Folder),
        entry("pipe", Other),
        entry("to-file", File),
        entry("to-folder", Other),
        entry("to-nothing", Other),
        entry("to-outside", outside_kind),
        entry("to-parent", Other),
    ]
}

fn sorted_listing(helper: &Helper, folder: Location) -> Result<Vec<FolderEntry>, Fault> {
    let mut entries = list_folders(&helper.hosts, &[folder]).remove(0)?;
    entries.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(entries)
}

#[test]
fn a_folder_looks_the_same_here_and_afar() {
    let tree = sample_tree();
    let root = tree.path().join("root");
    let helper = Helper::serving(None, 3);
    for folder in [Location::local(&root), afar(&root)] {
        assert_eq!(sorted_listing(&helper, folder), Ok(entries_of_root(File)));
    }
    for working_folder in [Location::local(""), afar("")] {
        let entries = sorted_listing(&helper, working_folder).unwrap();
        assert!(entries.contains(&entry("Cargo.toml", File)));
    }
}

#[test]
fn the_root_has_many_names_and_no_way_out() {
    let tree = sample_tree();
    let root = tree.path().join("root");
    let helper = Helper::serving(Some(&root), 3);
    for path in ["".into(), ".".into(), "folder/..".into(), root.clone()] {
        let listing = sorted_listing(&helper, afar(path));
        assert_eq!(listing, Ok(entries_of_root(Other)));
    }
    for path in ["folder".into(), "to-folder".into(), root.join("folder")] {
        let listing = sorted_listing(&helper, afar(path));
        assert_eq!(listing, Ok(vec![entry("up-to-file", File)]));
    }

    let ways_out = [
        "..".into(),
        "../absent".into(),
        "folder/../..".into(),
        "to-parent".into(),
        root.join(".."),
        tree.path().to_owned(),
    ];
    for path in ways_out {
        let fault = sorted_listing(&helper, afar(&path)).unwrap_err();
        assert!(!fault.missing, "{}", path.display());
        // Nor does opening tell what is out there.
        assert_eq!(helper.hosts.open(&[afar(&path)])[0].fault(), Some(&fault));
    }
}

#[test]
fn each_folder_has_its_own_result() {
    let tree = sample_tree();
    let root = tree.path().join("root");
    let helper = Helper::serving(None, 3);
    let mut folders = Vec::new();
    for name in ["absent", "file", "pipe", "folder"] {
        folders.push(afar(root.join(name)));
        folders.push(Location::local(root.join(name)));
    }

    let results = list_folders(&helper.hosts, &folders);
    for pair in results.chunks(2) {
        assert_eq!(pair[0], pair[1]);
    }
    assert!(results[0].as_ref().is_err_and(|fault| fault.missing));
    assert!(results[2].as_ref().is_err_and(|fault| !fault.missing));
    assert!(results[4].as_ref().is_err_and(|fault| !fault.missing));
    assert_eq!(results[6], Ok(vec![entry("up-to-file", File)]));
}

#[test]
fn a_listing_of_many_frames_comes_whole_whatever_the_names() {
    let root = tempfile::tempdir().unwrap();
    let helper = Helper::serving(Some(root.path()), 3);
    assert_eq!(sorted_listing(&helper, afar("")), Ok(Vec::new()));

    let mut expected = Vec::new();
    for number in 0..1500 {
        let name = format!("-{number:0200} $(é)\n");
        fs::write(root.path().join(&name), "").unwrap();
        expected.push(entry(name, File));
    }
    assert!(sorted_listing(&helper, afar("")) == Ok(expected));
}

#[test]
fn an_old_helper_is_not_asked_and_stays_usable() {
    let tree = sample_tree();
    for version in [1, 2] {
        let helper = Helper::serving(Some(tree.path()), version);
        let fault = sorted_listing(&helper, afar("root")).unwrap_err();
        assert!(fault.text.contains("too old to search folders"), "{fault}");
        assert!(!fault.missing);
        assert!(helper.hosts.open(&[afar("root/file")])[0].is_up());
    }
}

#[test]
fn a_helper_refuses_to_list_in_an_older_version() {
    let root = tempfile::tempdir().unwrap();
    for greeting in [b"TMSERVE\x01", b"TMSERVE\x02"] {
        let mut said = tempfile::tempfile().unwrap();
        said.write_all(greeting).unwrap();
        ClientFrame::List(Vec::new()).write(&mut said).unwrap();
        said.rewind().unwrap();

        let mut heard = Vec::new();
        let error = serve(Some(root.path()), said, &mut heard).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidData);
        assert_eq!(heard, greeting);
    }
}

/// What the client makes of a helper that sends this listing, byte by byte, and then `last_frame`.
fn listing_from(listing: Vec<u8>, last_frame: HelperFrame) -> Result<Vec<FolderEntry>, Fault> {
    let helper = Helper::playing(3, move |mut from, mut to| {
        read_greeting(&mut from)?;
        to.write_all(b"TMSERVE\x03")?;
        ClientFrame::read(&mut from)?;
        for byte in listing {
            HelperFrame::Data(vec![byte]).write(&mut to)?;
        }
        last_frame.write(&mut to)
    });
    sorted_listing(&helper, afar(""))
}

fn stored_entry(kind: u8, name: &[u8]) -> Vec<u8> {
    let name_len = (name.len() as u64).to_le_bytes();
    [&[kind][..], &name_len, name].concat()
}

#[test]
fn a_listing_is_taken_only_if_all_of_it_is_sound() {
    let done = || HelperFrame::Done(Findings::default());
    let sound = stored_entry(1, b"...\xff");
    let expected = entry(OsStr::from_bytes(b"...\xff"), File);
    assert_eq!(listing_from(sound.clone(), done()), Ok(vec![expected]));

    let mut bad_entries = vec![stored_entry(3, b"kind"), sound[..sound.len() - 1].to_vec()];
    for name in ["", ".", "..", "/", "a/b", "../a", "a\0"] {
        bad_entries.push(stored_entry(1, name.as_bytes()));
    }
    for bad_entry in bad_entries {
        let fault = listing_from([sound.clone(), bad_entry].concat(), done()).unwrap_err();
        assert!(fault.text.contains("a malformed listing"), "{fault}");
    }

    let fault = Fault::from(std::io::Error::other("a bad sector"));
    let failed = HelperFrame::Failed(fault.clone());
    assert_eq!(listing_from(sound, failed), Err(fault));
}

#[test]
fn a_location_in_a_folder_is_what_the_user_would_have_written() {
    let parse = |argument: &str| Location::parse_all(&[argument.into()]).unwrap().remove(0);
    let folders_and_files = [
        ("", "f"),
        (".", "./f"),
        ("/", "/f"),
        ("a", "a/f"),
        ("a/", "a/f"),
        ("host:", "host:f"),
        ("host:~/", "host:~/f"),
        ("host:/", "host:/f"),
        ("host:a:", "host:a:/f"),
        ("me@[::1]:~/a", "me@[::1]:~/a/f"),
    ];
    for (folder, file) in folders_and_files {
        assert_eq!(location_in(&parse(folder), "f".as_ref()), parse(file));
    }
}
