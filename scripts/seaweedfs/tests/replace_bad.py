"""rebuild --replace-bad mends this server's shards and indexes under the running server."""
import itertools
import signal

from ..checks import assert_holds, assert_restored, assert_sound, assert_stays_deleted, assert_unchanged
from ..damage import empty, flip_bit, halve
from ..scene import LOST, WHOLE
from ..suite import test
from ..tool import NO_HELPERS


def replace_each_kind(scene, via):
    rotten, short, emptied, bad_index = volumes = scene.deal_many(4, WHOLE)
    server = scene[13]
    scene.start()
    deleted = {volume: volume.keys_within(LOST)[::2] for volume in volumes}
    for volume in volumes:
        server.delete(volume, deleted[volume])
    flip_bit(server.path(rotten, 4))
    halve(server.path(short, 4))
    empty(server.path(emptied, 4))
    halve(server.path(bad_index, ".ecx"))

    before = scene.snapshot()
    scene.tool.rebuild(server, "--replace-bad", "--dry-run", via=via)
    assert_unchanged(scene, before)

    report = scene.tool.rebuild(server, "--replace-bad", via=via)
    for volume in (rotten, short):
        assert report.of(volume)["replaced"] == [4]
    assert report.of(bad_index)["replaced"] == []
    assert len(report.of(bad_index)["replaced_files"]) == 1
    assert_sound(scene, volumes, via=via)
    # The first check of deletions restarts the server, which would hide a file that was not mounted anew.
    for volume in volumes:
        assert_restored(scene, server, volume, LOST, deleted[volume])
    for volume in volumes:
        assert_stays_deleted(scene, server, volume, LOST, deleted[volume])


@test(ci=True)
def each_kind_is_replaced(scene):
    """Rotten, short and empty shards and a short index are replaced, deletions hold, and a dry run changes nothing."""
    replace_each_kind(scene, via=scene.tool.local_helpers)


@test()
def each_kind_is_replaced_without_helpers(scene):
    """The same over gRPC alone."""
    replace_each_kind(scene, via=NO_HELPERS)


@test()
def only_own_shards_are_replaced(scene):
    """Another server's rotten shard is named and left alone, and without the flag so is this server's."""
    volume = scene.deal_one(WHOLE)
    server, other = scene[13], scene[12]
    flip_bit(server.path(volume, 4))
    flip_bit(other.path(volume, 2))
    scene.start()
    before = scene.snapshot()
    scene.tool.rebuild(scene[11])
    assert_unchanged(scene, before)

    before = other.snapshot()
    report = scene.tool.rebuild(server, "--replace-bad")
    assert_holds(server, volume, LOST)
    assert_unchanged(other, before)
    assert report.bad_shards(volume)[other.address, 2] == "corrupt"
    assert report.of(volume)["sound"] is False


def mend_five(scene, layout, rotten):
    """`rotten` has each host's rotten shards. No two are wrong at the same offset, so all can be mended."""
    volume = scene.deal_one(layout)
    places = [(scene[host], shard) for host, shards in rotten.items() for shard in shards]
    for number, (server, shard) in enumerate(places, start=1):
        flip_bit(server.path(volume, shard), offset=150_000 * number)
    scene.start()
    report = scene.tool.scrub(status=1)
    assert report.bad_shards(volume) == {(server.address, shard): "corrupt" for server, shard in places}
    assert "--replace-bad" in report.advice(volume)

    for host, shards in rotten.items():
        assert scene.tool.rebuild(scene[host], "--replace-bad").of(volume)["replaced"] == shards
    for host in rotten:
        assert_restored(scene, scene[host], volume, layout[host])
    assert_sound(scene, [volume])


@test(ci=True)
def five_rotten_on_five_servers(scene):
    """Five shards with one wrong bit each, which could not all be removed, are mended one server after another."""
    mend_five(scene, WHOLE, rotten={host: shards[:1] for host, shards in WHOLE.items()})


@test()
def five_rotten_on_one_server(scene):
    """One run mends five on the same server."""
    layout = {11: [0, 1, 2, 3, 4], 12: [5, 6, 7, 8, 9], 14: [10, 11, 12, 13]}
    mend_five(scene, layout, rotten={11: layout[11]})


def start_with_rotten_shard(scene):
    volume = scene.deal_one(WHOLE)
    server = scene[13]
    scene.start()
    deleted = volume.keys_within([5])
    server.delete(volume, deleted)
    flip_bit(server.path(volume, 4))
    return volume, server, deleted


def assert_next_run_finishes(scene, server, volume, rotten, deleted):
    assert server.path(volume, 4).read_bytes() in (rotten, volume.read(4))
    scene.tool.rebuild(server, "--replace-bad")
    assert_restored(scene, server, volume, LOST, deleted)


@test()
def killed_while_fetching(scene):
    """A run that is killed while shards move leaves the old file, and the next run finishes."""
    volume, server, deleted = start_with_rotten_shard(scene)
    rotten = server.path(volume, 4).read_bytes()
    scene.tool.begin_slow_rebuild(server, "--replace-bad").kill()
    assert server.mounted(volume) == LOST
    assert_next_run_finishes(scene, server, volume, rotten, deleted)


def kill_at_each_call(scene, calls):
    """strace kills the run just before its first such call, then the next run before its second, until one gets through."""
    volume, server, deleted = start_with_rotten_shard(scene)
    rotten = server.path(volume, 4).read_bytes()
    # With the question mark, a call that this architecture lacks is no error.
    names = ",".join(f"?{call}" for call in calls)
    for count in itertools.count(1):
        killer = ["strace", "-f", "-o", "/dev/null", "-e", f"trace={names}", "-e", f"inject={names}:signal=KILL:when={count}"]
        run = scene.tool.launch_rebuild(server, "--replace-bad", wrapper=killer)
        if run.process.wait() != -signal.SIGKILL:
            break
        assert_next_run_finishes(scene, server, volume, rotten, deleted)
        flip_bit(server.path(volume, 4))
    run.finish(status=0)
    assert count > 1, f"the run makes none of the calls {calls}"
    assert_stays_deleted(scene, server, volume, LOST, deleted)


@test(seconds=600)
def killed_at_each_rename(scene):
    """Whichever change of a name a run is killed before, the shard's name has a whole file, and the next run finishes."""
    kill_at_each_call(scene, ["rename", "renameat", "renameat2", "link", "linkat"])


@test(seconds=600)
def killed_at_each_removal(scene):
    """The same before each removal of a file."""
    kill_at_each_call(scene, ["unlink", "unlinkat"])


@test(seconds=600)
def killed_at_each_sync(scene):
    """The same before each sync, which includes the moment just after the new file has its name."""
    kill_at_each_call(scene, ["fsync", "fdatasync"])
