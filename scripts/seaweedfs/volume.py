"""An encoded volume whose files lie outside any cluster, ready to be dealt out."""
import dataclasses
import pathlib
import random
import struct

from .namespace import write_as_service_user

MIB = 1 << 20
ALL_SHARDS = list(range(14))
INDEX_FILES = (".ecx", ".vif", ".ecsum")
# A key, an offset in units of 8 bytes, and a size, which is negative once the file is deleted.
INDEX_ENTRY = struct.Struct(">QIi")
# Builds for large disks give the offset a fifth byte, which is 0 in volumes as small as ours.
WIDE_INDEX_ENTRY = struct.Struct(">QIxi")
JOURNAL_ENTRY = struct.Struct(">Q")
# The header of a plain volume: version 3, with no replicas and no expiry.
SUPERBLOCK = bytes([3, 0, 0, 0, 0, 0, 0, 0])


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a volume is filled with. The files' keys count from 1."""

    number: int
    file_count: int
    file_size: int
    is_emptied: bool = False

    def content(self, key):
        return random.Random(f"{self.number},{key}").randbytes(self.file_size + key)


@dataclasses.dataclass(frozen=True)
class Volume:
    """No file of a volume holds its id or its collection, so one encoding can go by any."""

    recipe: Recipe
    store: pathlib.Path
    id: int
    collection: str = ""

    @property
    def keys(self):
        return list(range(1, self.recipe.file_count + 1))

    def url(self, key):
        return f"/{self.id},{key:02x}c0ffee00"

    def name(self, part):
        """A part is the number of a shard, or an ending such as ".ecx"."""
        stem = f"{self.collection}_{self.id}" if self.collection else str(self.id)
        return stem + ending_of(part)

    def original(self, part):
        return self.store / f"{self.recipe.number}{ending_of(part)}"

    def read(self, part):
        return self.original(part).read_bytes()

    @property
    def shard_len(self):
        return self.original(0).stat().st_size

    @property
    def index_files(self):
        """Only later versions write an .ecsum file."""
        return [ending for ending in INDEX_FILES if self.original(ending).exists()]

    def copy(self, parts, folder):
        for part in parts:
            write_as_service_user(folder / self.name(part), self.read(part))

    @property
    def index_entry(self):
        is_wide = len(self.read(".ecx")) == len(self.keys) * WIDE_INDEX_ENTRY.size
        return WIDE_INDEX_ENTRY if is_wide else INDEX_ENTRY

    def marked_keys(self, index):
        return {key for key, _, size in self.index_entry.iter_unpack(index) if size < 0}

    def with_marks(self, index, keys):
        """The index with these files marked as deleted."""
        entry = self.index_entry
        return b"".join(entry.pack(key, offset, -1 if key in keys else size) for key, offset, size in entry.iter_unpack(index))

    def keys_within(self, shards):
        """The files that lie wholly in these shards, which must be of one block each."""
        assert self.shard_len == MIB
        keys = []
        for key, offset, size in self.index_entry.iter_unpack(self.read(".ecx")):
            start = offset * 8
            end = start + size + 64  # With room for the header, the checksum and the padding.
            if start // MIB in shards and end // MIB in shards:
                keys.append(key)
        assert keys, f"no file lies within {shards}"
        return keys


def ending_of(part):
    return f".ec{part:02}" if isinstance(part, int) else part


def write_empty_plain_volume(folder, number):
    """Needs no master, which grows no volume while it is warming up."""
    write_as_service_user(folder / f"{number}.dat", SUPERBLOCK)
    write_as_service_user(folder / f"{number}.idx", b"")


def journal_keys(journal):
    return {key for (key,) in JOURNAL_ENTRY.iter_unpack(journal)}
