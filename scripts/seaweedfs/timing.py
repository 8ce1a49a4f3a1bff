"""The cluster and the gauges of time-seaweedfs."""
import concurrent.futures
import contextlib
import dataclasses
import filecmp
import os
import pathlib
import time

from .access import count_logins, make_token, start_sidecars, start_sshd
from .cluster import Cluster
from .encoding import encode_into_store
from .namespace import bytes_on_the_wire
from .programs import run
from .scene import BALANCED_SURVIVORS, LOST, TARGET
from .tool import NO_HELPERS, Tool
from .volume import ALL_SHARDS, MIB, Recipe

DEAD_SERVER = BALANCED_SURVIVORS
ONE_LOST = BALANCED_SURVIVORS | {TARGET: LOST[:1]}
SAMPLING_SECONDS = 0.05


@dataclasses.dataclass(frozen=True)
class Cost:
    moved: int
    scratch: int
    seconds: float


@dataclasses.dataclass(frozen=True)
class Refill:
    shards: int
    seconds: float
    peak_memory: int
    logins: int


class Bench:
    """Seven servers, each with sshd and a sidecar."""

    def __init__(self, home, lineup, shard_mib):
        self.cluster = Cluster(home, lineup)
        recipes = [Recipe(1, file_count=shard_mib, file_size=10 * MIB - 2000), Recipe(2, file_count=1, file_size=1000)]
        self.large, self.small = encode_into_store(self.cluster, recipes, home / "store")
        servers = [self.cluster.add(host, max=400) for host in [*BALANCED_SURVIVORS, TARGET]]
        self.target = self.cluster[TARGET]
        self.tool = Tool(self.cluster)
        self.tool.is_logged = False
        self.ssh = start_sshd(self.tool, servers)
        self.sidecars = start_sidecars(self.tool, servers, make_token(self.cluster))

    def methods(self):
        """The ways to rebuild, by name."""
        return {
            "ec.rebuild": lambda: self.cluster.shell("ec.rebuild -apply"),
            "without helpers": lambda: self.tool.rebuild(self.target, via=NO_HELPERS),
            "with ssh helpers": lambda: self.tool.rebuild(self.target, via=self.ssh),
            "with sidecars": lambda: self.tool.rebuild(self.target, via=self.sidecars),
        }

    def arrange(self, volumes, layout):
        """Starts all servers afresh, as ec.rebuild leaves shards wherever it likes. The master runs on."""
        self.cluster.kill(*self.cluster.running())
        for server in self.cluster.servers.values():
            for path in server.files():
                path.unlink()
        for host, shards in layout.items():
            disk = self.cluster[host].disks[0]
            for volume in volumes:
                volume.copy(volume.index_files, disk)
                for shard in shards:
                    os.link(volume.original(shard), disk / volume.name(shard))
        self.cluster.start()
        self.cluster.wait_out_warm_up()
        os.sync()

    def check(self, volumes):
        """A time counts only if every shard is there once, mounted and right."""
        paths = [path for server in self.cluster.running() for path in server.open_shard_files() if path.exists()]
        by_name = {path.name: path for path in paths}
        assert len(paths) == len(volumes) * len(ALL_SHARDS), f"{len(paths)} shards are mounted"
        for volume in volumes:
            for shard in ALL_SHARDS:
                path, original = by_name[volume.name(shard)], volume.original(shard)
                assert path.samefile(original) or filecmp.cmp(path, original, shallow=False), f"{path} is wrong"

    def stored(self):
        total = 0
        for server in self.cluster.running():
            for path in server.files():
                with contextlib.suppress(FileNotFoundError):
                    total += path.stat().st_size
        return total

    def measure(self, work):
        """Scratch space is the most that the disks have held beyond what they hold in the end."""
        wire = bytes_on_the_wire()
        began = time.monotonic()
        peak = peak_during(work, self.stored)
        seconds = time.monotonic() - began
        return Cost(moved=bytes_on_the_wire() - wire, scratch=max(0, peak - self.stored()), seconds=seconds)

    def estimate_of_ec_rebuild(self):
        return self.tool.rebuild(self.target, "--dry-run", via=self.ssh)["ec_rebuild_bytes"]

    def refill_over_ssh(self):
        earlier_logins = count_logins(self.cluster)
        began = time.monotonic()
        rebuild = self.tool.launch_rebuild(self.target, via=self.ssh)
        peak_memory = peak_during(rebuild.process.wait, lambda: peak_memory_of(rebuild.process))
        seconds = time.monotonic() - began
        shards = rebuild.finish(status=0)["shards_rebuilt"]
        return Refill(shards, seconds, peak_memory, logins=count_logins(self.cluster) - earlier_logins)


def clones(volume, count):
    """The same encoding under other ids. All methods then read from the page cache alike."""
    return [dataclasses.replace(volume, id=100 + number) for number in range(count)]


@contextlib.contextmanager
def gigabit_link():
    run("tc", "qdisc", "add", "dev", "lo", "root", "tbf", "rate", "1gbit", "burst", "512kb", "latency", "50ms")
    yield
    run("tc", "qdisc", "del", "dev", "lo", "root")


def peak_during(work, gauge):
    peak = 0
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(work)
        while not running.done():
            peak = max(peak, gauge())
            concurrent.futures.wait([running], timeout=SAMPLING_SECONDS)
        # A failure of the work is raised here.
        running.result()
    return peak


def peak_memory_of(process):
    """0 once it has ended. The figure from wait4 would include this script's own memory, from before the exec."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for line in pathlib.Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return int(line.split()[1]) * 1024
    return 0
