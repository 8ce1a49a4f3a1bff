//! Hosts that time out, come back or are slow, case by case. `simulation` mixes them at random.

use tracemend::checked::{BatchRepair, BatchRequest, BatchStep, CheckedRepair, Options, Step};

use crate::batches::Store;
use crate::support::all_but;

const KIB: usize = 1024;

fn short_segments() -> Options {
    Options::new().segment_len(16 * KIB)
}

/// What happened until the repair had to wait, or was done.
#[derive(Default)]
struct Progress {
    held_back: Vec<BatchRequest>,
    rebuilt: usize,
    given_up: usize,
    is_done: bool,
}

/// Answers every request at once, but for those to the `silent` hosts.
fn run_without(store: &Store, repair: &mut BatchRepair, silent: &[usize]) -> Progress {
    let mut progress = Progress::default();
    while let Some(step) = repair.poll() {
        match step {
            BatchStep::Ask(host, request) if silent.contains(&host) => {
                progress.held_back.push(request)
            }
            BatchStep::Ask(_, request) => repair.reply(request.id(), &store.answer(&request)),
            BatchStep::Store(segment) => {
                store.assert_right(&segment);
                progress.rebuilt += usize::from(segment.is_checked());
                progress.given_up += usize::from(!segment.is_checked());
            }
            _ => return progress,
        }
    }
    progress.is_done = true;
    progress
}

#[test]
fn a_request_that_failed_is_asked_again_and_nothing_else_is() {
    let store = Store::new(7, &[16 * KIB; 10]);
    let mut repair = store.repair(short_segments());
    let first = run_without(&store, &mut repair, &[3]);
    assert_eq!(first.held_back.len(), 10);
    for request in &first.held_back {
        repair.retry(request.id());
        assert!(!repair.is_outstanding(request.id()));
    }

    let refill = store.finish_with(repair, |_, request| store.answer(request));
    assert_eq!(Vec::from_iter(refill.replies.keys()), [&3]);
    assert_eq!(refill.segments.len(), 10);
    assert_eq!(refill.report.failed_len, 0);
    assert_eq!(refill.report.failed_hosts, []);
}

#[test]
fn a_host_that_is_back_serves_the_later_segments() {
    // Without host 3, no shard is spare.
    let store = Store::new(7, &[16 * KIB; 10]);
    let mut repair = store.repair(short_segments().window(1));
    let first = run_without(&store, &mut repair, &[3]);
    repair.fail(first.held_back[0].id());
    loop {
        match repair.poll() {
            Some(BatchStep::Ask(_, request)) => repair.reply(request.id(), &store.answer(&request)),
            Some(BatchStep::Store(segment)) => break assert!(!segment.is_checked()),
            other => panic!("{other:?}"),
        }
    }
    assert_eq!(repair.report().failed_hosts, [3]);

    repair.host_is_back(3);
    assert_eq!(run_without(&store, &mut repair, &[]).rebuilt, 9);
    assert_eq!(repair.report().failed_hosts, []);
}

#[test]
fn a_slow_host_is_planned_around_and_asked_again_once_it_is_back() {
    let store = Store::new(14, &[16 * KIB; 100]);
    let mut repair = store.repair(short_segments());
    let before = run_without(&store, &mut repair, &[3]);
    assert_eq!((before.rebuilt, before.held_back.len()), (0, 64));

    repair.host_is_slow(3);
    let after = run_without(&store, &mut repair, &[3]);
    assert!(after.is_done);
    assert_eq!((after.rebuilt, after.held_back.len()), (100, 0));
    assert!(!repair.is_outstanding(before.held_back[0].id()));
    assert_eq!(repair.report().slow_hosts, [3]);

    repair.host_is_back(3);
    repair
        .rebuild(&crate::batches::tag(0), &[0], 0..1000)
        .unwrap();
    assert_eq!(run_without(&store, &mut repair, &[3]).held_back.len(), 1);
}

#[test]
fn the_first_proved_result_counts() {
    let store = Store::new(14, &[16 * KIB]);
    let mut repair = store.repair(Options::new());
    let first = run_without(&store, &mut repair, &[3]);
    repair.host_is_slow(3);
    let detour = run_without(&store, &mut repair, &all_but(14, &[]));
    assert!(detour.held_back.len() >= 10);

    // The slow host wins after all.
    let late = &first.held_back[0];
    repair.reply(late.id(), &store.answer(late));
    let end = run_without(&store, &mut repair, &all_but(14, &[]));
    assert!(end.is_done);
    assert_eq!(end.rebuilt, 1);
    assert!(!repair.is_outstanding(detour.held_back[0].id()));
}

#[test]
fn a_second_slow_host_is_gone_around_too() {
    let store = Store::new(14, &[16 * KIB]);
    let mut repair = store.repair(Options::new());
    run_without(&store, &mut repair, &[3]);
    repair.host_is_slow(3);
    assert!(!run_without(&store, &mut repair, &[3, 4]).is_done);
    repair.host_is_slow(4);
    assert_eq!(run_without(&store, &mut repair, &[3, 4]).rebuilt, 1);
}

#[test]
fn a_detour_that_was_impossible_is_taken_once_another_host_is_back() {
    let store = Store::new(14, &[16 * KIB]);
    let mut repair = store.repair(Options::new());
    for host in [3, 4] {
        repair.host_is_slow(host);
    }
    run_without(&store, &mut repair, &[5]);
    repair.host_is_slow(5);
    assert!(!run_without(&store, &mut repair, &[5]).is_done);
    repair.host_is_back(3);
    assert_eq!(run_without(&store, &mut repair, &[5]).rebuilt, 1);
}

#[test]
fn only_the_last_two_attempts_that_were_overtaken_go_on() {
    let store = Store::new(14, &[16 * KIB]);
    let mut repair = store.repair(Options::new().checksummed(true));
    let mut held_back = Vec::new();
    for host in 1..=4 {
        held_back.extend(run_without(&store, &mut repair, &[host]).held_back);
        repair.host_is_slow(host);
    }
    let outstanding = held_back
        .iter()
        .map(|request| repair.is_outstanding(request.id()));
    assert_eq!(Vec::from_iter(outstanding), [false, true, true, true]);
}

#[test]
fn a_host_that_is_back_has_its_wrong_replies_forgiven() {
    let store = Store::new(14, &[100]);
    let mut repair = store.repair(Options::new());
    for wrong_replies in 0..4 {
        if wrong_replies == 2 {
            repair.host_is_back(3);
        }
        let request = run_without(&store, &mut repair, &[3]).held_back.remove(0);
        repair.reply(request.id(), b"nonsense");
    }
    assert_eq!(repair.report().failed_hosts, []);

    repair.host_is_slow(99);
    assert_eq!(repair.report().slow_hosts, []);
}

#[test]
fn a_slow_witness_costs_no_second_fetch() {
    let store = Store::new(14, &[16 * KIB]);
    let mut repair = store.repair(Options::new().classical(true));
    run_without(&store, &mut repair, &[13]);
    repair.host_is_slow(13);
    let end = run_without(&store, &mut repair, &all_but(14, &[]));
    assert_eq!((end.rebuilt, end.held_back.len()), (1, 0));
}

#[test]
fn a_slow_host_that_is_needed_is_waited_for_and_asked_for_little() {
    // The others are exactly `k`, so they need one of host 3's shards as a check.
    let store = Store::new(7, &[16 * KIB; 2]);
    let options = short_segments().window(1).allow_unchecked(true);
    let mut repair = store.repair(options);
    let first = run_without(&store, &mut repair, &[3]);
    repair.host_is_slow(3);
    let moved = repair.report().bytes_moved;
    assert!(matches!(repair.poll(), Some(BatchStep::Wait)));
    assert_eq!(repair.report().bytes_moved, moved);

    let request = &first.held_back[0];
    repair.reply(request.id(), &store.answer(request));
    let second = run_without(&store, &mut repair, &[3]);
    assert_eq!((second.rebuilt, second.given_up), (1, 0));
    assert_eq!(second.held_back[0].reply_len(), 13 + 160);
}

#[test]
fn a_check_waits_for_slow_hosts() {
    let mut store = Store::new(14, &[1000; 3]);
    store.lost.clear();
    store.disks[1][5][0] ^= 1;
    let mut repair = store.repair(Options::new());
    repair.host_is_slow(5);
    let refill = store.finish_with(repair, |_, request| store.answer(request));
    assert_eq!(refill.report.corrupt_shards, [5]);
}

#[test]
fn ids_count_up_from_the_first_and_wrap_around() {
    let store = Store::new(14, &[]);
    let options = Options::new().first_id(u64::MAX);
    let mut repair =
        CheckedRepair::new(&store.codec, &store.layout, &all_but(14, &[0]), options, 1).unwrap();
    repair.rebuild(&[0], 0..100).unwrap();
    for id in [u64::MAX, 0, 1] {
        let step = repair.poll();
        assert!(matches!(step, Some(Step::Ask(_, request)) if request.id() == id));
    }
    repair.retry(0);
    assert!(!repair.is_outstanding(0));
}
