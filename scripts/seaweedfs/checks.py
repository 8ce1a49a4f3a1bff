"""Outcomes that many tests ask for."""
from .namespace import SERVICE_USER


def assert_holds(server, volume, shards):
    """It has just these shards, right and mounted, beside right index files, and nothing of ours is left over."""
    assert server.shards(volume) == sorted(shards), f"{server} has shards {server.shards(volume)} of volume {volume.id}"
    for shard in shards:
        assert server.path(volume, shard).read_bytes() == volume.read(shard), f"{volume.name(shard)} on {server} is wrong"
    assert server.mounted(volume) == sorted(shards), f"{server} has mounted {server.mounted(volume)} of volume {volume.id}"

    for ending in volume.index_files:
        copies = server.copies(volume, ending)
        assert copies, f"{server} has no {volume.name(ending)}"
        for path in copies:
            assert is_right_index_file(path, volume), f"{path} is wrong"

    assert not server.temporary_files(), f"{server.temporary_files()} are left"
    strangers = [path for path in server.files() if path.stat().st_uid != SERVICE_USER]
    assert not strangers, f"the service user does not own {strangers}"


def is_right_index_file(path, volume):
    found = path.read_bytes()
    original = volume.read(path.suffix)
    if path.suffix != ".ecx":
        return found == original
    # Copies may differ in their marks of deletion.
    return len(found) == len(original) and volume.with_marks(found, volume.keys) == volume.with_marks(original, volume.keys)


def assert_serves(server, volume, deleted=()):
    """It hands out every file but the deleted ones, and none of those."""
    back = [key for key in deleted if server.get(volume, key)[0] != 404]
    assert not back, f"{server} does not deny the deleted files {back} of volume {volume.id}"
    kept = [key for key in volume.keys if key not in deleted]
    unreadable = sorted(set(kept) - set(server.served(volume, kept)))
    assert not unreadable, f"{server} cannot read the files {unreadable} of volume {volume.id}"


def assert_restored(scene, server, volume, shards, deleted=()):
    """It holds the shards, and both it and another server hand out the right files."""
    assert_holds(server, volume, shards)
    scene.settle()
    assert_serves(server, volume, deleted)
    assert_serves(witness_for(scene, server, volume), volume, deleted)


def assert_stays_deleted(scene, server, volume, shards, deleted):
    """As `assert_restored`, and again after a restart, which also makes the other server forget where shards were."""
    assert deleted
    assert_restored(scene, server, volume, shards, deleted)
    recorded = server.recorded_deletions(volume)
    assert recorded == set(deleted), f"{server} has recorded the deletions {sorted(recorded)}, not {sorted(deleted)}"
    scene.restart(server, witness_for(scene, server, volume))
    assert_restored(scene, server, volume, shards, deleted)


def witness_for(scene, server, volume):
    """Another server of the volume. The last is never the one that records deletions."""
    others = [other for other in scene.running() if other is not server and other.mounted(volume)]
    return max(others, key=lambda other: other.host)


def assert_refused(scene, server, volume, *flags, **options):
    """A rebuild fails the volume, names a next step, and changes no file of any server. Gives the report."""
    before = scene.snapshot()
    report = scene.tool.rebuild(server, *flags, status=1, **options)
    assert_unchanged(scene, before)
    assert report.failed() == [volume.id]
    assert report.of(volume)["rebuilt"] == []
    assert report.of(volume)["next_steps"]
    return report


def assert_unchanged(place, before):
    """The place is a server or a whole cluster."""
    after = place.snapshot()
    changed = sorted(path for path in before.keys() | after.keys() if before.get(path) != after.get(path))
    assert not changed, f"these have changed: {[f'{path.parent.name}/{path.name}' for path in changed]}"


def assert_sound(scene, volumes, **options):
    report = scene.tool.scrub(**options)
    assert report["volumes_seen"] == len(volumes)
    for volume in volumes:
        assert report.of(volume)["sound"] is True
