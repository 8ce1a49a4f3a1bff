"""Rule 5: "sound" means that everything was seen and is right."""
from ..checks import assert_holds, assert_restored, assert_serves, assert_sound, assert_unchanged
from ..damage import empty, flip_bit, halve, make_stale
from ..scene import LOST, SURVIVORS, WHOLE, without
from ..suite import NOT_LATER, ONLY_LATER, test
from ..tool import NO_HELPERS
from ..waiting import paused


@test()
def sound_cluster(scene):
    """With helpers a scrub moves only fingerprints. Neither it nor a rebuild changes anything."""
    volumes = scene.deal_many(3, WHOLE)
    scene.start()
    before = scene.snapshot()
    report = scene.tool.scrub()
    assert report["volumes_seen"] == len(volumes)
    assert 0 < report["bytes_moved"] < 300_000
    assert scene.tool.rebuild(scene[11])["volumes"] == []
    assert_unchanged(scene, before)


@test()
def missing_shards(scene):
    """Missing shards are listed, and nothing is changed."""
    volume = scene.deal_one(SURVIVORS)
    scene.start()
    before = scene.snapshot()
    assert scene.tool.scrub(status=1).of(volume)["missing"] == LOST
    assert_unchanged(scene, before)


@test(ci=True)
def nothing_to_scrub(scene):
    """A master without volume servers is not sound, nor is one without an erasure-coded volume."""
    scene.start_masters()
    assert scene.tool.scrub(status=1)["error"]
    scene.start(scene[11])
    assert scene.tool.scrub(status=1)["error"]


def find_bad_shards(scene, via):
    rotten, short, emptied, removed, sound = volumes = scene.deal_many(5, WHOLE)
    server = scene[12]
    scene.start()
    flip_bit(server.path(rotten, 2))
    halve(server.path(short, 2))
    empty(server.path(emptied, 2))
    server.path(removed, 2).unlink()
    before = scene.snapshot()

    report = scene.tool.scrub(status=1, via=via)
    assert_unchanged(scene, before)
    assert report.bad_shards(rotten) == {(server.address, 2): "corrupt"}
    assert report.bad_shards(removed) == {(server.address, 2): "removed"}
    for volume in (rotten, short, emptied):
        assert report.bad_shards(volume).keys() == {(server.address, 2)}
        assert "--replace-bad" in report.advice(volume)
    for volume in volumes:
        assert report.of(volume)["sound"] is (volume == sound)

    scene.tool.rebuild(server, "--replace-bad", via=via)
    for volume in volumes:
        assert_holds(server, volume, WHOLE[12])
    assert_sound(scene, volumes, via=via)


@test(ci=True)
def bad_shards_are_found(scene):
    """Rotten, short, empty and removed shards are named, and the advised --replace-bad mends them."""
    find_bad_shards(scene, via=scene.tool.local_helpers)


@test()
def bad_shards_are_found_without_helpers(scene):
    """The same over gRPC alone."""
    find_bad_shards(scene, via=NO_HELPERS)


def find_bad_files(scene, via):
    short, stale, absent, stale_vif, sound = volumes = scene.deal_many(5, WHOLE)
    server = scene[12]
    halve(server.path(short, ".ecx"))
    make_stale(server, stale, ".ecx")
    make_stale(server, stale_vif, ".vif")
    scene.start()
    server.path(absent, ".ecx").unlink()

    report = scene.tool.scrub(status=1, via=via)
    assert report.bad_files(short) == {(server.address, ".ecx"): "corrupt"}
    assert report.bad_files(stale) == {(server.address, ".ecx"): "corrupt"}
    assert report.bad_files(absent) == {(server.address, ".ecx"): "missing"}
    assert report.bad_files(stale_vif) == {(server.address, ".vif"): "corrupt"}
    assert "--replace-bad" in report.advice(short)
    for volume in volumes:
        assert report.bad_shards(volume) == {}
        assert report.of(volume)["sound"] is (volume == sound)

    scene.tool.rebuild(server, "--replace-bad", via=via)
    for volume in volumes:
        assert_restored(scene, server, volume, WHOLE[12])
    assert_sound(scene, volumes, via=via)


@test(ci=True)
def bad_files_are_found(scene):
    """Short, stale and absent indexes and a stale .vif are named, and --replace-bad mends them."""
    find_bad_files(scene, via=scene.tool.local_helpers)


@test()
def bad_files_are_found_without_helpers(scene):
    """The same over gRPC alone."""
    find_bad_files(scene, via=NO_HELPERS)


@test(lineups=ONLY_LATER)
def stale_ecsum_is_blamed(scene):
    """A stale .ecsum is the bad file, and no shard is blamed for it."""
    volume = scene.deal_one(WHOLE)
    server = scene[11]
    make_stale(server, volume, ".ecsum")
    scene.start()
    report = scene.tool.scrub(status=1)
    assert report.bad_shards(volume) == {}
    assert report.bad_files(volume) == {(server.address, ".ecsum"): "corrupt"}
    scene.tool.rebuild(server, "--replace-bad")
    assert_restored(scene, server, volume, WHOLE[11])
    assert_sound(scene, [volume])


@test(ci=True, lineups=NOT_LATER)
def lost_vif_that_no_read_needs(scene):
    """Without stamps a small volume reads the same without its .vif, which ec.encode of 4.18 removes on one server."""
    volume = scene.deal_one(WHOLE)
    scene[12].path(volume, ".vif").unlink()
    scene.start()
    assert_serves(scene[12], volume)
    assert_sound(scene, [volume])


@test()
def marks_are_no_damage(scene):
    """Indexes that differ only by deletions are sound."""
    volume = scene.deal_one(WHOLE)
    scene[12].path(volume, ".ecx").write_bytes(volume.with_marks(volume.read(".ecx"), volume.keys_within([2])))
    scene.start()
    scene[13].delete(volume, volume.keys_within(LOST))
    assert_sound(scene, [volume])


def start_with_twins_on_one_server(scene):
    """Shard 4 is on both disks of a server. It is rotten on the first in one volume, and on the second in the other."""
    server = scene.add(16, disks=2)
    volumes = scene.deal_many(2, without(WHOLE, 4))
    for rotten_disk, volume in enumerate(volumes):
        server.take(volume, [4], disk=0)
        server.take(volume, [4], disk=1)
        flip_bit(server.disks[rotten_disk] / volume.name(4))
    scene.start()
    return volumes, server


@test()
def twins_on_one_server(scene):
    """With helpers, the rotten one of two copies on a server is named."""
    volumes, server = start_with_twins_on_one_server(scene)
    report = scene.tool.scrub(status=1)
    for volume in volumes:
        assert report.bad_shards(volume) == {(server.address, 4): "corrupt"}


@test(ci=True)
def twins_on_one_server_without_helpers(scene):
    """gRPC reads only one of them, so neither volume may pass for sound."""
    volumes, server = start_with_twins_on_one_server(scene)
    for volume in volumes:
        report = scene.tool.scrub("--volume", volume.id, status=1, via=NO_HELPERS)
        assert report.bad_shards(volume).keys() == {(server.address, 4)}


@test()
def two_disks_without_twins(scene):
    """A healthy server with two folders scrubs as sound without helpers."""
    server = scene.add(13, disks=2)
    for disk, volume in enumerate(scene.deal_many(2, SURVIVORS)):
        server.take(volume, LOST, disk=disk)
    scene.start()
    assert scene.tool.scrub(via=NO_HELPERS)["volumes_seen"] == 2


@test()
def twins_on_two_servers(scene):
    """Of two servers with the same shard, the one with the rotten copy is named."""
    volumes = scene.deal_many(2, WHOLE | {16: [4]})
    culprits = dict(zip(volumes, [scene[13], scene[16]]))
    for volume, culprit in culprits.items():
        flip_bit(culprit.path(volume, 4))
    scene.start()
    for via in (scene.tool.local_helpers, NO_HELPERS):
        report = scene.tool.scrub(status=1, via=via)
        for volume, culprit in culprits.items():
            assert report.bad_shards(volume) == {(culprit.address, 4): "corrupt"}


@test()
def silent_server_is_not_sound(scene):
    """What a listed server does not show is not vouched for."""
    volume = scene.deal_one(WHOLE)
    silent = scene[13]
    scene.start()
    scene.wait_out_warm_up()
    with paused(silent.process):
        report = scene.tool.scrub("--timeout", 3, status=1, via=NO_HELPERS)
    assert report.bad_shards(volume).keys() == {(silent.address, shard) for shard in LOST}
    assert set(report.bad_shards(volume).values()) <= {"unreachable", "unseen"}
    assert scene.tool.scrub(via=NO_HELPERS)["volumes_seen"] == 1
