"""Ways into the hosts: a real sshd, sidecars, and certificates. Each function gives the flags that use it."""
import os
import secrets
import socket

from .namespace import AS_SERVICE_USER
from .programs import run
from .waiting import until

SIDECAR_PORT = 7070


def start_sshd(tool, servers):
    """One sshd plays all of these hosts, with the line of authorized_keys that the manual gives."""
    home = tool.cluster.home
    for key in ("host_key", "user_key"):
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home / key)
    command = f"'{tool.helper}' serve --root '{home}'"
    (home / "authorized_keys").write_text(f'restrict,command="{command}" {(home / "user_key.pub").read_text()}')
    (home / "known_hosts").write_text(f"helpers {(home / 'host_key.pub').read_text()}")
    addresses = "".join(f"ListenAddress {server.ip}\n" for server in servers)
    (home / "sshd_config").write_text(f"""{addresses}
HostKey {home}/host_key
PidFile none
AuthorizedKeysFile {home}/authorized_keys
AuthenticationMethods publickey
StrictModes no
UsePAM no
SetEnv HOME={home}
""")
    (home / "ssh_config").write_text(f"""IdentityFile {home}/user_key
IdentitiesOnly yes
BatchMode yes
HostKeyAlias helpers
UserKnownHostsFile {home}/known_hosts
KexAlgorithms curve25519-sha256
Ciphers aes128-gcm@openssh.com
""")
    os.makedirs("/run/sshd", exist_ok=True)
    log = tool.cluster.log_of("sshd")
    run("/usr/sbin/sshd", "-f", home / "sshd_config", "-E", log)
    until(lambda: log.read_text().count("Server listening") == len(servers), "sshd does not listen")
    return ["--rsh", f"ssh -F {home}/ssh_config"]


def count_logins(cluster):
    return cluster.log_of("sshd").read_text().count("Accepted publickey")


def make_token(cluster):
    path = cluster.home / "token"
    path.write_text(secrets.token_hex(16) + "\n")
    return ["--token-file", path]


def start_sidecars(tool, servers, credentials):
    """One for each server, as the service user, with that server's folders as its only roots."""
    for server in servers:
        name = f"sidecar {server.host}"
        roots = [word for folder in server.folders for word in ("--root", folder)]
        command = [*AS_SERVICE_USER, tool.program, "serve", "--listen", f"{server.ip}:{SIDECAR_PORT}", *roots, *credentials]
        tool.cluster.spawn(name, command)
        log = tool.cluster.log_of(name)
        until(lambda: "\n" in log.read_text(), "a sidecar prints no line")
        with socket.socket() as probe:
            failure = probe.connect_ex((server.ip, SIDECAR_PORT))
        assert not failure, f"a sidecar does not listen, and says: {log.read_text()}"
    return ["--sidecar", SIDECAR_PORT, *credentials]


def openssl(cluster, line):
    return run("openssl", *line.split(), cwd=cluster.home, capture_output=True, text=True).stdout


def make_authority(cluster, name):
    openssl(cluster, f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out {name}.crt")
    return cluster.home / f"{name}.crt"


def require_tls(cluster, certificate_version=3):
    """Sets up mutual TLS for a cluster that has not started. The certificate names no host."""
    home = cluster.home
    authority = make_authority(cluster, "ca")
    openssl(cluster, "req -newkey rsa:2048 -nodes -subj /CN=member -keyout member.key -out member.csr")
    (home / "member.key").chmod(0o644)
    signing = "-in member.csr -CA ca.crt -CAkey ca.key -set_serial 2 -out member.crt"
    if certificate_version == 3:
        (home / "extensions").write_text("basicConstraints=CA:FALSE\n")
        openssl(cluster, f"x509 -req {signing} -extfile extensions")
    elif "-x509v1" in run("openssl", "req", "-help", capture_output=True, text=True).stderr:
        # From OpenSSL 3.2 on, version 1 must be asked for.
        openssl(cluster, f"req -x509v1 -config /dev/null {signing}")
    else:
        openssl(cluster, f"x509 -req {signing}")
    assert f"Version: {certificate_version} " in openssl(cluster, "x509 -in member.crt -noout -text")

    pair = f'cert = "{home}/member.crt"\nkey = "{home}/member.key"\n'
    roles = "".join(f"[grpc.{role}]\n{pair}" for role in ("master", "volume", "client"))
    (home / "security.toml").write_text(f'[grpc]\nca = "{authority}"\n{roles}')
    return ["--tls-cert", home / "member.crt", "--tls-key", home / "member.key", "--tls-ca", authority]
