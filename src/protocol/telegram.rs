//! The ten-byte SIKONETZ5 telegram.

use std::fmt;

use super::ErrorCode;

/// What a request asks for. A reply repeats it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Fetch a parameter.
    Read = 0,
    /// Set a parameter.
    Write = 1,
    /// Set a parameter in every device. None of them replies.
    Broadcast = 2,
}

/// A request or a reply; the two have the same layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Telegram {
    /// Read, write or broadcast.
    pub operation: Operation,
    /// The device's address.
    pub node: u8,
    /// The parameter's address.
    pub parameter: u8,
    /// The control word in a request, the status word in a reply.
    pub word: u16,
    /// The parameter's value.
    pub data: i32,
}

/// Why ten bytes are no telegram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The last byte is not the XOR of the others.
    #[error("checksum is 0x{found:02X}, expected 0x{expected:02X}")]
    Checksum {
        /// The XOR of the first nine bytes.
        expected: u8,
        /// The tenth byte.
        found: u8,
    },
    /// The first byte names no [`Operation`].
    #[error("unknown operation 0x{0:02X}")]
    Operation(u8),
}

impl Telegram {
    /// The length on the wire.
    pub const LEN: usize = 10;

    /// The parameter address that marks an error telegram.
    pub const ERROR: u8 = 0xFD;

    /// A request for the value of `parameter`.
    pub const fn read(node: u8, parameter: u8, control: u16) -> Self {
        Self { operation: Operation::Read, node, parameter, word: control, data: 0 }
    }

    /// A request to set `parameter` to `value`.
    pub const fn write(node: u8, parameter: u8, control: u16, value: i32) -> Self {
        Self { operation: Operation::Write, node, parameter, word: control, data: value }
    }

    /// The reply that grants this request.
    pub const fn reply(&self, status: u16, value: i32) -> Self {
        Self { word: status, data: value, ..*self }
    }

    /// The error telegram that refuses this request.
    pub const fn refusal(&self, status: u16, code: ErrorCode) -> Self {
        Self { parameter: Self::ERROR, word: status, data: code.0 as i32, ..*self }
    }

    /// The value in this reply to `request`, or the reason for its refusal.
    ///
    /// An AP05 keeps its pending fault at the address that marks error telegrams, so the reply
    /// to a read of that address is a value.
    pub const fn result(&self, request: &Self) -> Result<i32, ErrorCode> {
        let asked_for_it =
            matches!(request.operation, Operation::Read) && request.parameter == Self::ERROR;
        if self.parameter == Self::ERROR && !asked_for_it {
            Err(ErrorCode(self.data as u16))
        } else {
            Ok(self.data)
        }
    }

    /// The bytes to send, checksum included.
    pub fn encode(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        bytes[..3].copy_from_slice(&[self.operation as u8, self.node, self.parameter]);
        bytes[3..5].copy_from_slice(&self.word.to_be_bytes());
        bytes[5..9].copy_from_slice(&self.data.to_be_bytes());
        bytes[9] = checksum(&bytes[..9]);
        bytes
    }

    /// Checks and reads ten received bytes.
    ///
    /// The checksum is weak: ten zero bytes pass. A master has to compare the operation, node
    /// and parameter with its request as well.
    pub fn decode(bytes: &[u8; Self::LEN]) -> Result<Self, DecodeError> {
        let [operation, node, parameter, high, low, data @ .., found] = *bytes;
        let expected = checksum(&bytes[..9]);
        if found != expected {
            return Err(DecodeError::Checksum { expected, found });
        }
        let operation = match operation {
            0 => Operation::Read,
            1 => Operation::Write,
            2 => Operation::Broadcast,
            other => return Err(DecodeError::Operation(other)),
        };
        let (word, data) = (u16::from_be_bytes([high, low]), i32::from_be_bytes(data));
        Ok(Self { operation, node, parameter, word, data })
    }
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

impl fmt::Display for Telegram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { operation, node, parameter, word, data } = self;
        let operation = match operation {
            Operation::Read => "read",
            Operation::Write => "write",
            Operation::Broadcast => "broadcast",
        };
        write!(f, "{operation} node {node} parameter 0x{parameter:02X} ")?;
        write!(f, "word 0x{word:04X} data {data}")
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Holds one of the manuals' exchanges against the codec, in both directions.
    #[track_caller]
    fn exchange(
        request: Telegram,
        sent: [u8; 10],
        status: u16,
        result: Result<i32, ErrorCode>,
        received: [u8; 10],
    ) {
        assert_eq!(request.encode(), sent);
        assert_eq!(Telegram::decode(&sent), Ok(request));
        let reply = match result {
            Ok(value) => request.reply(status, value),
            Err(code) => request.refusal(status, code),
        };
        assert_eq!(reply.encode(), received);
        let decoded = Telegram::decode(&received).unwrap();
        assert_eq!((decoded.word, decoded.result(&request)), (status, result));
    }

    #[test]
    fn ag05_manual_reads_limit_1() {
        let sent = [0x00, 0x01, 0x29, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x28];
        let received = [0x00, 0x01, 0x29, 0x00, 0x01, 0x00, 0x01, 0x86, 0x9F, 0x31];
        exchange(Telegram::read(1, 0x29, 0), sent, 0x0001, Ok(99_999), received);
    }

    #[test]
    fn ag05_manual_writes_the_speed() {
        let sent = [0x01, 0x01, 0x14, 0x00, 0x00, 0x00, 0x00, 0x00, 0x0F, 0x1B];
        let received = [0x01, 0x01, 0x14, 0x00, 0x01, 0x00, 0x00, 0x00, 0x0F, 0x1A];
        exchange(Telegram::write(1, 0x14, 0, 15), sent, 0x0001, Ok(15), received);
    }

    #[test]
    fn ag05_manual_has_a_speed_refused() {
        let sent = [0x01, 0x01, 0x14, 0x00, 0x00, 0x00, 0x00, 0x03, 0xE8, 0xFF];
        let received = [0x01, 0x01, 0xFD, 0x00, 0x21, 0x00, 0x00, 0x02, 0x82, 0x5C];
        let request = Telegram::write(1, 0x14, 0, 1000);
        exchange(request, sent, 0x0021, Err(ErrorCode::TOO_HIGH), received);
    }

    #[test]
    fn ap05_manual_reads_the_target_window() {
        let sent = [0x00, 0x01, 0x20, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x21];
        let received = [0x00, 0x01, 0x20, 0x00, 0x01, 0x00, 0x00, 0x00, 0x05, 0x25];
        exchange(Telegram::read(1, 0x20, 0), sent, 0x0001, Ok(5), received);
    }

    #[test]
    fn ap05_manual_writes_the_offset() {
        let sent = [0x01, 0x01, 0x1E, 0x00, 0x00, 0x00, 0x00, 0x01, 0xF4, 0xEB];
        let received = [0x01, 0x01, 0x1E, 0x00, 0x01, 0x00, 0x00, 0x01, 0xF4, 0xEA];
        exchange(Telegram::write(1, 0x1E, 0, 500), sent, 0x0001, Ok(500), received);
    }

    #[test]
    fn ap05_manual_has_a_key_time_refused() {
        let sent = [0x01, 0x01, 0x04, 0x00, 0x00, 0x00, 0x00, 0x00, 0x5A, 0x5E];
        let received = [0x01, 0x01, 0xFD, 0x00, 0x81, 0x00, 0x00, 0x02, 0x82, 0xFC];
        let request = Telegram::write(1, 0x04, 0, 90);
        exchange(request, sent, 0x0081, Err(ErrorCode::TOO_HIGH), received);
    }

    #[test]
    fn the_pending_fault_of_an_indicator_is_a_value() {
        let request = Telegram::read(1, Telegram::ERROR, 0);
        assert_eq!(request.reply(0x80, 0x19).result(&request), Ok(0x19));
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn whatever_decodes_encodes_to_the_same_bytes(mut bytes: [u8; 10], repair: bool) {
            if repair {
                bytes[0] %= 4;
                bytes[9] = checksum(&bytes[..9]);
            }
            match Telegram::decode(&bytes) {
                Ok(telegram) => prop_assert_eq!(telegram.encode(), bytes),
                Err(_) => prop_assert!(bytes[0] > 2 || checksum(&bytes) != 0),
            }
        }

        #[test]
        fn every_single_bit_error_is_caught(node: u8, word: u16, data: i32, bit in 0..80usize) {
            let mut bytes = Telegram::write(node, 0xFF, word, data).encode();
            bytes[bit / 8] ^= 1 << (bit % 8);
            prop_assert!(Telegram::decode(&bytes).is_err());
        }
    }
}
