//! Throws random requests and random trouble at the master, while an observer stands by the
//! devices. A seed reproduces a run exactly.

mod observer;
mod world;

use std::env;

use self::observer::Tally;
use self::world::World;

const EXCHANGES_PER_SEED: u64 = 10_000;

/// `SN5GATE_SEED` sets the first seed, and `SN5GATE_EXCHANGES` how long to go on.
#[test]
fn no_start_without_a_fresh_request_and_no_stop_is_lost() {
    let setting = |name, default| env::var(name).map_or(default, |text| text.parse().expect(name));
    let (first, exchanges) = (setting("SN5GATE_SEED", 0), setting("SN5GATE_EXCHANGES", 200_000));
    let mut tally = Tally::default();
    let mut seed = first;
    while tally.exchanges < exchanges {
        World::new(seed, &mut tally).run(EXCHANGES_PER_SEED);
        seed += 1;
    }
    println!("seeds {first} to {}: {tally:#?}", seed - 1);
    // A run in which nothing moves would prove nothing.
    let least = exchanges / 5000;
    assert!(
        tally.starts >= least && tally.stops_in_motion >= least / 2 && tally.arrivals >= least / 8
    );
}
