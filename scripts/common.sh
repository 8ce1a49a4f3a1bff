# Shared by the scripts that run the command: a release build, and a scratch folder to work in.
set -euo pipefail
repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [[ -z ${TRACEMEND-} ]]; then
    cargo build --quiet --release --manifest-path "$repo/crates/cli/Cargo.toml"
    TRACEMEND=${CARGO_TARGET_DIR:-$repo/target}/release/tracemend
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
