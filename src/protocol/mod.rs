//! The two serial protocols of SIKO's devices, as bytes and limits: no I/O and no clock.
//!
//! SIKONETZ5 is the bus protocol, in which every request and reply is one [`Telegram`].
//! The [`service`] protocol is point-to-point ASCII.
//!
//! ```
//! use sn5gate::protocol::Telegram;
//!
//! let request = Telegram::read(1, 0x29, 0);
//! assert_eq!(request.encode(), [0, 1, 0x29, 0, 0, 0, 0, 0, 0, 0x28]);
//!
//! let reply = Telegram::decode(&[0, 1, 0x29, 0, 1, 0, 1, 0x86, 0x9F, 0x31])?;
//! assert_eq!(reply.data, 99_999);
//! # Ok::<(), sn5gate::protocol::DecodeError>(())
//! ```

mod error_code;
pub mod service;
mod telegram;

use std::time::Duration;

pub use error_code::ErrorCode;
pub use telegram::{DecodeError, Operation, Telegram};

/// The highest node address.
pub const MAX_ADDRESS: u8 = 31;

/// How long a master must keep silent after the last byte of an unanswered telegram.
pub const SILENCE: Duration = Duration::from_millis(30);

/// The longest pause between two bytes of one telegram.
pub const MAX_BYTE_GAP: Duration = Duration::from_millis(10);

/// How long `bytes` occupy the wire, at ten bits each (8N1).
pub fn wire_time(bytes: usize, baud: u32) -> Duration {
    Duration::from_nanos((bytes as u64).saturating_mul(10_000_000_000) / u64::from(baud.max(1)))
}
