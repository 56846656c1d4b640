//! How a bus's cycles have gone.

use std::time::Duration;

#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    pub cycles: u64,
    pub last: Duration,
    pub longest: Duration,
    pub overruns: u64,
}

impl Statistics {
    pub fn count(&mut self, cycle: Duration) {
        (self.cycles, self.last, self.longest) = (self.cycles + 1, cycle, self.longest.max(cycle));
    }
}
