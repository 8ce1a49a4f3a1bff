"""A volume server, and what its disks and its answers show. Host N is 127.0.0.N."""
import contextlib
import os
import pathlib
import re

from .namespace import make_folder, write_as_service_user
from .volume import ALL_SHARDS, journal_keys
from .waiting import request

SHARD_NAME = re.compile(r".*\.ec\d\d")


class Server:
    def __init__(self, home, host, disks):
        self.host = host
        self.ip = f"127.0.0.{host}"
        self.address = f"{self.ip}:8080"
        # The spaces must survive every way of naming a folder.
        self.disks = [make_folder(home / f"host {host} disk {disk}") for disk in range(disks)]
        self.index_folder = None
        # These take effect at the next start.
        self.options = {"max": 50, "minFreeSpace": 0}
        self.wrapper = []
        self.process = None

    def __repr__(self):
        return self.address

    def keep_indexes_apart(self):
        self.index_folder = make_folder(self.disks[0].with_name(f"host {self.host} indexes"))
        self.options["dir.idx"] = self.index_folder

    @property
    def folders(self):
        return [*self.disks, self.index_folder] if self.index_folder else self.disks

    def take(self, volume, shards, disk=0):
        """Puts shards on a disk, with the volume's index files."""
        volume.copy(shards, self.disks[disk])
        for ending in volume.index_files:
            is_apart = self.index_folder and ending == ".ecx"
            volume.copy([ending], self.index_folder if is_apart else self.disks[disk])

    def write(self, volume, part, content):
        write_as_service_user(self.disks[0] / volume.name(part), content)

    def files(self):
        return sorted(path for folder in self.folders for path in folder.iterdir())

    def copies(self, volume, part):
        return [path for path in self.files() if path.name == volume.name(part)]

    def path(self, volume, part):
        """Of the only copy."""
        copies = self.copies(volume, part)
        assert len(copies) == 1, f"{self} has {len(copies)} copies of {volume.name(part)}"
        return copies[0]

    def shards(self, volume):
        return [shard for shard in ALL_SHARDS if self.copies(volume, shard)]

    def shards_by_disk(self):
        return [len(list(disk.glob("*.ec[0-9][0-9]"))) for disk in self.disks]

    def temporary_files(self):
        return [path for path in self.files() if path.name.startswith(".tracemend")]

    def snapshot(self):
        """Changes if any file is made, removed, replaced or written to."""
        states = {path: path.stat() for path in self.files()}
        return {path: (state.st_ino, state.st_size, state.st_mtime_ns) for path, state in states.items()}

    def open_files(self):
        """The kernel adds " (deleted)" to the name of a file that was removed or replaced."""
        paths = []
        for descriptor in pathlib.Path(f"/proc/{self.process.pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                paths.append(pathlib.Path(os.readlink(descriptor)))
        return paths

    def mounted(self, volume):
        """The shards that the server reads from the files that now have their names."""
        names = {path.name for path in self.open_files()}
        return [shard for shard in ALL_SHARDS if volume.name(shard) in names]

    def open_shard_files(self):
        return {path for path in self.open_files() if SHARD_NAME.match(path.name)}

    def recorded_deletions(self, volume):
        """Those that its disks hold, as marks or in a journal."""
        keys = set()
        for path in self.copies(volume, ".ecx"):
            keys |= volume.marked_keys(path.read_bytes())
        for path in self.copies(volume, ".ecj"):
            keys |= journal_keys(path.read_bytes())
        return keys

    def get(self, volume, key):
        return request("GET", self.address, volume.url(key))

    def served(self, volume, keys):
        """Those of the files that it hands out with their right bytes."""
        return [key for key in keys if self.get(volume, key) == (200, volume.recipe.content(key))]

    def delete(self, volume, keys):
        for key in keys:
            status, body = request("DELETE", self.address, volume.url(key))
            assert status == 202, f"{self} does not delete {volume.url(key)}: {status} {body}"
        assert not self.served(volume, keys), f"{self} serves files that it has deleted"
