//! What needs no cluster. `scripts/test-seaweedfs` has the real thing.

use std::net::TcpListener;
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
