# Shared by test-ssh and slow-link: a raw stripe and an sshd.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
clean_up() {
    [[ ! -s $scratch/sshd.pid ]] || kill "$(<"$scratch/sshd.pid")"
    rm -rf "$scratch"
}
trap clean_up EXIT

# make_stripe MIB: the raw 10+4 shards shards/00 to shards/13.
make_stripe() {
    mkdir shards
    for shard in {00..09}; do head -c "$1M" /dev/urandom >"shards/$shard"; done
    "$TRACEMEND" repair --raw -k 10 -m 4 shards/{00..13} >/dev/null 2>&1
}

# start_sshd ADDRESS PORT [WRAPPER...]: serves shards/ to the host names `helper*` of $rsh, through
# a forced command. Fails if the port is taken.
start_sshd() {
    [[ -f host_key ]] || for key in host_key user_key; do ssh-keygen -q -t ed25519 -N '' -f $key; done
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
    rsh="ssh -F ssh_config"
    [[ $EUID != 0 ]] || mkdir -p /run/sshd
    "${@:3}" "$(PATH=$PATH:/usr/sbin command -v sshd)" -f "$scratch/sshd_config" -E "$scratch/sshd.log"
    for _ in {1..50}; do
        [[ ! -s sshd.pid ]] || return 0
        sleep 0.1
    done
    return 1
}

# field NAME: a number, word or flag from the JSON in the file `report`.
field() { sed -n "s/^  \"$1\": \"\?\([^\",]*\).*/\1/p" report; }

# lay_out HOSTS SHARD...: sets $stripe to the paths with shard i on host i mod HOSTS. Host 0 is this
# machine, where the SHARDs are to be rebuilt as rebuilt-NN.
lay_out() {
    stripe=()
    rm -f rebuilt-*
    for shard in {00..13}; do
        if [[ " ${*:2} " == *" $shard "* ]]; then
            stripe+=("rebuilt-$shard")
        elif ((10#$shard % $1 == 0)); then
            stripe+=("shards/$shard")
        else
            stripe+=("helper$((10#$shard % $1)):$shard")
        fi
    done
}

# Fails unless every shard that was rebuilt is right.
compare() { for file in rebuilt-*; do cmp "$file" "shards/${file#rebuilt-}" >&2; done; }
