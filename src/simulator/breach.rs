//! The rules of the bus that a master can break.

use std::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Breach {
    #[error("sent while a reply was due or on the wire")]
    Collision,
    #[error("only {0:?} of silence after an unanswered telegram")]
    ShortSilence(Duration),
    #[error("a gap of {0:?} inside a telegram")]
    ByteGap(Duration),
    #[error("a broadcast on a bus with actuators")]
    Broadcast,
    #[error("reserved control bits 0x{bits:04X} sent to node {node}")]
    ReservedBits { node: u8, bits: u16 },
}

impl Breach {
    /// In real time, a busy machine can cause these by running the simulator late.
    pub fn is_timing(self) -> bool {
        matches!(self, Self::Collision | Self::ShortSilence(_) | Self::ByteGap(_))
    }
}

/// Counts every breach, and keeps the first few: those explain the rest.
#[derive(Debug, Clone, Default)]
pub struct Breaches {
    pub count: u64,
    /// The part of `count` for which [`Breach::is_timing`] holds.
    pub timing: u64,
    pub first: Vec<Breach>,
}

impl Breaches {
    pub(super) const KEPT: usize = 32;

    pub(super) fn record(&mut self, breach: Breach) {
        self.count += 1;
        self.timing += u64::from(breach.is_timing());
        if self.first.len() < Self::KEPT {
            self.first.push(breach);
        }
    }
}
