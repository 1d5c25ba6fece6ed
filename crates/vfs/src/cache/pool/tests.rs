use core::ops::Range;

use zerocopy::FromZeros;

use super::*;

fn with_pool(test: impl FnOnce(&mut Pool)) {
    let (slots, buffers) = (&mut [Slot::new_zeroed(); 8], &mut [[0; 512]; 8]);
    let mut pool = Pool { slots, buffers, state: &mut PoolState::default() };
    pool.clear();
    test(&mut pool);
}

fn put(pool: &mut Pool, sector: u64) -> SlotId {
    pool.empty_from(pool.oldest(), 1);
    let buffer = pool.line_up(sector, 1, 1).start;
    pool.buffers[buffer].fill(sector as u8);
    pool.owner(buffer)
}

fn cached(pool: &Pool, sectors: Range<u64>) -> heapless::Vec<u64, 8> {
    sectors.filter(|&sector| pool.find(sector).is_some()).collect()
}

#[test]
fn the_least_recently_used_goes_first_and_the_held_never() {
    with_pool(|pool| {
        let ids = [0, 1, 2, 3, 4, 5, 6, 7].map(|sector| put(pool, sector));
        pool.touch(ids[0]);
        pool.set_dirt(ids[1], Dirt::LINK);
        pool.demote(ids[7]);
        (8..11).for_each(|sector| _ = put(pool, sector));
        assert_eq!(cached(pool, 0..11), [0, 1, 4, 5, 6, 8, 9, 10]);
        (11..30).for_each(|sector| _ = put(pool, sector));
        assert_eq!(cached(pool, 0..23), [1]);
    });
}

#[test]
fn what_a_read_brought_in_vain_goes_behind_the_empty_slots_and_before_the_others() {
    with_pool(|pool| {
        let ids = [0, 1, 2, 3, 4, 5].map(|sector| put(pool, sector));
        pool[ids[2]].metadata_use = MetadataUse::READ;
        pool.set_dirt(ids[3], Dirt::CONTENT);
        let empty = pool.oldest();
        pool.demote_unused(Extent::new(2, 4), 3);
        assert_eq!(pool.oldest(), empty);
        (6..10).for_each(|sector| _ = put(pool, sector));
        assert_eq!(cached(pool, 0..10), [0, 1, 2, 3, 6, 7, 8, 9]);
    });
}

#[test]
fn a_second_chance_holds_however_many_neighbours_have_one() {
    with_pool(|pool| {
        let ids = [0, 1, 2, 3, 4, 5, 6, 7].map(|sector| put(pool, sector));
        ids[..3].iter().for_each(|&id| pool[id].second_chances = 1);
        pool.give_second_chances(1);
        put(pool, 8);
        assert_eq!(cached(pool, 0..9), [0, 1, 2, 4, 5, 6, 7, 8]);
        // With second chances for all, it gives up within one lap.
        ids.iter().for_each(|&id| pool[id].second_chances = 9);
        pool.give_second_chances(2);
        assert_eq!(pool[pool.oldest()].sector(), 2);
    });
}

#[test]
fn lining_up_keeps_every_sector_with_its_bytes() {
    with_pool(|pool| {
        let sectors = [13, 40, 11, 41, 12, 42, 43, 10];
        sectors.iter().for_each(|&sector| _ = put(pool, sector));
        let run = pool.line_up(10, 4, 1);
        assert!(pool.buffers[run.clone()].iter().map(|bytes| bytes[511]).eq(10..14));
        assert_eq!(pool.lined_up(pool.find(10).unwrap(), 8), run);
        for sector in sectors {
            assert_eq!(pool.bytes(pool.find(sector).unwrap())[0], sector as u8);
        }
    });
}

#[test]
fn a_survey_sees_what_was_cached_since_an_earlier_one_found_a_gap() {
    with_pool(|pool| {
        let cached_within =
            |pool: &mut Pool, start, end| pool.survey(Extent::between(start, end)).0;
        for sector in [5, 12, 90] {
            put(pool, sector);
        }
        assert_eq!(cached_within(pool, 10, 30), Extent::new(12, 1));
        assert!(cached_within(pool, 30, 90).is_empty());
        put(pool, 60);
        assert_eq!(pool.uncached_prefix(Extent::between(13, 99)), Extent::between(13, 60));
        assert_eq!(pool.uncached_prefix(Extent::between(61, 99)), Extent::between(61, 90));
        assert_eq!(cached_within(pool, 59, 80), Extent::new(60, 1));
        assert_eq!(cached_within(pool, 61, 91), Extent::new(90, 1));
        pool.forget_all(Extent::between(6, 80));
        assert_eq!(cached(pool, 0..99), [5, 90]);
    });
}

#[test]
fn the_largest_pool_uses_every_slot() {
    extern crate std;
    let slots = &mut std::vec![Slot::new_zeroed(); MOST_SLOTS];
    let buffers = &mut std::vec![[0; 512]; MOST_SLOTS];
    let pool = &mut Pool { slots, buffers, state: &mut PoolState::default() };
    pool.clear();
    let sectors = 0..MOST_SLOTS as u64;
    sectors.clone().for_each(|sector| _ = put(pool, sector));
    assert!(sectors.into_iter().all(|sector| pool.find(sector).is_some()));
}

#[test]
fn a_long_transfer_soon_finds_its_gap_in_a_large_pool() {
    extern crate std;
    let (slots, buffers) = (&mut [Slot::new_zeroed(); 1000], &mut std::vec![[0; 512]; 1000]);
    let pool = &mut Pool { slots, buffers, state: &mut PoolState::default() };
    pool.clear();
    put(pool, 5000);
    for start in (0..5000).step_by(100) {
        assert!(pool.survey(Extent::new(start, 100)).0.is_empty());
    }
    assert_eq!(pool.state.gap, Extent::between(500, 5000));
    assert_eq!(pool.survey(Extent::new(4950, 100)).0, Extent::new(5000, 1));
}

#[test]
fn lending_costs_the_oldest_and_spares_the_rest() {
    with_pool(|pool| {
        (0..8).for_each(|sector| _ = put(pool, sector));
        pool.empty_from(pool.oldest(), 2);
        (0..2).for_each(|_| pool.lend_oldest());
        pool.buffers[6..].fill([0xEE; 512]);
        pool.reclaim();
        (8..10).for_each(|sector| _ = put(pool, sector));
        for sector in 2..10 {
            assert_eq!(pool.bytes(pool.find(sector).unwrap())[0], sector as u8);
        }
    });
}

#[test]
fn vacating_costs_the_oldest_and_spares_the_rest() {
    with_pool(|pool| {
        let ids = [0, 1, 2, 3, 4, 5, 6, 7].map(|sector| put(pool, sector));
        pool.set_dirt(ids[0], Dirt::LINK);
        pool.touch(ids[2]);
        pool.empty_from(pool.oldest(), 4);
        // The search starts at a slot that is in use, so it must turn to the oldest.
        pool.vacate(4, ids[7]);
        pool.buffers[..4].fill([0xEE; 512]);
        assert_eq!(cached(pool, 0..8), [0, 2, 6, 7]);
        for sector in [0, 2, 6, 7] {
            assert_eq!(*pool.bytes(pool.find(sector).unwrap()), [sector as u8; 512]);
        }
    });
}
