//! Gets a control word into a device whose replies may be lost.
//!
//! The manuals leave open whether a read's control word takes effect. So every change travels in
//! a set point write, and a read repeats what was written.

use std::mem;
use std::time::{Duration, Instant};

use crate::device::ActuatorControl;

/// How long an acknowledge bit stays up for a fault that does not go away.
const LONGEST_PULSE: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, Default)]
pub struct Word {
    sent: u16,
    delivery: Delivery,
    /// Bits that owe the device one rising edge.
    queued: u16,
    raised: u16,
    /// How many more writes may jump the queue.
    urgent: u8,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Delivery {
    /// Nothing has been written. A device that is only watched stays in this state.
    #[default]
    Untouched,
    Pending,
    Confirmed(Instant),
}

impl Word {
    pub fn sent(&self) -> u16 {
        self.sent
    }

    /// The pulse bits that belong into the word now.
    pub fn raised(&self) -> u16 {
        self.raised
    }

    pub fn is_pulsing(&self) -> bool {
        self.queued | self.raised != 0
    }

    pub fn is_urgent(&self) -> bool {
        self.urgent > 0
    }

    /// Since when the device is known to have the word last sent.
    pub fn confirmed(&self) -> Option<Instant> {
        match self.delivery {
            Delivery::Confirmed(at) => Some(at),
            Delivery::Untouched | Delivery::Pending => None,
        }
    }

    pub fn holds(&self, wanted: u16) -> bool {
        self.sent == wanted && self.delivery != Delivery::Pending
    }

    pub fn pulse(&mut self, bits: u16) {
        self.queued |= bits;
        self.touch();
    }

    /// An earlier master may have left any word behind, so make sure of it. Returns whether
    /// that takes a write.
    pub fn touch(&mut self) -> bool {
        let untouched = self.delivery == Delivery::Untouched;
        if untouched {
            self.doubt();
        }
        untouched
    }

    pub fn doubt(&mut self) {
        self.delivery = Delivery::Pending;
    }

    pub fn hurry(&mut self, attempts: u8) {
        self.urgent = attempts;
    }

    /// A pulse goes low, high and low again, and the device confirms each step.
    pub fn advance_pulse(&mut self, now: Instant, fault_pending: bool) {
        let Some(since) = self.confirmed() else { return };
        if self.raised == 0 {
            if self.sent & self.queued == 0 {
                self.raised = mem::take(&mut self.queued);
            }
        } else if self.sent & self.raised == self.raised
            && (!fault_pending || now - since >= LONGEST_PULSE)
        {
            self.raised = 0;
        }
    }

    pub fn for_write(&mut self, wanted: u16) -> u16 {
        self.urgent = self.urgent.saturating_sub(1);
        (self.sent, self.delivery) = (wanted, Delivery::Pending);
        wanted
    }

    /// A read may take a bit back before the write has had its turn, but it raises none. The
    /// exception is the pause bit, which works the other way round.
    pub fn for_read(&mut self, wanted: u16, actuator: bool) -> u16 {
        let word =
            if actuator { ActuatorControl::lowered(self.sent, wanted) } else { self.sent & wanted };
        if word != self.sent {
            (self.sent, self.delivery) = (word, Delivery::Pending);
        }
        word
    }

    pub fn confirm(&mut self, now: Instant) {
        self.delivery = Delivery::Confirmed(now);
    }
}
