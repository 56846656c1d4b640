//! What the unit tests of several modules share.

use proptest::test_runner::{Config, RngSeed};

/// Property tests run the same cases every time, and leave no files behind.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::with_cases(512) }
}
