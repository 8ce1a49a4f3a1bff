"""The processes of a SeaweedFS cluster. They run as the service user, and end with their namespace."""
import json
import subprocess
import time

from .namespace import AS_SERVICE_USER, expose, make_folder
from .programs import LATER, weed_of
from .server import Server
from .waiting import request, until

# For so long a new leader may not have heard of every server.
# The command gives a new master so long.
WARM_UP_SECONDS = 20


class Cluster:
    def __init__(self, home, lineup):
        self.home = make_folder(home)
        self.lineup = lineup
        self.weeds = {version: expose(weed_of(version), home / f"weed-{version}") for version in lineup.versions()}
        self.masters = ["127.0.0.1:9333"]
        self.master_processes = []
        self.elected_at = None
        self.servers = {}

    def add(self, host, disks=1, **options):
        """Makes a server's folders. The options are flags of `weed volume`."""
        assert host not in self.servers
        server = Server(self.home, host, disks)
        server.options.update(options)
        self.servers[host] = server
        return server

    def __getitem__(self, host):
        """A server that was not added gets one disk."""
        return self.servers.get(host) or self.add(host)

    def running(self):
        return [server for server in self.servers.values() if server.process]

    def spawn(self, name, command, **options):
        """Its output goes to NAME.log."""
        environment = {"HOME": str(self.home), "TMPDIR": str(self.home), "PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}
        with open(self.log_of(name), "ab") as log:
            return subprocess.Popen([str(word) for word in command], cwd=self.home, env=environment, stdout=log, stderr=log, **options)

    def log_of(self, name):
        return self.home / f"{name}.log"

    def weed(self, version, verb, options):
        flags = [f"-{name}={value}" for name, value in options.items()]
        return [*AS_SERVICE_USER, self.weeds[version], "-logtostderr=true", verb, *flags]

    def start_masters(self):
        for address in self.masters:
            ip, port = address.split(":")
            options = {
                "telemetry": "false",
                "ip": ip,
                "port": port,
                "peers": ",".join(self.masters) if len(self.masters) > 1 else "none",
                "mdir": make_folder(self.home / f"master {port}"),
                "volumeSizeLimitMB": 2000,
                "electionTimeout": "2s" if len(self.masters) > 1 else "200ms",
            }
            self.master_processes.append(self.spawn(address, self.weed(self.lineup.master, "master", options)))
        until(self.leader, "no master leads")
        self.elected_at = time.monotonic()

    def kill_masters(self):
        for process in self.master_processes:
            process.kill()
            process.wait()
        self.master_processes = []

    def leader(self):
        return next((master for master in self.masters if ask(master, "/cluster/status").get("IsLeader")), None)

    def is_warming_up(self):
        if time.monotonic() - self.elected_at < WARM_UP_SECONDS:
            return True
        status, _ = request("GET", self.leader(), "/dir/lookup?volumeId=999999")
        return status == 503

    def wait_out_warm_up(self):
        until(lambda: not self.is_warming_up(), "the master stays in its warm-up")

    def listed(self):
        """The master's count of shards for each volume server."""
        centers = ask(self.leader(), "/dir/status")["Topology"]["DataCenters"] or []
        racks = [rack for center in centers for rack in center["Racks"] or []]
        return {node["Url"]: node["EcShards"] for rack in racks for node in rack["DataNodes"] or []}

    def start(self, *servers):
        """Starts these, or else all that do not run, and the masters if need be."""
        if not self.master_processes:
            self.start_masters()
        stopped = [server for server in self.servers.values() if not server.process]
        for server in servers or stopped:
            version = self.lineup.of_host(server.host)
            options = {"ip": server.ip, "port": 8080, "master": ",".join(self.masters), "dir": ",".join(map(str, server.disks))}
            if version == LATER:
                # Or it would copy nothing from a loopback address.
                options["volume.allowUntrustedRemoteEndpoints"] = "true"
            command = self.weed(version, "volume", options | server.options)
            server.process = self.spawn(server.address, [*server.wrapper, *command])
        self.settle()

    def kill(self, *servers):
        for server in servers:
            server.process.kill()
            server.process.wait()
            server.process = None
        self.settle()

    def restart(self, *servers):
        self.kill(*servers)
        self.start(*servers)

    def settle(self):
        """Waits until the master lists just the servers that run, with the shards that they have mounted."""
        def is_settled():
            listed = self.listed()
            if listed.keys() != {server.address for server in self.running()}:
                return False
            return all(is_counted(server.open_shard_files(), listed[server.address]) for server in self.running())

        def complaint():
            mounted = {server: len(server.open_shard_files()) for server in self.running()}
            return f"the master has {self.listed()}, and the servers {mounted}"

        until(is_settled, complaint)
        for server in self.running():
            until(lambda: ask(server.address, "/status"), f"{server} does not answer")

    def open_shell(self):
        command = self.weed(self.lineup.master, "shell", {"master": self.leader()})
        return self.spawn("shell", command, stdin=subprocess.PIPE, text=True)

    def shell(self, *commands):
        """Runs commands under the lock. The shell exits with 0 even if one fails, so check their effect."""
        self.open_shell().communicate("\n".join(["lock", *commands, "unlock", ""]))

    def snapshot(self):
        return {path: state for server in self.servers.values() for path, state in server.snapshot().items()}


def is_counted(shard_files, count):
    volumes = {path.stem for path in shard_files}
    volumes_by_disk = {(path.parent, path.stem) for path in shard_files}
    if len(volumes_by_disk) > len(volumes):
        # An older master miscounts a volume that is split over disks.
        return count > 0
    # A removed file that is open may still be mounted, or may only wait to be closed.
    present = [path for path in shard_files if path.exists()]
    return len(present) <= count <= len(shard_files)


def ask(address, path):
    _, body = request("GET", address, path)
    return json.loads(body)
