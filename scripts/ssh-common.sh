# shellcheck shell=bash
# Shared by test-ssh and slow-link: a raw stripe and an sshd, in a scratch folder.
# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
find_command
enter_scratch

clean_up() {
    if [[ -s $scratch/sshd.pid ]]; then kill "$(<"$scratch/sshd.pid")"; fi
    rm -rf "$scratch"
}
trap clean_up EXIT

# The command that reaches the host names `helper*`.
# shellcheck disable=SC2034 # The scripts that source this one use it.
rsh="ssh -F ssh_config"

# make_stripe MIB: the raw 10+4 shards shards/00 to shards/13.
make_stripe() {
    local shard
    mkdir shards
    for shard in {00..09}; do head -c "$1M" /dev/urandom >"shards/$shard"; done
    "$TRACEMEND" repair --raw -k 10 -m 4 shards/{00..13} >/dev/null 2>&1
}

# configure_ssh ADDRESS PORT: for an sshd that serves shards/ through a forced command, and for $rsh.
configure_ssh() {
    local key
    for key in host_key user_key; do
        [[ -f $key ]] || ssh-keygen -q -t ed25519 -N '' -f "$key"
    done
    echo "restrict,command=\"'$TRACEMEND' serve --root '$scratch/shards'\" $(<user_key.pub)" >authorized_keys
    cat >sshd_config <<CONFIG
ListenAddress $1:$2
HostKey "$scratch/host_key"
PidFile "$scratch/sshd.pid"
AuthorizedKeysFile "$scratch/authorized_keys"
AuthenticationMethods publickey
StrictModes no
UsePAM no
# Keeps the user's shell start-up files out of it.
SetEnv "HOME=$scratch"
CONFIG
    cat >ssh_config <<CONFIG
Host helper*
    HostName $1
    Port $2
    IdentityFile "$scratch/user_key"
    IdentitiesOnly yes
    BatchMode yes
    HostKeyAlias helpers
    UserKnownHostsFile "$scratch/known_hosts"
    # Both ends of 13 connections share this machine, so they get the cheapest cryptography.
    KexAlgorithms curve25519-sha256
    Ciphers aes128-gcm@openssh.com
CONFIG
    echo "helpers $(<host_key.pub)" >known_hosts
    if [[ $EUID == 0 ]]; then mkdir -p /run/sshd; fi
}

# start_sshd WRAPPER...: starts it under a command such as `env`. Its status is 1 if the port is taken.
start_sshd() {
    PATH=$PATH:/usr/sbin command -v sshd >sshd.path || fail "sshd is not installed"
    "$@" "$(<sshd.path)" -f "$scratch/sshd_config" -E "$scratch/sshd.log" || return 1
    for _ in {1..50}; do
        if [[ -s sshd.pid ]]; then return 0; fi
        sleep 0.1
    done
    return 1
}

# field NAME: a number, word or flag from the JSON in the file `report`, which must have it.
field() { sed -n "s/^  \"$1\": \"\?\([^\",]*\).*/\1/p" report | grep .; }

# lay_out HOSTS SHARD...: sets $stripe to the paths with shard i on host i mod HOSTS. Host 0 is this
# machine, where the SHARDs are to be rebuilt as rebuilt-NN.
lay_out() {
    local shard host
    stripe=()
    rm -f rebuilt-*
    for shard in {00..13}; do
        host=$((10#$shard % $1))
        if [[ " ${*:2} " == *" $shard "* ]]; then
            stripe+=("rebuilt-$shard")
        elif ((host == 0)); then
            stripe+=("shards/$shard")
        else
            stripe+=("helper$host:$shard")
        fi
    done
}

# Fails unless every shard that was to be rebuilt is there, and right.
compare() {
    local path
    for path in "${stripe[@]}"; do
        if [[ $path == rebuilt-* ]]; then cmp "$path" "shards/${path#rebuilt-}" >&2; fi
    done
}
