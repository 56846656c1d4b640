//! What a device did, as an observer standing beside it would note it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// Also a move that replaces a running one.
    Started(Motion),
    /// The end of an intermediate stop.
    Resumed,
    /// A new set point in running speed mode, in rpm.
    SpeedChanged(i32),
    /// The motion was ended or paused. The shaft may still be braking.
    Stopped {
        cause: StopCause,
    },
    /// A move or a step reached its end.
    Arrived,
    FaultAcknowledged,
    /// A calibration or a factory reset counts as one write of the system command.
    EepromWrite {
        parameter: u8,
        value: i32,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    Move {
        target: i32,
    },
    Step,
    Jog(Heading),
    /// In rpm.
    Speed(i32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Heading {
    Positive,
    Negative,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StopCause {
    /// OFF1, or `P`.
    Release,
    /// OFF2, or `N` outside a move.
    QuickStop,
    /// OFF3, or `O` outside a move.
    RampStop,
    /// An intermediate stop. The job lives on, and its end is a further event.
    Pause,
    /// `I`.
    Cancel,
    /// The bit, key or repeated character that kept the motion going has ended.
    LetGo,
    /// A travel limit or a limit switch.
    Limit,
    /// With its code; the bus timeout is 0x81.
    Fault(u16),
    /// The output stage lost its supply.
    Supply,
    /// Power loss or a software reset.
    Power,
}

impl Heading {
    pub(super) fn of(distance: f64) -> Self {
        if distance < 0.0 { Self::Negative } else { Self::Positive }
    }

    pub(super) fn sign(self) -> f64 {
        if self == Self::Positive { 1.0 } else { -1.0 }
    }
}

/// The latest events, and totals that outlive them.
#[derive(Debug, Clone, Default)]
pub(super) struct Journal {
    /// What a time of zero stands for. Unknown until the bus is first told the time.
    pub origin: Option<Instant>,
    pub starts: u64,
    pub eeprom_writes: u64,
    entries: VecDeque<(Duration, Event)>,
}

impl Journal {
    pub const CAPACITY: usize = 256;

    pub fn record(&mut self, at: Duration, event: Event) {
        self.starts += u64::from(matches!(event, Event::Started(_)));
        self.eeprom_writes += u64::from(matches!(event, Event::EepromWrite { .. }));
        if self.entries.len() == Self::CAPACITY {
            self.entries.pop_front();
        }
        self.entries.push_back((at, event));
    }

    pub fn take_oldest(&mut self) -> Option<(Instant, Event)> {
        let origin = self.origin?;
        self.entries.pop_front().map(|(at, event)| (origin + at, event))
    }
}
