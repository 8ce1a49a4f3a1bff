"""Network, processes and mounts of one's own. SeaweedFS's defaults reach outside, so no server starts without them."""
import os
import pathlib
import socket
import sys

from .programs import run

SERVICE_USER = 65534
AS_SERVICE_USER = ["setpriv", f"--reuid={SERVICE_USER}", f"--regid={SERVICE_USER}", "--clear-groups"]
# When the command ends, so does every process that it has started.
OWN_PROCESSES = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]


def isolated(*arguments):
    """The command that runs Python with these arguments in new namespaces. It does not outlive its caller."""
    return ["setpriv", "--pdeathsig=KILL", *OWN_PROCESSES, "--net", sys.executable, "-B", "-u", *map(str, arguments)]


def enter():
    """The first step of a program that `isolated` has started."""
    interfaces = [name for _, name in socket.if_nameindex()]
    routes = pathlib.Path("/proc/net/route").read_text().splitlines()[1:]
    if os.getpid() != 1 or routes:
        sys.exit(f"this is no namespace of our own: it has {interfaces}")
    run("ip", "link", "set", "lo", "up")
    os.umask(0o022)


def make_folder(folder):
    """One that the servers may write to."""
    folder.mkdir(exist_ok=True)
    folder.chmod(0o755)
    os.chown(folder, SERVICE_USER, SERVICE_USER)
    return folder


def write_as_service_user(path, content):
    path.write_bytes(content)
    os.chown(path, SERVICE_USER, SERVICE_USER)


def make_disk(folder, mebibytes):
    """Turns an empty folder into a file system of this size."""
    run("mount", "-t", "tmpfs", "-o", f"size={mebibytes}m,uid={SERVICE_USER},gid={SERVICE_USER},mode=755", "none", folder)


def expose(program, path):
    """Shows a program at a path that the service user can reach, without copying it."""
    path.touch()
    run("mount", "--bind", program, path)
    return path


def bytes_on_the_wire():
    lines = pathlib.Path("/proc/net/dev").read_text().splitlines()
    loopback = next(line for line in lines if line.strip().startswith("lo:"))
    return int(loopback.split(":")[1].split()[0])
