//! Throws random requests and random trouble at the master, while an observer stands by the
//! devices. A seed reproduces a run exactly.

mod observer;
mod world;

use std::sync::Mutex;
use std::{env, thread};

use self::observer::Tally;
use self::world::World;

const EXCHANGES_PER_SEED: u64 = 10_000;

#[test]
fn no_start_without_a_fresh_request_and_no_stop_is_lost() {
    simulate(|seed, tally| World::new(seed, tally));
}

#[test]
fn the_same_holds_over_profinet() {
    simulate(|seed, tally| World::of_stations(seed, tally));
}

/// `SN5GATE_SEED` sets the first seed, and `SN5GATE_EXCHANGES` how long to go on.
fn simulate(world: for<'a> fn(u64, &'a mut Tally) -> World<'a>) {
    let setting =
        |name, default: u64| env::var(name).map_or(default, |text| text.parse().expect(name));
    let (first, exchanges) = (setting("SN5GATE_SEED", 0), setting("SN5GATE_EXCHANGES", 200_000));
    let seeds = first..first + exchanges.div_ceil(EXCHANGES_PER_SEED);
    let (remaining, total) = (Mutex::new(seeds.clone()), Mutex::new(Tally::default()));
    let next_seed = || remaining.lock().unwrap().next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let mut tally = Tally::default();
                    world(seed, &mut tally).run(EXCHANGES_PER_SEED);
                    total.lock().unwrap().add(&tally);
                }
            });
        }
    });
    let tally = total.into_inner().unwrap();
    println!("seeds {seeds:?}: {tally:#?}");
    // A run in which nothing moves would prove nothing.
    let least = exchanges / 5000;
    assert!(
        tally.starts >= least && tally.stops_in_motion >= least / 2 && tally.arrivals >= least / 8
    );
}
