//! How a call has gone, or why a connection has ended.

use std::fmt;

/// Four bytes: the service, the table that the others are from, a cause and its detail.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Status(pub u32);

const FROM_RECORDS: u8 = 0x80;

impl Status {
    pub const OK: Self = Self(0);
    /// The device has no room for another controller.
    pub const NO_ROOM: Self = Self(0xDB81_4004);
    pub const BAD_CONNECT: Self = Self(0xDB81_4000);
    pub const UNKNOWN_CONNECTION: Self = Self(0xDD81_4005);
    pub const WATCHDOG: Self = Self(0xCF81_FD05);
    pub const ALARM_LOST: Self = Self(0xCF81_FD0A);
    pub const GIVEN_UP: Self = Self(0xCF81_FD0D);

    // The causes for refusing a record.
    pub const NO_SUCH_INDEX: u8 = 0xB0;
    pub const WRONG_LENGTH: u8 = 0xB1;
    pub const NO_SUCH_SLOT: u8 = 0xB2;
    pub const WRONG_STATE: u8 = 0xB5;
    pub const NO_ACCESS: u8 = 0xB6;
    pub const OUT_OF_RANGE: u8 = 0xB7;
    pub const BAD_VALUE: u8 = 0xB8;
    pub const BUSY: u8 = 0xC2;

    pub fn of_record(is_write: bool, cause: u8) -> Self {
        Self(u32::from_be_bytes([if is_write { 0xDF } else { 0xDE }, FROM_RECORDS, cause, 0]))
    }

    pub fn record_cause(self) -> Option<u8> {
        let [_, table, cause, _] = self.0.to_be_bytes();
        (table == FROM_RECORDS).then_some(cause)
    }

    pub fn means_other_modules(self) -> bool {
        matches!(self.0.to_be_bytes(), [0xDB, 0x81, 3, _])
    }

    /// What devices say to a second controller: no room for it, or for its frames or alarms, or
    /// a conflict of states.
    pub fn means_taken(self) -> bool {
        matches!(self.0.to_be_bytes(), [0xDB, 0x81, 0x40, 4 | 6..=8] | [0xDB, 0x81, 0x3D, 0 | 1])
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.0.to_be_bytes() {
            [0xCF, 0x81, 0xFD, 5] => " (its watchdog ran out)",
            [0xCF, 0x81, 0xFD, 0x1F | 0x20] => " (it was given another name, or reset)",
            [0xDB, 0x81, 2, _] => " (it cannot keep this cycle, watchdog or layout)",
            _ if self.means_other_modules() => " (it has other modules)",
            _ => "",
        };
        write!(f, "PROFINET status 0x{:08X}{meaning}", self.0)
    }
}
