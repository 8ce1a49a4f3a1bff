"""Rule 3: what is deleted stays deleted.

The deleted files lie in the lost shards. For any other file, the server of its shard would refuse the read, whatever the target knows.
"""
from ..checks import assert_holds, assert_refused, assert_restored, assert_stays_deleted
from ..damage import halve
from ..namespace import OWN_PROCESSES
from ..scene import LOST, RECORDER, SURVIVORS, TARGET, WHOLE, without
from ..suite import ONLY_LATER, test
from ..tool import NO_HELPERS
from ..volume import JOURNAL_ENTRY, MIB, journal_keys
from ..waiting import paused


def doomed(volume, shards=LOST):
    """Every other file of these shards."""
    return volume.keys_within(shards)[::2]


def delete_doomed(scene, volume):
    keys = doomed(volume)
    scene[RECORDER].delete(volume, keys)
    return keys


def journal_of(keys):
    return b"".join(JOURNAL_ENTRY.pack(key) for key in keys)


def delete_and_rebuild(scene, volume, *flags, **options):
    target = scene[TARGET]
    scene.start()
    deleted = delete_doomed(scene, volume)
    scene.tool.rebuild(target, *flags, **options)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test()
def deletions_in_a_journal(scene):
    """Files that were deleted while their shards were missing stay deleted."""
    delete_and_rebuild(scene, scene.deal_one(SURVIVORS))


@test(ci=True)
def deletions_only_in_marks(scene):
    """So do those that each survivor has marked in its own index, with no journal."""
    volume = scene.deal_one(SURVIVORS)
    deleted = volume.keys_within(LOST)[:len(SURVIVORS)]
    for host, key in zip(SURVIVORS, deleted):
        scene[host].path(volume, ".ecx").write_bytes(volume.with_marks(volume.read(".ecx"), [key]))
    target = scene[TARGET]
    scene.start()
    scene.tool.rebuild(target)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


def start_for_ec_rebuild(scene):
    """Shard 13 is missing. The recorder has the most free slots, so ec.rebuild will choose it."""
    recorder = scene.add(RECORDER, max=200)
    volume = scene.deal_one(without(WHOLE, 13))
    scene.add(TARGET)
    scene.start()
    return volume, recorder


def run_ec_rebuild(scene, volume, recorder):
    scene.shell("ec.rebuild -apply")
    assert 13 in recorder.mounted(volume), "ec.rebuild has not brought the shard to the recorder"
    scene.settle()


@test()
def deletions_folded_by_ec_rebuild(scene):
    """ec.rebuild folds its server's journal into that server's index, and removes it."""
    volume, recorder = start_for_ec_rebuild(scene)
    scene.kill(scene[13])
    deleted = delete_doomed(scene, volume)
    run_ec_rebuild(scene, volume, recorder)
    scene.kill(recorder)
    for shard in LOST:
        recorder.path(volume, shard).unlink()
    scene.start(recorder)
    assert volume.marked_keys(recorder.path(volume, ".ecx").read_bytes()) == set(deleted)
    assert recorder.path(volume, ".ecj").read_bytes() == b""

    scene.tool.rebuild(scene[TARGET])
    assert_stays_deleted(scene, scene[TARGET], volume, LOST, deleted)


def delete_after_ec_rebuild(scene):
    volume, recorder = start_for_ec_rebuild(scene)
    run_ec_rebuild(scene, volume, recorder)
    scene.kill(scene[13])
    deleted = delete_doomed(scene, volume)
    assert not recorder.copies(volume, ".ecj"), "the journal is still there"
    scene.tool.rebuild(scene[TARGET])
    assert_stays_deleted(scene, scene[TARGET], volume, LOST, deleted)


@test()
def deletions_after_ec_rebuild(scene):
    """ec.rebuild removes the journal while it is open, so later deletions are in no journal."""
    delete_after_ec_rebuild(scene)


@test(ci=True, lineups=ONLY_LATER)
def deletions_only_in_memory(scene):
    """A later server does not mark its index either, so no file at all shows them."""
    delete_after_ec_rebuild(scene)


def deal_with_split_recorder(scene):
    recorder = scene.add(RECORDER, disks=2)
    volume = scene.deal_one(without(SURVIVORS, *SURVIVORS[RECORDER]))
    recorder.take(volume, [0, 10], disk=0)
    recorder.take(volume, [1], disk=1)
    return volume


@test(lineups=ONLY_LATER)
def deletions_on_two_disks(scene):
    """A survivor with the volume on two disks records deletions on one, and hands out the journal of the other."""
    delete_and_rebuild(scene, deal_with_split_recorder(scene))


@test(ci=True, lineups=ONLY_LATER)
def deletions_on_two_disks_without_helpers(scene):
    """The same where no helper can read the first disk."""
    delete_and_rebuild(scene, deal_with_split_recorder(scene), via=NO_HELPERS)


@test()
def deletions_in_a_long_journal(scene):
    """Each copy of a shard appends a whole journal, so one can pass 64 MiB. The last entries count too."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    deleted = doomed(volume)
    journal = scene[RECORDER].path(volume, ".ecj")
    scene[RECORDER].delete(volume, deleted[:1])
    with open(journal, "ab") as file:
        file.write(journal_of(deleted[:1]) * (65 * MIB // JOURNAL_ENTRY.size))
    scene[RECORDER].delete(volume, deleted[1:])
    assert journal_keys(journal.read_bytes()[64 * MIB:]) == set(deleted)
    scene.tool.rebuild(target)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test()
def index_folder_on_survivors(scene):
    """Survivors keep their indexes and journals in the folder of -dir.idx."""
    for host in SURVIVORS:
        scene[host].keep_indexes_apart()
    delete_and_rebuild(scene, scene.deal_one(SURVIVORS))


def deal_to_target_with_index_folder(scene):
    """The target has an index left there, which it prefers to any beside the shards."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    target.keep_indexes_apart()
    volume.copy([".ecx"], target.index_folder)
    return volume


@test(ci=True)
def index_folder_on_the_target(scene):
    """The deletions reach the folder of the target's -dir.idx."""
    delete_and_rebuild(scene, deal_to_target_with_index_folder(scene))


@test()
def index_folder_by_flag(scene):
    """--index-folder names it where the server's process cannot be seen."""
    volume = deal_to_target_with_index_folder(scene)
    delete_and_rebuild(scene, volume, "--index-folder", scene[TARGET].index_folder, wrapper=OWN_PROCESSES)


@test()
def deletions_during_the_run(scene):
    """Files that are deleted while the shards are on their way stay deleted."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    run = scene.tool.begin_slow_rebuild(target)
    deleted = delete_doomed(scene, volume)
    assert target.shards(volume) == [], "the deletions came too late"
    run.finish(status=0)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test()
def no_read_gets_in_first(scene):
    """A client that keeps asking the target for deleted files gets none, at any moment of the run."""
    volume = scene.deal_one(without(WHOLE, 5))
    target = scene[13]
    scene.start()
    deleted = doomed(volume, [5])
    scene[RECORDER].delete(volume, deleted)
    scene.wait_out_warm_up()
    run = scene.tool.launch_rebuild(target)
    while not run.has_ended():
        assert not target.served(volume, deleted[-1:]), "a deleted file was served during the run"
    run.finish(status=0)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test(ci=True)
def target_has_the_volume_mounted(scene):
    """A target that holds a shard already learns of the others' deletions, and keeps its own."""
    volume = scene.deal_one(without(WHOLE, 5))
    target = scene[13]
    scene.start()
    own = doomed(volume, [4])
    target.delete(volume, own)
    foreign = doomed(volume, [5])
    scene[RECORDER].delete(volume, foreign)
    assert target.recorded_deletions(volume) == set(own)
    scene.tool.rebuild(target)
    assert_stays_deleted(scene, target, volume, LOST, own + foreign)


@test()
def target_has_a_leftover_index(scene):
    """An index and a journal that the target has from earlier gain the new deletions, and keep the old."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    target.take(volume, [])
    old = volume.keys_within(LOST)[1:2]
    target.write(volume, ".ecj", journal_of(old))
    scene.start()
    new = delete_doomed(scene, volume)
    scene.tool.rebuild(target)
    assert_stays_deleted(scene, target, volume, LOST, old + new)


@test(ci=True)
def journal_of_a_server_without_shards(scene):
    """A live server has lost its shards, but still has the only record of their deletions."""
    volume = scene.deal_one(WHOLE)
    former = scene[13]
    target = scene[TARGET]
    scene.start()
    deleted = doomed(volume)
    former.delete(volume, deleted)
    scene.kill(former)
    for shard in LOST:
        former.path(volume, shard).unlink()
    scene.start(former)
    assert former.recorded_deletions(volume) == set(deleted)
    scene.tool.rebuild(target)
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test(ci=True)
def truncated_index_deletes_nothing(scene):
    """A server whose index is cut short under it answers "deleted" for files that are not. That must not spread."""
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    deleted = delete_doomed(scene, volume)
    index = scene[14].path(volume, ".ecx")
    halve(index)
    scene.tool.rebuild(target)
    assert_holds(target, volume, LOST)
    index.write_bytes(volume.read(".ecx"))
    assert_stays_deleted(scene, target, volume, LOST, deleted)


@test(ci=True)
def silent_holder(scene):
    """A listed server that does not answer may know of deletions, so only --allow-missed-deletions goes on without it."""
    volume = scene.deal_one(without(SURVIVORS, 13) | {16: [13]})
    silent = scene[16]
    target = scene[TARGET]
    scene.start()
    deleted = delete_doomed(scene, volume)
    scene.wait_out_warm_up()
    with paused(silent.process):
        report = assert_refused(scene, target, volume, "--timeout", 3)
        assert "--allow-missed-deletions" in report.advice(volume)
        assert silent.address in scene.listed(), "the master has dropped the server too soon"
        scene.tool.rebuild(target, "--timeout", 3, "--allow-missed-deletions")
    assert_restored(scene, target, volume, LOST, deleted)
