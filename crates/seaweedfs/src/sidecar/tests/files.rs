//! Which files are served, and what is said of the others.

use std::os::unix::fs::symlink;

use rustix::fs::{CWD, FileType, Mode, mknodat};
use tracemend::{Codec, Family, checked};
use tracemend_remote::internal::list_folders;
use tracemend_remote::{Member, Rebuilder};

use super::*;

const SERVED: [&str; 8] = [
    "a/7.ec13",
    "a/7.ecx",
    "a/7.ecj",
    "a/7.vif",
    "a/7.ecsum",
    "a/my_photos.v2_7.ec00",
    "a/deeper/7.ec00",
    "b/7.ec00",
];

const NOT_SERVED: [&str; 13] = [
    "a/7.dat",
    "a/7.idx",
    "a/volume.key",
    "a/7.ec1",
    "a/7.ec100",
    "a/7.ec00.tmp",
    "a/7.dat.ecx",
    "a/photos.ecx",
    "a/photos_.ecx",
    "a/.ecx",
    "7.ec00",
    "ab/7.ec00",
    "a/../7.ec01",
];

fn write(path: &Path) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, SHARD).unwrap();
}

#[track_caller]
fn assert_refused(client: &Hosts, path: &Path) {
    assert!(open(client, path).is_out_of_reach(), "{path:?}");
}

#[test]
fn a_served_name_is_missing_until_it_is_there() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    for path in SERVED.map(|name| scene.path(name)) {
        assert!(read(&client, &path).unwrap_err().missing, "{path:?}");
        write(&path);
        assert_eq!(read(&client, &path).unwrap(), SHARD, "{path:?}");
    }
    assert_eq!(*lock(&scene.log), "");
}

#[test]
fn any_other_name_is_refused_whether_or_not_it_is_there() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    for path in NOT_SERVED.map(|name| scene.path(name)) {
        assert_refused(&client, &path);
        write(&path);
        assert_refused(&client, &path);
    }
    for path in ["", "/", "1.ec00", "a/1.ec00", "/\0/1.ec00"] {
        assert_refused(&client, Path::new(path));
    }
    assert_refused(&client, &scene.path("a/absent/../../7.ec00"));
    scene.wait_for_log("7.dat: the sidecar serves only shards");

    let root = Location::remote("127.0.0.1", scene.path("a")).unwrap();
    assert!(list_folders(&client, &[root])[0].is_err());
}

#[test]
fn no_link_leads_out_or_gives_a_file_a_served_name() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    write(&scene.path("a/2.dat"));
    write(&scene.path("outside/2.ec00"));
    let links = [
        ("a/2.ec00", PathBuf::from("2.dat")),
        ("a/2.ec01", PathBuf::from("../outside/2.ec00")),
        ("a/2.ec02", scene.path("outside/2.ec00")),
        ("a/2.ec03", PathBuf::from("nowhere")),
    ];
    for (name, target) in links {
        symlink(target, scene.path(name)).unwrap();
        assert_refused(&client, &scene.path(name));
    }

    symlink("../outside", scene.path("a/relative")).unwrap();
    symlink(scene.path("outside"), scene.path("a/absolute")).unwrap();
    for name in [
        "a/relative/2.ec00",
        "a/absolute/2.ec00",
        "a/relative/3.ec00",
    ] {
        assert_refused(&client, &scene.path(name));
    }
}

#[test]
fn only_regular_files_are_served() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    fs::create_dir(scene.path("a/2.ec00")).unwrap();
    mknodat(CWD, scene.path("a/2.ec01"), FileType::Fifo, Mode::RWXU, 0).unwrap();
    for name in ["a/2.ec00", "a/2.ec01"] {
        let fault = read(&client, &scene.path(name)).unwrap_err();
        assert!(!fault.missing);
        assert!(fault.text.contains("only regular files"), "{fault}");
    }
}

#[test]
fn a_root_that_is_gone_is_unknown_and_its_successor_is_served() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    fs::rename(scene.path("b"), scene.path("old")).unwrap();
    assert_refused(&client, &scene.path("b/2.ec00"));
    write(&scene.path("b/2.ec00"));
    assert_eq!(read(&client, &scene.path("b/2.ec00")).unwrap(), SHARD);
}

#[test]
fn seeded_paths_reach_nothing_but_the_shard() {
    let scene = Scene::new(|_| ());
    let client = scene.client(token_only());
    for name in ["1.ec00", "a/1.dat"] {
        fs::write(scene.path(name), "secret").unwrap();
    }
    for (name, target) in [("a/up", ".."), ("a/here", "."), ("a/2.ec00", "1.dat")] {
        symlink(target, scene.path(name)).unwrap();
    }

    let parts = [
        "a", "..", ".", "", "up", "here", "1.ec00", "2.ec00", "1.dat",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut served_count = 0;
    for _ in 0..2000 {
        let mut name = "a".to_owned();
        for _ in 0..random.usize(1..5) {
            name = format!("{name}/{}", random.choice(parts).unwrap());
        }
        if let Ok(bytes) = read(&client, &scene.path(&name)) {
            assert_eq!(bytes, SHARD, "{name}");
            served_count += 1;
        }
    }
    assert!(served_count > 0);
}

#[test]
fn a_shard_is_rebuilt_after_each_of_many_idle_times() {
    const LEN: usize = 300_000;
    let idle_limit = Duration::from_millis(400);
    let scene = Scene::new(|settings| {
        settings.credentials = credentials(Some("v1"), None);
        settings.idle_limit = idle_limit;
    });
    let client = scene.client(credentials(Some("v1"), None));

    let codec = Codec::new(Family::Vandermonde, 2, 2).unwrap();
    let mut data = vec![0; 2 * LEN];
    fastrand::Rng::with_seed(1).fill(&mut data);
    let stripe = codec.encode_bytes(&data).unwrap();
    let mut sources = Vec::new();
    for shard in [1, 2, 3] {
        let path = scene.path(&format!("b/1.ec{shard:02}"));
        fs::write(&path, &stripe[shard]).unwrap();
        sources.push(open(&client, &path));
    }

    for round in 0..9 {
        thread::sleep(idle_limit * 5 / 4);
        match round % 3 {
            0 => assert_eq!(scene.read_shard(&client).unwrap(), SHARD),
            1 => assert!(sources[0].bytes(0..LEN as u64).unwrap() == data[LEN..]),
            _ => assert!(rebuild_first_shard(&codec, &sources) == data[..LEN]),
        }
    }
}

fn rebuild_first_shard(codec: &Codec, others: &[Source]) -> Vec<u8> {
    let mut members = Vec::new();
    for (shard, source) in (1..).zip(others) {
        members.push(Member::raw(shard, source));
    }
    let mut rebuilder = Rebuilder::new(codec, &members, checked::Options::new()).unwrap();
    rebuilder.rebuild(&[0], 0..others[0].glance.len).unwrap();
    let mut rebuilt = Vec::new();
    for segment in rebuilder {
        rebuilt.extend_from_slice(&segment.shards().unwrap()[0]);
    }
    rebuilt
}
