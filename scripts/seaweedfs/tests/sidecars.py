"""Helpers without ssh: `tracemend-seaweedfs serve` beside each volume server."""
from ..access import make_token, require_tls, start_sidecars, start_sshd
from ..checks import assert_restored, assert_sound, assert_stays_deleted
from ..damage import flip_bit
from ..scene import BALANCED_SURVIVORS, LOST, RECORDER, SURVIVORS, TARGET, WHOLE
from ..suite import test


@test(ci=True)
def sidecars_move_what_ssh_moves(scene):
    """With a token, sidecars move the bytes of ssh helpers within 1%, in a rebuild."""
    volume = scene.deal_one(BALANCED_SURVIVORS)
    target = scene[TARGET]
    scene.start()
    sidecars = start_sidecars(scene.tool, scene.running(), make_token(scene))
    ssh = start_sshd(scene.tool, scene.running())

    over_ssh = scene.tool.rebuild(target, via=ssh)
    scene.wipe(target)
    report = scene.tool.rebuild(target, via=sidecars)
    assert_restored(scene, target, volume, LOST)
    assert report["bytes_moved"] <= 8.6 * volume.shard_len
    assert abs(report["bytes_moved"] / over_ssh["bytes_moved"] - 1) < 0.01


@test(ci=True)
def sidecars_with_tls(scene):
    """The cluster's own certificates let a rebuild and a scrub use the sidecars."""
    tls = require_tls(scene)
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    sidecars = start_sidecars(scene.tool, scene.running(), tls)
    report = scene.tool.rebuild(target, via=sidecars)
    assert_restored(scene, target, volume, LOST)
    assert report["bytes_moved"] < 10 * volume.shard_len
    assert scene.tool.scrub(via=sidecars)["bytes_moved"] < volume.shard_len


@test()
def host_without_a_sidecar(scene):
    """Such a host sends whole shards over gRPC, with a warning, and its deletions count."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    bare = scene[RECORDER]
    scene.start()
    equipped = [server for server in scene.running() if server is not bare]
    sidecars = start_sidecars(scene.tool, equipped, make_token(scene))
    deleted = volume.keys_within(LOST)[::2]
    bare.delete(volume, deleted)

    report = scene.tool.rebuild(target, via=sidecars)
    assert report.warnings_about(bare.ip)
    assert not [server for server in equipped if report.warnings_about(server.ip)]
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test()
def scrub_and_replace_through_sidecars(scene):
    """Sidecars find a rotten shard and help to replace it, also where the indexes have a folder of their own."""
    scene[12].keep_indexes_apart()
    volume = scene.deal_one(WHOLE)
    server = scene[13]
    flip_bit(server.path(volume, 4))
    scene.start()
    sidecars = start_sidecars(scene.tool, scene.running(), make_token(scene))
    assert scene.tool.scrub(status=1, via=sidecars).bad_shards(volume) == {(server.address, 4): "corrupt"}
    scene.tool.rebuild(server, "--replace-bad", via=sidecars)
    assert_restored(scene, server, volume, LOST)
    assert_sound(scene, [volume], via=sidecars)
