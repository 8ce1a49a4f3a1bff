"""Runs tracemend-seaweedfs, and reads its reports."""
import json
import shlex
import subprocess
import tempfile

from .namespace import bytes_on_the_wire, expose
from .programs import COMMANDS
from .volume import MIB
from .waiting import until

NO_HELPERS = ["--no-ssh"]


class Tool:
    def __init__(self, cluster):
        self.cluster = cluster
        self.program = expose(COMMANDS / "tracemend-seaweedfs", cluster.home / "tracemend-seaweedfs")
        self.helper = expose(COMMANDS / "tracemend", cluster.home / "tracemend")
        self.is_logged = True
        # In place of ssh, which costs more, this drops the host's name and starts the helper here.
        stand_in = cluster.home / "rsh"
        stand_in.write_text('#!/bin/sh\nshift\nexec sh -c "$*"\n')
        stand_in.chmod(0o755)
        self.local_helpers = ["--rsh", stand_in, "--remote-path", self.helper]

    def launch(self, *words, via=None, wrapper=(), masters=None):
        """`via` has the flags that say how to reach helpers."""
        # Nothing listens at the first address, so the tool must go on to the next.
        addresses = ",".join(["127.0.0.1:9", *(masters or self.cluster.masters)])
        command = [*wrapper, self.program, *words, "--json", "--master", addresses, *(via or self.local_helpers)]
        return Run([str(word) for word in command], self.is_logged)

    def launch_rebuild(self, server, *flags, **options):
        return self.launch("rebuild", "--server", server, *flags, **options)

    def rebuild(self, server, *flags, status=0, **options):
        return self.launch_rebuild(server, *flags, **options).finish(status)

    def scrub(self, *flags, status=0, **options):
        return self.launch("scrub", *flags, **options).finish(status)

    def begin_slow_rebuild(self, server, *flags, rate="1M"):
        """Returns once shards are on their way. Some 11 MiB must move for each volume."""
        self.cluster.wait_out_warm_up()
        before = bytes_on_the_wire()
        run = self.launch_rebuild(server, "--rate", rate, *flags, via=NO_HELPERS)
        until(lambda: run.has_ended() or bytes_on_the_wire() - before > MIB // 2, "no shard moves")
        assert not run.has_ended(), f"the run has ended at once: {run.output()}"
        return run


class Run:
    def __init__(self, command, is_logged):
        self.is_logged = is_logged
        # A pipe would fill up while nobody reads it.
        self.stdout = tempfile.TemporaryFile("w+")
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=self.stdout)
        if is_logged:
            print("$", shlex.join(command))

    def has_ended(self):
        return self.process.poll() is not None

    def kill(self):
        assert not self.has_ended(), f"the run has ended before it could be killed: {self.output()}"
        self.process.kill()
        self.process.wait()

    def output(self):
        self.stdout.seek(0)
        return self.stdout.read()

    def finish(self, status):
        found = self.process.wait()
        if self.is_logged or found != status:
            print(" ".join(self.output().split()))
        assert found == status, f"the exit status is {found}, not {status}"
        return Report(json.loads(self.output()))


class Report(dict):
    def of(self, volume):
        entries = [entry for entry in self["volumes"] if entry["volume"] == volume.id]
        assert len(entries) == 1, f"volume {volume.id} is listed {len(entries)} times"
        return entries[0]

    def failed(self):
        return sorted(entry["volume"] for entry in self["volumes"] if entry["error"])

    def advice(self, volume):
        """The error and the next steps, as one text."""
        entry = self.of(volume)
        return "\n".join([entry["error"] or "", *entry.get("next_steps", [])])

    def bad_shards(self, volume):
        return {(bad["server"], bad["shard"]): bad["state"] for bad in self.of(volume)["bad_shards"]}

    def bad_files(self, volume):
        return {(bad["server"], bad["file"]): bad["state"] for bad in self.of(volume)["bad_files"]}

    def warnings_about(self, text):
        return [warning for warning in self["warnings"] if text in warning]
