"""Rule 1: nothing is lost."""
import contextlib

from ..checks import assert_holds, assert_refused, assert_restored, assert_serves, assert_unchanged
from ..namespace import make_folder
from ..scene import LOST, RECORDER, SURVIVORS, TARGET, WHOLE
from ..suite import test
from ..waiting import paused, until

# Long enough for a run that believes a master's first view to act on it, and well within the master's warm-up.
LATENESS_SECONDS = 3


def add_plain_volume(scene, volume):
    """On a server of its own, as after an encoding that broke off."""
    server = scene.add(21)
    volume.copy([".dat", ".idx"], server.disks[0])
    return server


@test()
def unmounted_plain_volume(scene):
    """A plain volume that the master does not list counts too, since it may be mounted again."""
    volume = scene.deal_one(SURVIVORS)
    plain = add_plain_volume(scene, volume)
    target = scene[TARGET]
    scene.start()
    scene.shell(f"volume.unmount -node {plain} -volumeId {volume.id}")
    assert plain.path(volume, ".dat") not in plain.open_files()
    assert "plain volume" in assert_refused(scene, target, volume).of(volume)["error"]

    scene.shell(*(f"volume.{verb} -node {plain} -volumeId {volume.id}" for verb in ("mount", "delete")))
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST)


@test(ci=True)
def plain_volume_beside_shards(scene):
    """Shards beside a plain volume of the same id are not completed, and other volumes are."""
    leftover, other = scene.deal_many(2, SURVIVORS)
    plain = add_plain_volume(scene, leftover)
    target = scene[TARGET]
    scene.start()
    assert_serves(plain, leftover)

    assert_refused(scene, target, leftover, "--volume", leftover.id)
    assert scene.tool.rebuild(target, "--dry-run", status=1).failed() == [leftover.id]
    assert scene.tool.rebuild(target, status=1).failed() == [leftover.id]
    assert target.shards(leftover) == []
    assert_restored(scene, target, other, LOST)

    scene.shell(f"volume.delete -node {plain} -volumeId {leftover.id}")
    assert not plain.copies(leftover, ".dat")
    scene.tool.rebuild(target)
    assert_restored(scene, target, leftover, LOST)


@test()
def plain_volume_appears(scene):
    """A plain volume that appears during the run stops the mount."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    before = target.snapshot()
    run = scene.tool.begin_slow_rebuild(target)
    plain = add_plain_volume(scene, volume)
    scene.start(plain)
    assert target.shards(volume) == [], "the plain volume came too late"

    assert run.finish(status=1).failed() == [volume.id]
    assert_unchanged(target, before)
    assert_serves(plain, volume)


@test(ci=True)
def lock_goes_to_another(scene):
    """A new master has forgotten the lock and gives it to a shell. The refused renewal ends the run."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    before = target.snapshot()
    # At this rate the shards are ready before the lease would lapse by itself.
    run = scene.tool.begin_slow_rebuild(target, rate="2M")
    with paused(run.process):
        scene.kill_masters()
        scene.start_masters()
        shell = scene.open_shell()
        shell.stdin.write("lock\nvolume.list\n")
        shell.stdin.flush()
        until(lambda: "Topology" in scene.log_of("shell").read_text(), "the shell does not get the lock")
        assert target.shards(volume) == [], "the lock was taken too late"

    report = run.finish(status=1)
    assert_unchanged(target, before)
    assert "lock" in report["error"]

    shell.communicate("unlock\n")
    scene.settle()
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST)


@test()
def lock_outlasts_its_lease(scene):
    """The lock is renewed past its lease of ten seconds, so a second run says that it waits, and gives up."""
    scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    run = scene.tool.begin_slow_rebuild(target, rate="100K")
    report = scene.tool.rebuild(target, "--lock-wait", 13, status=1)
    assert report.warnings_about("lock")
    assert "lock" in report["error"]
    assert not run.has_ended()


@test(ci=True)
def server_returns(scene):
    """The shards of a server that returns during the run are not mounted a second time."""
    volume = scene.deal_one(WHOLE)
    target = scene[TARGET]
    scene.start(target, *(scene[host] for host in SURVIVORS))
    before = target.snapshot()
    run = scene.tool.begin_slow_rebuild(target)
    scene.start(scene[13])
    assert target.shards(volume) == [], "the server came back too late"

    assert run.finish(status=0)["shards_rebuilt"] == 0
    assert_unchanged(target, before)
    assert_serves(scene[13], volume)


def launch_on_partial_view(scene, launch):
    """Restarts the cluster, and launches a run while one server has yet to find the master."""
    late = scene[13]
    servers = scene.running()
    scene.kill(*servers)
    scene.kill_masters()
    scene.start(*(server for server in servers if server is not late))
    run = launch()
    with contextlib.suppress(TimeoutError):
        until(run.has_ended, "it waits, as it should", seconds=LATENESS_SECONDS)
    scene.start(late)
    assert scene.is_warming_up(), "the last server came too late"
    return run


@test(ci=True)
def partial_view_in_rebuild(scene):
    """A shard whose server has not yet found a new master is not rebuilt."""
    scene.deal_one(WHOLE)
    target = scene[TARGET]
    scene.start()
    before = target.snapshot()
    run = launch_on_partial_view(scene, lambda: scene.tool.launch_rebuild(target))
    report = run.finish(status=0)
    assert report["shards_rebuilt"] == 0
    assert report["volumes_seen"] == 1
    assert_unchanged(target, before)


@test()
def partial_view_in_scrub(scene):
    """Nor does scrub call it missing."""
    volume = scene.deal_one(WHOLE)
    scene.start()
    run = launch_on_partial_view(scene, lambda: scene.tool.launch("scrub"))
    assert run.finish(status=0).of(volume)["missing"] == []


def rebuild_outside_container(scene, volume, target):
    """The target's folder is `inside` to the server, but the tool finds another under the same path."""
    inside = make_folder(scene.home / "inside the container")
    outside = target.disks[0]
    target.wrapper = ["unshare", "--mount", "sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "sh", inside, outside]
    scene.start()
    before = target.snapshot()
    report = scene.tool.rebuild(target, status=1)
    assert_unchanged(target, before)
    assert report["shards_rebuilt"] == 0

    scene.tool.rebuild(target, wrapper=["nsenter", "--mount", "--target", target.process.pid])
    assert_unchanged(target, before)
    target.disks = [inside]
    assert_restored(scene, target, volume, LOST)


@test()
def folder_of_the_host(scene):
    """Nothing is left in a folder that only has the path of the server's. Inside the container, the run works."""
    volume = scene.deal_one(SURVIVORS)
    rebuild_outside_container(scene, volume, scene[TARGET])


@test(ci=True)
def folder_of_another_server(scene):
    """The same where that folder is another server's, with a vol_dir.uuid of its own."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    neighbour = scene[21]
    neighbour.disks = list(target.disks)
    scene.start(neighbour)
    assert (target.disks[0] / "vol_dir.uuid").exists()
    rebuild_outside_container(scene, volume, target)


@test()
def killed_and_resumed(scene):
    """After a kill the cluster serves as before, and the next run waits for the lock, clears up and finishes."""
    volumes = scene.deal_many(2, SURVIVORS)
    target = scene[TARGET]
    scene.start()
    run = scene.tool.begin_slow_rebuild(target)
    until(target.temporary_files, "no file is begun")
    run.kill()
    # As after a kill between naming a shard and mounting it.
    volumes[1].copy(LOST[:1], target.disks[0])

    resumed = scene.tool.launch_rebuild(target)
    assert_serves(scene[RECORDER], volumes[0])
    resumed.finish(status=0)
    for volume in volumes:
        assert_restored(scene, target, volume, LOST)


@test()
def file_in_the_way(scene):
    """Other bytes under a missing shard's name are kept. They fail their volume alone, until they are moved away."""
    blocked, other = scene.deal_many(2, SURVIVORS)
    target = scene[TARGET]
    scene.start()
    obstacle = target.disks[0] / blocked.name(LOST[0])
    content = b"x" * blocked.shard_len
    obstacle.write_bytes(content)

    assert scene.tool.rebuild(target, status=1).failed() == [blocked.id]
    assert obstacle.read_bytes() == content
    assert target.mounted(other) == LOST

    obstacle.unlink()
    scene.tool.rebuild(target)
    assert_holds(target, other, LOST)
    assert_restored(scene, target, blocked, LOST)
