//! Plans that repairs and threads share, and searches that are made a slice at a time.

use tracemend::checked::{BatchRepair, BatchStep, Options, PlanCache};
use tracemend::{Family, Layout, PlanOptions};

use crate::batches::{Store, tag};
use crate::support::{all_but, codec};

const KIB: usize = 1024;

/// The bits of the plan that the cache holds for the store, with no more searching.
fn cached_bits(cache: &PlanCache, store: &Store) -> usize {
    let available = all_but(14, &store.lost);
    let options = Options::new().search(0);
    let bits = cache.prepare(
        &store.codec,
        &store.layout,
        &store.lost,
        &available,
        &options,
    );
    bits.unwrap()
}

fn bits_after(moves: u64, store: &Store) -> usize {
    let available = all_but(14, &store.lost);
    let options = PlanOptions::new().search(moves, 0);
    let plan = store
        .codec
        .plan_for_hosts(&store.lost, &available, &store.layout, &options);
    plan.unwrap().bits()
}

/// How many slices of 1000 moves the cache's searches still take.
fn finish_searching(cache: &PlanCache) -> usize {
    let mut slices = 0;
    while cache.search(1000) {
        slices += 1;
    }
    slices
}

#[test]
fn stripes_of_one_layout_are_planned_once() {
    let store = Store::new(14, &[16 * KIB]);
    // Allocations stand for the work, since they do not depend on the machine's load.
    let work_of_20_repairs = |options: Options| {
        let run = || {
            for _ in 0..20 {
                store.refill(options.clone());
            }
        };
        allocation_counter::measure(run).count_total
    };
    let apart = work_of_20_repairs(Options::new());
    let sharing = work_of_20_repairs(Options::new().plans(&PlanCache::new(8)));
    assert!(2 * sharing < apart, "{sharing} against {apart}");
}

#[test]
fn a_plan_serves_hosts_of_any_names_but_no_other_grouping_role_or_code() {
    let cache = PlanCache::new(100);
    let mut store = Store::new(7, &[16 * KIB]);
    let options = Options::new().plans(&cache);
    let traffic = store.refill(options.clone()).traffic();
    assert_eq!(cache.len(), 2);

    let renamed: Vec<usize> = store
        .layout
        .hosts()
        .iter()
        .map(|host| 900 - 7 * host)
        .collect();
    store.layout = Layout::new(&renamed, 900);
    let refill = store.refill(options.clone());
    assert_eq!(refill.traffic(), traffic);
    assert_eq!(refill.replies.keys().max(), Some(&893));
    assert_eq!(cache.len(), 2);

    let mut regrouped = renamed.clone();
    regrouped.swap(1, 2);
    let layouts = [
        Layout::new(&regrouped, 900),
        Layout::new(&renamed, 893),
        Layout::new(&renamed, 900).bytes_only(&[893]),
    ];
    for layout in layouts {
        let before = cache.len();
        store.layout = layout;
        store.refill(options.clone());
        assert_eq!(cache.len(), before + 2);
    }
    store.codec = codec(Family::Cauchy, 10, 4);
    cached_bits(&cache, &store);
    assert_eq!(cache.len(), 9);
}

#[test]
fn the_cache_is_bounded_and_keeps_what_was_used_last() {
    let cache = PlanCache::new(4);
    assert!(cache.is_empty());
    let kept = Store::new(7, &[]);
    let available = all_but(14, &kept.lost);
    let searched = cache.prepare(
        &kept.codec,
        &kept.layout,
        &kept.lost,
        &available,
        &Options::new(),
    );
    assert!(searched.unwrap() < bits_after(0, &kept));

    let mut other = Store::new(14, &[]);
    for lost in 1..14 {
        other.lost = vec![lost];
        cached_bits(&cache, &other);
        assert!(cached_bits(&cache, &kept) < bits_after(0, &kept));
    }
    assert_eq!(cache.len(), 4);
}

#[test]
fn a_search_is_paid_for_once_and_can_run_on_another_thread() {
    let store = Store::new(7, &[64 * KIB]);
    let cache = PlanCache::new(8);
    let options = Options::new().plans(&cache).search(8000).moves_per_poll(0);
    let unsearched = store.refill(options.clone()).traffic();

    let slices = std::thread::scope(|scope| scope.spawn(|| finish_searching(&cache)).join());
    // A short search comes before the long one.
    assert_eq!(slices.unwrap(), 1 + 8);
    assert!(store.refill(options).traffic() < unsearched * 0.95);
    assert_eq!(finish_searching(&cache), 0);
}

#[test]
fn a_poll_searches_for_one_slice_at_most() {
    let store = Store::new(7, &[16 * KIB]);
    let cache = PlanCache::new(8);
    let options = Options::new().plans(&cache).search(20_000);
    let mut repair = store.repair(options);
    assert!(matches!(repair.poll(), Some(BatchStep::Ask(..))));
    // The poll made the short search of 4000 moves, and its plan is in use.
    assert_eq!(finish_searching(&cache), 20);
}

#[test]
fn a_search_goes_on_where_its_last_slice_ended() {
    let store = Store::new(5, &[1]);
    let cache = PlanCache::new(8);
    store.refill(Options::new().plans(&cache).search(3000).moves_per_poll(0));
    while cache.search(1) {}
    assert!(cached_bits(&cache, &store) < bits_after(0, &store));
}

#[test]
fn the_search_grows_with_the_bytes_that_a_plan_has_served() {
    let store = Store::new(7, &[]);
    let cache = PlanCache::new(8);
    let slices_after_beginning = |len: u64| {
        let options = Options::new().plans(&cache).moves_per_poll(0);
        let mut repair: BatchRepair = store.empty_repair(options, 1);
        repair.rebuild(&tag(0), &store.lost, 0..len).unwrap();
        repair.poll();
        finish_searching(&cache)
    };
    assert_eq!(slices_after_beginning(1_600_000), 1);
    assert_eq!(slices_after_beginning(1_600_000), 0);
    // The first two repairs began one segment of 1168 KiB each.
    assert_eq!(slices_after_beginning(9_600_000 - 2 * 1168 * 1024), 6);
    assert_eq!(
        slices_after_beginning(32_000_000 + 160_000_000 - 3 * 1168 * 1024),
        30
    );
}

#[test]
fn threads_share_one_cache() {
    let store = Store::new(7, &[20_000; 4]);
    let cache = PlanCache::new(8);
    let options = Options::new()
        .plans(&cache)
        .search(2000)
        .moves_per_poll(300);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..5 {
                    assert_eq!(store.refill(options.clone()).report.failed_len, 0);
                }
            });
        }
    });
    assert_eq!(cache.len(), 2);
    assert!(cached_bits(&cache, &store) < bits_after(0, &store));
}

#[test]
fn a_plan_is_prepared_as_the_options_say_or_is_refused() {
    let store = Store::new(14, &[]);
    let cache = PlanCache::new(8);
    let available = all_but(14, &[0]);
    let prepare =
        |layout, lost, options| cache.prepare(&store.codec, layout, lost, &available, &options);
    assert_eq!(
        prepare(&store.layout, &[0], Options::new().classical(true)),
        Ok(80)
    );

    let too_short = Layout::new(&[0], 0);
    let error = prepare(&too_short, &[0], Options::new()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "expected 14 hosts, one for each shard, got 1"
    );
    let error = prepare(&store.layout, &[], Options::new()).unwrap_err();
    assert_eq!(error.to_string(), "expected 1 or more lost shards, got 0");
}
