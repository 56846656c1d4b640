//! Medians and tails.

use std::fmt;
use std::time::{Duration, Instant};

pub struct Spread(Vec<Duration>);

impl Spread {
    pub fn of(samples: impl IntoIterator<Item = Duration>) -> Self {
        let mut samples: Vec<_> = samples.into_iter().collect();
        assert!(!samples.is_empty(), "nothing was measured");
        samples.sort();
        Self(samples)
    }

    pub fn median(&self) -> Duration {
        self.0[self.0.len() / 2]
    }

    pub fn ratio_to(&self, baseline: &Self) -> f64 {
        self.median().div_duration_f64(baseline.median())
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (median, count) = (self.median().as_micros(), self.0.len());
        let tail = self.0[count * 99 / 100].as_micros();
        write!(f, "median {median} µs, 99th percentile {tail} µs, {count} samples")
    }
}

pub fn gaps(times: impl IntoIterator<Item = Instant>) -> Vec<Duration> {
    let times: Vec<_> = times.into_iter().collect();
    times.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Prints a figure beside the most that it may be.
pub fn at_most(name: &str, figure: f64, target: f64) {
    println!("  {name}: {figure:.3}; at most {target}: {}", verdict(figure <= target));
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}
