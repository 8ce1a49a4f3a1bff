"""The usual work: a server has died, and another takes its shards."""
from ..access import count_logins, start_sshd
from ..checks import assert_holds, assert_restored, assert_serves, assert_unchanged
from ..damage import empty, flip_bit, halve
from ..encoding import encode, start_and_fill
from ..scene import BALANCED_SURVIVORS, LOST, SURVIVORS, TARGET, WHOLE, without
from ..suite import ONLY_LATER, test
from ..tool import NO_HELPERS


@test(ci=True)
def refill_over_ssh(scene):
    """A dry run foretells the bytes and changes nothing, and the real one needs one login for each host."""
    volumes = scene.deal_many(3, BALANCED_SURVIVORS)
    target = scene.add(TARGET, disks=2)
    scene.start()
    ssh = start_sshd(scene.tool, scene.running())
    before = scene.snapshot()

    estimate = scene.tool.rebuild(target, "--dry-run", via=ssh)
    assert estimate["dry_run"] is True
    assert_unchanged(scene, before)

    earlier_logins = count_logins(scene)
    report = scene.tool.rebuild(target, via=ssh)
    assert count_logins(scene) - earlier_logins == len(BALANCED_SURVIVORS)
    assert before.items() <= scene.snapshot().items(), "a file of SeaweedFS's has changed"
    assert report["shards_rebuilt"] == len(volumes) * len(LOST)
    assert abs(report["bytes_moved"] / estimate["bytes_moved"] - 1) < 0.03
    for volume in volumes:
        entry = report.of(volume)
        assert entry["collection"] == volume.collection
        assert entry["rebuilt"] == LOST
        assert entry["checked"] is True
        assert entry["bytes_moved"] <= 8.6 * volume.shard_len
        assert_restored(scene, target, volume, LOST)


@test(ci=True)
def refill_after_ec_encode(scene):
    """SeaweedFS itself has placed every file. An older one has by then lost the true .vif, along with the plain volume."""
    volume = scene.samples(1)[0]
    source = scene[11]
    start_and_fill(scene, source, [volume])
    encode(scene, [volume])
    others = [scene[host] for host in range(12, 16)]
    scene.start(*others)
    scene.shell("ec.balance -apply")
    dead = max(others, key=lambda server: len(server.shards(volume)))
    lost = {shard: dead.path(volume, shard).read_bytes() for shard in dead.shards(volume)}
    assert 1 <= len(lost) <= 4, f"ec.balance has put {len(lost)} shards on {dead}"
    scene.kill(dead)
    target = scene[TARGET]
    scene.start(target)

    scene.tool.rebuild(target)
    assert {shard: target.path(volume, shard).read_bytes() for shard in target.mounted(volume)} == lost
    scene.settle()
    assert_serves(target, volume)
    assert_serves(source, volume)


@test()
def host_without_ssh(scene):
    """A host that cannot be logged in to sends whole shards, with a warning."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    ssh = start_sshd(scene.tool, [scene[11], scene[12], scene[14]])
    report = scene.tool.rebuild(target, via=ssh)
    assert report.warnings_about(scene[15].ip)
    assert not report.warnings_about(scene[14].ip)
    assert_restored(scene, target, volume, LOST)


@test()
def helper_dies_midway(scene):
    """Its host's shards then come over gRPC."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    failing = scene[12]
    rsh = scene.home / "failing rsh"
    cut_off = 'sh -c "$*" | dd bs=1 count=20000 status=none'
    rsh.write_text(f'#!/bin/sh\nhost=$1\nshift\nif [ "$host" = {failing.ip} ]; then {cut_off}; else exec sh -c "$*"; fi\n')
    rsh.chmod(0o755)
    scene.start()
    report = scene.tool.rebuild(target, via=["--rsh", f"'{rsh}'", "--remote-path", scene.tool.helper])
    assert report.warnings_about(failing.ip)
    assert report.bad_shards(volume) == {}
    assert_restored(scene, target, volume, LOST)


@test()
def order_by_danger(scene):
    """Without helpers too, the volumes with the fewest spares come first, and a whole one is left alone."""
    one_lost, three_lost, whole, two_lost = scene.samples(4)
    losses = {three_lost: [3, 4, 5], two_lost: [4, 5], one_lost: [4]}
    scene.deal(whole, WHOLE)
    for volume, lost in losses.items():
        scene.deal(volume, without(WHOLE, *lost))
    target = scene[TARGET]
    scene.start()
    report = scene.tool.rebuild(target, via=NO_HELPERS)
    assert [entry["volume"] for entry in report["volumes"]] == [volume.id for volume in losses]
    assert report["volumes_seen"] == 4
    assert target.shards(whole) == []
    for volume, lost in losses.items():
        assert_restored(scene, target, volume, lost)


@test()
def choice_of_volumes(scene):
    """--collection and --volume narrow the work, and an unknown server or volume is an error."""
    first, in_collection, third = scene.deal_many(3, SURVIVORS)
    target = scene[TARGET]
    scene.start()
    before = scene.snapshot()
    assert "127.0.0.99:8080" in scene.tool.rebuild("127.0.0.99:8080", status=1)["error"]
    assert "999" in scene.tool.rebuild(target, "--volume", 999, status=1)["error"]
    assert scene.tool.rebuild(target, "--dry-run", "--collection", "")["volumes_seen"] == 2
    assert_unchanged(scene, before)

    scene.tool.rebuild(target, "--collection", in_collection.collection)
    assert_holds(target, in_collection, LOST)
    scene.tool.rebuild(target, "--volume", third.id)
    assert_holds(target, third, LOST)
    assert target.shards(first) == []


@test()
def rebuilt_shards_carry_reads(scene):
    """Once four more shards are gone, every file can still be read."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    scene.tool.rebuild(target)
    scene.kill(scene[12], scene[14])
    scene[14].path(volume, 6).unlink()
    scene.start(scene[14])
    assert sum(scene.listed().values()) == 10
    assert_serves(target, volume)
    assert_serves(scene[11], volume)


def rebuild_beside_bad_survivors(scene, via):
    rotten, short, emptied = volumes = scene.deal_many(3, SURVIVORS)
    target = scene[TARGET]
    survivor = scene[12]
    scene.start()
    flip_bit(survivor.path(rotten, 2))
    halve(survivor.path(short, 2))
    empty(survivor.path(emptied, 2))
    before = survivor.snapshot()

    report = scene.tool.rebuild(target, via=via)
    assert report.bad_shards(rotten) == {(survivor.address, 2): "corrupt"}
    # Over gRPC, a file that has shrunk since it was mounted may show only as a read that fails.
    states = {"wrong-length", "unreadable"} if via == NO_HELPERS else {"wrong-length"}
    for volume in (short, emptied):
        assert report.bad_shards(volume).keys() == {(survivor.address, 2)}
        assert report.bad_shards(volume)[survivor.address, 2] in states
    assert_unchanged(survivor, before)
    for volume in volumes:
        assert_holds(target, volume, LOST)


@test(ci=True)
def bad_survivors(scene):
    """Rotten, short and empty survivors are named and left out, and the rebuild succeeds."""
    rebuild_beside_bad_survivors(scene, via=scene.tool.local_helpers)


@test()
def bad_survivors_without_helpers(scene):
    """The same over gRPC alone."""
    rebuild_beside_bad_survivors(scene, via=NO_HELPERS)


@test(lineups=ONLY_LATER)
def ecsum_in_place_of_spares(scene):
    """With one spare, .ecsum finds the rotten shard, and with none it checks the result."""
    one_spare, no_spare = scene.samples(2)
    scene.deal(one_spare, without(SURVIVORS, 13))
    scene.deal(no_spare, without(SURVIVORS, 12, 13))
    flip_bit(scene[12].path(one_spare, 2))
    target = scene[TARGET]
    scene.start()
    report = scene.tool.rebuild(target)
    assert report.bad_shards(one_spare) == {(scene[12].address, 2): "corrupt"}
    assert report.of(no_spare)["checked"] is True
    assert_holds(target, one_spare, [*LOST, 13])
    assert_restored(scene, target, no_spare, [*LOST, 12, 13])


@test()
def nothing_to_check_with(scene):
    """With ten shards and no .ecsum, only --allow-unchecked rebuilds."""
    volume = scene.deal_one(without(SURVIVORS, 12, 13))
    for path in scene.home.glob("*/*.ecsum"):
        path.unlink()
    target = scene[TARGET]
    scene.start()
    before = scene.snapshot()
    assert "--allow-unchecked" in scene.tool.rebuild(target, status=1).advice(volume)
    assert_unchanged(scene, before)

    report = scene.tool.rebuild(target, "--allow-unchecked")
    assert report.of(volume)["checked"] is False
    for shard in [*LOST, 12, 13]:
        assert target.path(volume, shard).read_bytes() == volume.read(shard)
    scene.settle()
    assert_serves(target, volume)


@test(ci=True)
def estimate_of_ec_rebuild(scene):
    """It is the least that ec.rebuild could move: the survivors, less the most that one host has."""
    even, uneven = scene.samples(2)
    scene.deal(even, SURVIVORS)
    scene.deal(uneven, {11: [0, 1, 2, 3, 4], 12: [6, 7, 8], 14: [9, 10, 11], 15: [12, 13]})
    target = scene[TARGET]
    scene.start()
    for flags in (["--dry-run"], []):
        report = scene.tool.rebuild(target, *flags)
        assert report.of(even)["ec_rebuild_bytes"] == (12 - 3) * even.shard_len
        assert report.of(uneven)["ec_rebuild_bytes"] == (13 - 5) * uneven.shard_len
        assert report["ec_rebuild_bytes"] == 9 * even.shard_len + 8 * uneven.shard_len
