"""Rule 2: a mounted shard serves the right files."""
from ..checks import assert_holds, assert_refused, assert_restored, assert_serves, assert_sound, assert_unchanged
from ..damage import empty, flip_bit, halve, make_stale
from ..scene import LOST, SURVIVORS, TARGET, WHOLE, earlier, without
from ..suite import ONLY_LATER, test


def outvote_each_survivor(scene, ending, spoil):
    """Each survivor has the bad copy of one volume, so no choice of a single source is right for all."""
    volumes = scene.deal_many(len(SURVIVORS), SURVIVORS)
    culprits = dict(zip(volumes, (scene[host] for host in SURVIVORS)))
    for volume, culprit in culprits.items():
        spoil(culprit, volume)
    target = scene[TARGET]
    scene.start()

    report = scene.tool.rebuild(target)
    for volume in volumes:
        assert_holds(target, volume, LOST)
        assert report.bad_shards(volume) == {}
        assert target.recorded_deletions(volume) == set()
    for volume, culprit in culprits.items():
        assert report.bad_files(volume).keys() == {(culprit.address, ending)}
        assert "--replace-bad" in report.advice(volume)

    # Until its index is mended, a survivor denies the files of its own shards to everyone.
    for volume, culprit in culprits.items():
        scene.tool.rebuild(culprit, "--replace-bad", "--volume", volume.id)
        assert_restored(scene, culprit, volume, SURVIVORS[culprit.host])
        assert_serves(target, volume)
    assert_sound(scene, volumes)


@test(ci=True)
def short_index_on_a_survivor(scene):
    """Half an index does not spread. It is named, and --replace-bad mends it."""
    outvote_each_survivor(scene, ".ecx", lambda server, volume: halve(server.path(volume, ".ecx")))


@test()
def empty_index_on_a_survivor(scene):
    """Nor does an empty one."""
    outvote_each_survivor(scene, ".ecx", lambda server, volume: empty(server.path(volume, ".ecx")))


@test()
def stale_index_on_a_survivor(scene):
    """Nor one of the right length, from an earlier try at encoding."""
    outvote_each_survivor(scene, ".ecx", lambda server, volume: make_stale(server, volume, ".ecx"))


@test()
def stale_vif_on_a_survivor(scene):
    """One stale .vif neither spreads nor condemns the right shards beside it."""
    outvote_each_survivor(scene, ".vif", lambda server, volume: make_stale(server, volume, ".vif"))


@test(ci=True, lineups=ONLY_LATER)
def stale_stamp_on_a_survivor(scene):
    """Nor does it where the master lists those shards under its stamp."""
    outvote_each_survivor(scene, ".vif", lambda server, volume: make_stale(server, volume, ".vif"))


@test(ci=True, lineups=ONLY_LATER)
def stale_ecsum_on_a_survivor(scene):
    """One stale .ecsum neither spreads nor condemns twelve sound shards."""
    outvote_each_survivor(scene, ".ecsum", lambda server, volume: make_stale(server, volume, ".ecsum"))


@test(ci=True)
def rightly_empty_index(scene):
    """A volume whose files were all deleted before it was encoded is rebuilt, and is then sound."""
    volume = scene.emptied()
    assert volume.read(".ecx") == b""
    scene.deal(volume, SURVIVORS)
    target = scene[TARGET]
    scene.start()
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST, deleted=volume.keys)
    assert_sound(scene, [volume])


@test(ci=True, lineups=ONLY_LATER)
def lost_vif_on_survivors(scene):
    """Two survivors without their .vif do not stop a rebuild, and the target gets the true one."""
    volume = scene.deal_one(SURVIVORS)
    losers = [scene[11], scene[12]]
    for server in losers:
        server.path(volume, ".vif").unlink()
    target = scene[TARGET]
    scene.start()
    report = scene.tool.rebuild(target)
    assert_holds(target, volume, LOST)
    assert report.bad_shards(volume) == {}
    assert report.bad_files(volume) == {(server.address, ".vif"): "missing" for server in losers}

    # Servers refuse to read shards that lack the stamp.
    for server in losers:
        scene.tool.rebuild(server, "--replace-bad")
    assert_restored(scene, target, volume, LOST)
    assert_sound(scene, [volume])


def mend_own_file(scene, ending, spoil):
    """The target holds shard 4 beside a bad file, and is to take shard 5."""
    volume = scene.deal_one(without(WHOLE, 5))
    target = scene[13]
    spoil(target, volume)
    scene.start()
    report = assert_refused(scene, target, volume)
    assert "--replace-bad" in report.of(volume)["error"]

    entry = scene.tool.rebuild(target, "--replace-bad").of(volume)
    assert_restored(scene, target, volume, LOST)
    assert entry["rebuilt"] == [5]
    assert len(entry["replaced_files"]) == 1
    assert entry["replaced_files"][0].endswith(ending)
    assert_sound(scene, [volume])


@test(ci=True)
def stale_index_on_the_target(scene):
    """The target's own stale index fails the volume, until --replace-bad replaces it."""
    mend_own_file(scene, ".ecx", lambda server, volume: make_stale(server, volume, ".ecx"))


@test()
def short_index_on_the_target(scene):
    """So does a short one."""
    mend_own_file(scene, ".ecx", lambda server, volume: halve(server.path(volume, ".ecx")))


@test()
def stale_vif_on_the_target(scene):
    """So does a stale .vif."""
    mend_own_file(scene, ".vif", lambda server, volume: make_stale(server, volume, ".vif"))


@test()
def empty_index_files_on_the_target(scene):
    """An empty or absent index or .vif holds nothing to keep, and is written without a flag."""
    empty_index, empty_vif, absent_vif = volumes = scene.deal_many(3, without(WHOLE, 5))
    target = scene[13]
    empty(target.path(empty_index, ".ecx"))
    scene.start()
    empty(target.path(empty_vif, ".vif"))
    target.path(absent_vif, ".vif").unlink()
    scene.tool.rebuild(target)
    for volume in volumes:
        assert_restored(scene, target, volume, LOST)


@test(ci=True)
def unmounted_shards_on_the_target(scene):
    """Shards that are not mounted, for lack of an index, count as survivors once they prove right."""
    layout = {11: [0, 1, 10, 11], 12: [2, 3, 12], 14: [4, 5, 6, 13], 15: [7, 8, 9]}
    volume = scene.deal_one({host: layout[host] for host in (11, 12)})
    unmounted = [scene[14], scene[15]]
    scene.start()
    for server in unmounted:
        volume.copy(layout[server.host], server.disks[0])

    # Three shards are still missing after the first run, and its host may hold no more.
    first = scene.tool.rebuild(unmounted[0], status=1)
    assert first.of(volume)["rebuilt"] == layout[14]
    second = scene.tool.rebuild(unmounted[1])
    assert second.of(volume)["rebuilt"] == layout[15]
    for server in unmounted:
        assert_restored(scene, server, volume, layout[server.host])


def refuse_other_encoding(scene, volume, target):
    assert_refused(scene, target, volume)
    scene.wipe(target)
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST)


@test(ci=True)
def other_encoding_without_vif(scene):
    """A target with a mounted shard of another encoding and no .vif gets nothing, until that is removed."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    earlier(volume).copy([2, ".ecx"], target.disks[0])
    scene.start()
    # Older servers make up a .vif when they find none.
    for path in target.copies(volume, ".vif"):
        path.unlink()
    refuse_other_encoding(scene, volume, target)


@test()
def other_encoding_unmounted(scene):
    """A lone shard of another encoding gets no index beside it, with which the next start would mount it."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    earlier(volume).copy([2], target.disks[0])
    refuse_other_encoding(scene, volume, target)


@test(lineups=ONLY_LATER)
def other_encoding_with_its_stamp(scene):
    """Shards whose .vif shows an older encoding are named and left out, and their server takes no more."""
    volume = scene.deal_one(without(WHOLE, 4, 5))
    stale = scene[13]
    stale.take(earlier(volume), [4])
    scene.start()
    before = scene.snapshot()
    assert scene.tool.scrub(status=1).bad_shards(volume) == {(stale.address, 4): "other-encoding"}
    assert "encoding" in scene.tool.rebuild(stale, status=1).of(volume)["error"]
    assert_unchanged(scene, before)


@test(ci=True)
def empty_or_removed_shard_file(scene):
    """An empty file under a missing shard's name, and a shard removed under its server, are rebuilt without a flag."""
    emptied, removed = scene.deal_many(2, WHOLE)
    target = scene[13]
    empty(target.path(emptied, 4))
    scene.start()
    flip_bit(target.path(removed, 4))
    target.path(removed, 4).unlink()
    scene.tool.rebuild(target)
    for volume in (emptied, removed):
        assert_restored(scene, target, volume, LOST)


@test()
def wrong_file_with_a_missing_name(scene):
    """A file with other bytes under a missing shard's name is replaced only with --replace-bad."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    volume.copy([4], target.disks[0])
    flip_bit(target.path(volume, 4))
    assert "--replace-bad" in assert_refused(scene, target, volume).advice(volume)
    scene.tool.rebuild(target, "--replace-bad")
    assert_restored(scene, target, volume, LOST)
