//! What needs no cluster. `scripts/test-seaweedfs` has the real thing.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

fn run(line: &str) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_tracemend-seaweedfs"))
        .args(line.split(' '))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[test]
fn wrong_usage_is_refused() {
    for (line, message) in [
        ("rebuild --master 127.0.0.1:1", "--server"),
        ("scrub --master=-oProxyCommand=x:1", "expected HOST:PORT"),
        ("scrub --master 127.0.0.1:1 --rate fast", "such as 50M"),
        ("scrub --master 127.0.0.1:1 --tls-ca ca.crt", "--tls-key"),
        ("scrub --master 127.0.0.1:1 --sidecar 7070", "--token-file"),
        ("scrub --master 127.0.0.1:1 --token-file t", "--sidecar"),
        (
            "scrub --master 127.0.0.1:1 --token-file t --rsh ssh",
            "--rsh",
        ),
        (
            "scrub --master 127.0.0.1:1 --sidecar 0 --token-file t",
            "zero",
        ),
        (
            "scrub --master 127.0.0.1:1 --sidecar 1 --token-file t --remote-path p",
            "cannot be used with",
        ),
        ("serve --listen 127.0.0.1:0 --root .", "--token-file"),
        (
            "serve --listen 127.0.0.1:0 --root . --tls-ca ca.crt",
            "--tls-key",
        ),
        ("serve --listen 127.0.0.1:0 --token-file t", "--root"),
        ("serve --root . --token-file t", "--listen"),
        (
            "serve --listen :7070 --root . --token-file t",
            "invalid socket address",
        ),
    ] {
        let (status, said) = run(line);
        assert!(
            status == Some(2) && said.contains(message),
            "{line}: {said}"
        );
    }
}

#[test]
fn a_master_that_hangs_costs_one_timeout() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let (status, said) = run(&format!(
        "scrub --json --timeout 0.3 --master 127.0.0.1:1.{}",
        silent.local_addr().unwrap().port()
    ));
    let report: serde_json::Value = serde_json::from_str(&said).unwrap();
    assert!(
        status == Some(1)
            && report["error"]
                .as_str()
                .unwrap()
                .contains("no answer for 300ms"),
        "{said}"
    );
}

#[test]
fn the_manual_has_a_page_for_each_subcommand_and_replaces_only_with_force() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("man/man1");
    let manual = |flags: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tracemend-seaweedfs"));
        command.arg("manual").arg(&folder).args(flags);
        command.output().unwrap()
    };
    let main_page = folder.join("tracemend-seaweedfs.1");
    let usual_file = scratch.path().join("usual");
    fs::write(&usual_file, "").unwrap();
    let usual_mode = usual_file.metadata().unwrap().permissions().mode();

    assert!(manual(&[]).status.success());
    assert_eq!(folder.read_dir().unwrap().count(), 5);
    for ending in ["", "-rebuild", "-scrub", "-serve", "-manual"] {
        let path = folder.join(format!("tracemend-seaweedfs{ending}.1"));
        let page = fs::read_to_string(&path).unwrap();
        for part in [".SH SYNOPSIS", ".SH EXAMPLE", "EXIT STATUS"] {
            assert!(page.contains(part), "{path:?} lacks {part}");
        }
        assert_eq!(path.metadata().unwrap().permissions().mode(), usual_mode);
    }

    fs::write(&main_page, "mine").unwrap();
    let refused = manual(&[]);
    assert_eq!(refused.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("pass --force"));
    assert_eq!(fs::read(&main_page).unwrap(), b"mine");

    let forced = manual(&["--force", "--json"]);
    let report: serde_json::Value = serde_json::from_slice(&forced.stdout).unwrap();
    assert_eq!(report["paths"][0], main_page.to_str().unwrap());
    assert!(fs::read(&main_page).unwrap().starts_with(b"."));
}
