//! The records in which an AG25 or AG26 offers its parameters over PROFINET.
//!
//! The manual gives each parameter a number. That this is also the index of its record is how the
//! maker of the Ethernet module documents it, and is checked on each device.

use std::ops::RangeInclusive;

use super::Model;
use super::address::{ACTUAL, DEVICE_CODE, DIGITAL_INPUTS, DIGITAL_OUTPUT, SET_POINT};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record {
    pub index: u16,
    width: Width,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Width {
    U8,
    U16,
    I16,
    I32,
}

use Width::{I16, I32, U8, U16};

/// Runs of the gateway's addresses, each with the index of its first record.
#[rustfmt::skip]
const RUNS: &[(RangeInclusive<u8>, u16, Width)] = &[
    (0x01..=0x01, 0x0221, U8),  (0x10..=0x14, 0x0601, I16), (0x15..=0x17, 0x0607, I16),
    (0x18..=0x19, 0x060B, I16), (0x1A..=0x1A, 0x0A0D, I16), (0x1B..=0x1B, 0x0612, U8),
    (0x1C..=0x1C, 0x060D, I32), (0x1E..=0x1E, 0x061C, I32), (0x1F..=0x1F, 0x060E, I32),
    (0x20..=0x20, 0x060A, I16), (0x21..=0x21, 0x0613, U8),  (0x22..=0x22, 0x0617, I16),
    (0x23..=0x23, 0x0616, U8),  (0x24..=0x24, 0x0611, I32), (0x25..=0x25, 0x061B, U8),
    (0x26..=0x26, 0x061A, U8),  (0x27..=0x27, 0x0615, U8),  (0x28..=0x28, 0x0614, U8),
    (0x29..=0x2A, 0x060F, I32), (0x2C..=0x2C, 0x0619, U8),  (0x2D..=0x2D, 0x0618, I16),
    (0x41..=0x47, 0x0922, I32), (0x49..=0x4F, 0x0942, I16), (0x51..=0x57, 0x0962, I16),
    (0x59..=0x5F, 0x0982, I16), (0x60..=0x64, 0x0A01, I16), (0x67..=0x67, 0x0A0A, I32),
    (0x68..=0x69, 0x0A08, I32), (0x6A..=0x6A, 0x0A0B, I16), (0x6B..=0x6B, 0x0A06, I32),
    (0x6C..=0x6C, 0x0A07, I16), (0x80..=0x8A, 0x0B01, U8),  (0xA0..=0xA0, 0x0C01, U8),
    (0xE2..=0xE2, 0x0606, I16), (0xE3..=0xE3, 0x0201, U8),  (0xE4..=0xE4, 0x0B21, U16),
    (0xE5..=0xE8, 0x0401, U8),  (0xE9..=0xE9, 0x0406, U8),  (0xEA..=0xEA, 0x0301, U8),
    (0xEB..=0xEB, 0x0303, U8),  (0xF1..=0xF1, 0x0405, I32), (0xF2..=0xF2, 0x0302, I32),
    (0xFA..=0xFA, 0x0A0C, U16),
];

/// The models in the order of their numbers in [`Record::MODEL`], from 1.
pub const NUMBERED_MODELS: [Model; 2] = [Model::Ag25, Model::Ag26];

impl Model {
    /// From the record [`Record::MODEL`].
    pub fn from_number(number: i32) -> Option<Self> {
        (1..).zip(NUMBERED_MODELS).find(|it| it.0 == number).map(|it| it.1)
    }
}

impl Record {
    pub const DIGITAL_OUTPUT: Self = Self { index: 0x0001, width: U8 };
    pub const CONTROL_WORD: Self = Self { index: 0x0002, width: U16 };
    pub const SET_POINT: Self = Self { index: 0x0003, width: I32 };
    pub const DIGITAL_INPUTS: Self = Self { index: 0x0101, width: U8 };
    pub const STATUS_WORD: Self = Self { index: 0x0102, width: U16 };
    pub const ACTUAL: Self = Self { index: 0x0103, width: I32 };
    pub const MODEL: Self = Self { index: 0x0A0E, width: U8 };

    pub fn of(address: u8) -> Option<Self> {
        Some(match address {
            DIGITAL_OUTPUT => Self::DIGITAL_OUTPUT,
            SET_POINT => Self::SET_POINT,
            DIGITAL_INPUTS => Self::DIGITAL_INPUTS,
            ACTUAL => Self::ACTUAL,
            DEVICE_CODE => Self::MODEL,
            _ => {
                let (run, first, width) = RUNS.iter().find(|(run, ..)| run.contains(&address))?;
                Self { index: first + u16::from(address - run.start()), width: *width }
            }
        })
    }

    pub fn size(self) -> usize {
        match self.width {
            U8 => 1,
            U16 | I16 => 2,
            I32 => 4,
        }
    }

    pub fn encode(self, value: i32) -> Vec<u8> {
        value.to_be_bytes()[4 - self.size()..].into()
    }

    /// `None` for any other length than its own.
    pub fn decode(self, data: &[u8]) -> Option<i32> {
        Some(match self.width {
            U8 => u8::from_be_bytes(data.try_into().ok()?).into(),
            U16 => u16::from_be_bytes(data.try_into().ok()?).into(),
            I16 => i16::from_be_bytes(data.try_into().ok()?).into(),
            I32 => i32::from_be_bytes(data.try_into().ok()?),
        })
    }
}
