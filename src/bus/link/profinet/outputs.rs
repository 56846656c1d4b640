//! What the master wants a station's outputs to be, and what its frames really carry.

use crate::device::ActuatorControl as Control;
use crate::profinet::cyclic::Data;

/// No frame is ever confirmed. With two, one that is lost takes no edge with it.
const REPEATS: u8 = 2;
/// In whichever byte this lands, it sets one stop bit or a reserved one, and so does nothing.
const PROBE: Data = Data { digital: 0, word: 0, value: 2 };

#[derive(Debug, Default)]
pub struct Outputs {
    wanted: Data,
    passage: Passage,
    /// How many frames have had what is wanted.
    repeats: u8,
    /// How many more frames have one stop bit the other way.
    flips: u8,
    /// The device has begun to move since a stop bit last fell.
    lacks_edge: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Passage {
    /// The frames have zeros, whatever is wanted.
    #[default]
    Closed,
    /// They have a set point that shows, in its record, whether the bytes land where they should.
    Probing,
    Open,
}

impl Outputs {
    pub fn wanted(&self) -> Data {
        self.wanted
    }

    pub fn passage(&self) -> Passage {
        self.passage
    }

    pub fn are_sent(&self) -> bool {
        self.repeats >= REPEATS
    }

    pub fn want(&mut self, wanted: Data) {
        self.lacks_edge &= self.wanted.word & !wanted.word & Control::ENABLE.bits() == 0;
        if wanted != self.wanted {
            (self.wanted, self.repeats) = (wanted, 0);
        }
    }

    pub fn set_passage(&mut self, passage: Passage) {
        (self.passage, self.repeats) = (passage, 0);
    }

    pub fn note_motion(&mut self) {
        self.lacks_edge = true;
    }

    /// A job from the digital inputs ends only on a falling stop bit. If one is down already, a
    /// bit goes there and back.
    pub fn insist_on_stop(&mut self) {
        if self.lacks_edge
            && !Control::from_bits_truncate(self.wanted.word).contains(Control::ENABLE)
        {
            (self.lacks_edge, self.flips, self.repeats) = (false, REPEATS, 0);
        }
    }

    pub fn present(&self) -> Data {
        match self.passage {
            Passage::Closed => Data::default(),
            Passage::Probing => PROBE,
            Passage::Open => self.wanted,
        }
    }

    pub fn for_next_frame(&mut self) -> Data {
        let present = self.present();
        let Some(left) = self.flips.checked_sub(1) else {
            self.repeats = self.repeats.saturating_add(1);
            return present;
        };
        self.flips = left;
        Data { word: Control::from_bits_truncate(present.word).flip_stop_bit().bits(), ..present }
    }
}
