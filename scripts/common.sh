# shellcheck shell=bash
# Shared by the scripts: stopping at the first failure, a scratch folder, and runs of tests that cannot be empty.

# Without the last two, a failure inside `$(...)` would be lost, and one inside a function would have no line.
set -euo pipefail
shopt -s inherit_errexit
set -o errtrace
trap 'echo "${BASH_SOURCE[0]}: failed at line $LINENO" >&2' ERR

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "$0: $1" >&2
    exit 1
}

# Moves into the new folder $scratch, which is removed when the script ends.
enter_scratch() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" || exit
}

# Sets $TRACEMEND to the absolute path of the command: a release build, unless it names another.
find_command() {
    if [[ -z ${TRACEMEND-} ]]; then
        cargo build --quiet --release --manifest-path "$repo/crates/cli/Cargo.toml"
        TRACEMEND=${CARGO_TARGET_DIR:-$repo/target}/release/tracemend
    fi
    TRACEMEND=$(realpath -e "$TRACEMEND")
}

# some_tests COMMAND...: runs Rust tests. A filter that matches none is a failure, which it is not to Cargo.
some_tests() {
    local output status=0
    output=$("$@") || status=$?
    echo "$output"
    ((status == 0)) || fail "tests failed: $*"
    [[ $output =~ test\ result:\ ok\.\ [1-9] ]] || fail "no test ran: $*"
}

# must_fail COMMAND...: `! COMMAND` would not do, because `set -e` takes no notice of it.
must_fail() {
    if "$@"; then fail "this should have failed: $*"; fi
}

# wait_until COMMAND...: gives up after a minute or so, where a bare loop would hang.
wait_until() {
    for _ in {1..1200}; do
        if "$@"; then return; fi
        sleep 0.05
    done
    fail "waited in vain for: $*"
}
