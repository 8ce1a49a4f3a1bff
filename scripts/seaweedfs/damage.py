"""Faults in a file. Each is made in place, so a server that has the file open sees it too."""
import os

from .scene import earlier


def flip_bit(path, offset=70_000):
    with open(path, "r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 1]))


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def empty(path):
    os.truncate(path, 0)


def make_stale(server, volume, ending):
    """Puts the file of an earlier encoding in its place."""
    path = server.path(volume, ending)
    stale = earlier(volume).read(ending)
    assert stale != path.read_bytes()
    path.write_bytes(stale)
