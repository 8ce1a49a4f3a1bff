//! The committed header is what cbindgen makes of the source. `UPDATE_HEADER=1` rewrites it.

use std::path::Path;

fn generate_header(root: &Path) -> Vec<u8> {
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new()
        .with_config(config)
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap();
    let mut header = Vec::new();
    bindings.write(&mut header);
    header
}

#[test]
fn the_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let path = root.join("include/tracemend.h");
    let generated = generate_header(root);
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }

    let committed = std::fs::read(path).unwrap();
    assert!(
        committed == generated,
        "the header is out of date; run: UPDATE_HEADER=1 cargo test -p tracemend-capi"
    );
}
