"""Rule 4: placement is no worse than SeaweedFS's own."""
from ..checks import assert_holds, assert_refused, assert_restored, assert_unchanged
from ..namespace import OWN_PROCESSES, make_disk, write_as_service_user
from ..scene import LOST, SURVIVORS, TARGET
from ..suite import NOT_LATER, ONLY_LATER, test
from ..volume import ALL_SHARDS, MIB, write_empty_plain_volume


def add_target(scene, sizes, **options):
    """With disks of so many MiB."""
    target = scene.add(TARGET, disks=len(sizes), **options)
    for disk, size in zip(target.disks, sizes):
        make_disk(disk, size)
    return target


def add_ballast(disk, mebibytes):
    path = disk / "ballast"
    write_as_service_user(path, bytes(mebibytes * MIB))
    return path


def assert_second_disk_is_chosen(scene, target, *flags, **options):
    """The first has more free bytes, so something else must rule it out."""
    volume = scene.deal_one(SURVIVORS)
    scene.start()
    scene.tool.rebuild(target, *flags, **options)
    assert target.shards_by_disk() == [0, 2]
    assert_restored(scene, target, volume, LOST)


@test(ci=True)
def volume_stays_on_hdd(scene):
    """A volume on hdd does not go to the target's ssd."""
    assert_second_disk_is_chosen(scene, add_target(scene, [64, 16], disk="ssd,hdd"))


@test()
def volume_stays_on_ssd(scene):
    """Nor the other way round."""
    for host in SURVIVORS:
        scene.add(host, disk="ssd")
    assert_second_disk_is_chosen(scene, add_target(scene, [64, 16], disk="hdd,ssd"))


@test()
def no_disk_of_the_type(scene):
    """A server with no disk of the volume's type takes nothing, and another server does."""
    volume = scene.deal_one(SURVIVORS)
    unfit = scene.add(TARGET, disk="ssd")
    fit = scene[21]
    scene.start()
    assert_refused(scene, unfit, volume)
    scene.tool.rebuild(fit)
    assert_restored(scene, fit, volume, LOST)


@test(ci=True)
def min_free_space_in_percent(scene):
    """A disk with less free than the server's -minFreeSpace is full."""
    target = add_target(scene, [64, 16], minFreeSpace=50)
    add_ballast(target.disks[0], 40)
    assert_second_disk_is_chosen(scene, target)


@test()
def min_free_space_in_bytes(scene):
    """The same in bytes, with a value for each disk."""
    assert_second_disk_is_chosen(scene, add_target(scene, [64, 16], minFreeSpace="100MiB,1MiB"))


@test()
def min_free_space_by_flag(scene):
    """--min-free-space gives the value where the server's process cannot be seen."""
    volume = scene.deal_one(SURVIVORS)
    target = add_target(scene, [16])
    scene.start()
    assert_refused(scene, target, volume, "--min-free-space", "15MiB", wrapper=OWN_PROCESSES)
    scene.tool.rebuild(target, "--min-free-space", "10MiB", wrapper=OWN_PROCESSES)
    assert_restored(scene, target, volume, LOST)


@test()
def full_disk(scene):
    """A disk without room fails the volume before anything moves, and takes it once there is room."""
    volume = scene.deal_one(SURVIVORS)
    target = add_target(scene, [8])
    ballast = add_ballast(target.disks[0], 7)
    scene.start()
    before = scene.snapshot()
    report = scene.tool.rebuild(target, status=1)
    assert "room" in report.of(volume)["error"]
    assert report["bytes_moved"] < volume.shard_len
    assert_unchanged(scene, before)

    ballast.unlink()
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST)


@test()
def disk_without_a_free_slot(scene):
    """A disk that holds as many volumes as -max allows gets no shard."""
    target = add_target(scene, [64, 16], max="1,5")
    write_empty_plain_volume(target.disks[0], 99)
    assert_second_disk_is_chosen(scene, target)


@test()
def server_without_a_free_slot(scene):
    """With no free slot the volume fails, until -max is raised."""
    volume = scene.deal_one(SURVIVORS)
    target = scene.add(TARGET, max=1)
    write_empty_plain_volume(target.disks[0], 99)
    scene.start()
    assert_refused(scene, target, volume)
    target.options["max"] = 5
    scene.restart(target)
    scene.tool.rebuild(target)
    assert_restored(scene, target, volume, LOST)


@test()
def no_host_gets_more_than_m(scene):
    """A host is filled up to four shards. Another host takes the rest, or --allow-crowding lifts the limit."""
    shared, crowded = scene.deal_many(2, SURVIVORS)
    first, second = scene[11], scene[12]
    scene.start()
    report = scene.tool.rebuild(first, status=1)
    for volume in (shared, crowded):
        assert len(first.mounted(volume)) == 4
        assert "--allow-crowding" in report.advice(volume)

    scene.settle()
    scene.tool.rebuild(second, "--volume", shared.id)
    rest = [shard for shard in LOST if shard not in first.shards(shared)]
    assert_restored(scene, second, shared, SURVIVORS[12] + rest)
    scene.tool.rebuild(first, "--volume", crowded.id, "--allow-crowding")
    assert_restored(scene, first, crowded, SURVIVORS[11] + LOST)


@test(ci=True)
def five_shards_on_three_hosts(scene):
    """On three hosts a fifth shard is not crowding, but a sixth is."""
    layout = {11: [0, 1, 2, 3, 4], 12: [5, 6, 7, 8], 14: [10, 11, 12, 13]}
    volume = scene.deal_one(layout)
    scene.start()
    scene.tool.rebuild(scene[11], status=1)
    assert_holds(scene[11], volume, layout[11])
    scene.tool.rebuild(scene[12])
    assert_restored(scene, scene[12], volume, [*layout[12], 9])


@test(lineups=ONLY_LATER)
def later_server_spreads_a_volume(scene):
    """A server that can read a volume from several disks gets one shard on each."""
    volume = scene.deal_one(SURVIVORS)
    target = add_target(scene, [64, 32])
    scene.start()
    scene.tool.rebuild(target)
    assert target.shards_by_disk() == [1, 1]
    assert_restored(scene, target, volume, LOST)
    scene.restart(target)
    assert_restored(scene, target, volume, LOST)


@test(lineups=NOT_LATER)
def older_server_keeps_a_volume_together(scene):
    """One that cannot gets the shards on one disk, which is that of the volume's other shards."""
    new, begun = scene.samples(2)
    scene.deal(new, SURVIVORS)
    scene.deal(begun, SURVIVORS)
    target = add_target(scene, [64, 32])
    target.take(begun, [4], disk=1)
    scene.start()
    scene.tool.rebuild(target)
    assert target.path(new, 4).parent == target.path(new, 5).parent
    assert target.path(begun, 5).parent == target.disks[1]
    for volume in (new, begun):
        assert_restored(scene, target, volume, LOST)


def refill_two_of_seven_disks(scene, expected):
    volume = scene.samples(1)[0]
    target = add_target(scene, [64] * 7)
    for disk in (0, 1, 2, 5, 6):
        target.take(volume, [disk, disk + 7], disk=disk)
    scene.start()
    scene.tool.rebuild(target, "--allow-unchecked")
    assert target.shards_by_disk() == expected
    assert_holds(target, volume, ALL_SHARDS)
    return volume, target


@test(ci=True, lineups=ONLY_LATER)
def replaced_disks_are_filled(scene):
    """A lone server has two shards on each of seven disks. Two new disks get the four that were lost."""
    volume, target = refill_two_of_seven_disks(scene, [2] * 7)
    scene.restart(target)
    assert target.served(volume, volume.keys) == volume.keys


@test(lineups=NOT_LATER)
def split_volume_on_an_older_server(scene):
    """Of a volume that is split already, the disk that an older server serves gets m shards and no more. It is not sound."""
    volume, _ = refill_two_of_seven_disks(scene, [4, 2, 2, 1, 1, 2, 2])
    assert "4.33" in scene.tool.scrub(status=1).advice(volume)


@test()
def volumes_spread_over_disks(scene):
    """Four volumes go evenly to two disks, though one disk is larger."""
    volumes = scene.deal_many(4, SURVIVORS)
    target = add_target(scene, [128, 64])
    scene.start()
    scene.tool.rebuild(target)
    assert target.shards_by_disk() == [4, 4]
    for volume in volumes:
        assert_restored(scene, target, volume, LOST)


@test(ci=True)
def dry_run_counts_room(scene):
    """With room for two of four volumes, a dry run fails the same two as the real run."""
    volumes = scene.deal_many(4, SURVIVORS)
    target = add_target(scene, [5])
    scene.start()
    before = scene.snapshot()
    dry = scene.tool.rebuild(target, "--dry-run", status=1)
    assert_unchanged(scene, before)
    real = scene.tool.rebuild(target, status=1)
    assert len(real.failed()) == 2
    assert dry.failed() == real.failed()
    for volume in volumes:
        assert target.mounted(volume) == ([] if volume.id in real.failed() else LOST)
    assert not target.temporary_files()
