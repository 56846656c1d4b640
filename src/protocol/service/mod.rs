//! The ASCII service protocol: one device on the line, no address and no checksum.
//!
//! A command has a fixed length and no terminator. Its reply has a fixed [`Shape`], which is
//! the only protection against a damaged line.
//!
//! ```
//! use sn5gate::protocol::service::{Command, Dialect, Reply};
//!
//! let command = Command::ReadLong(0);
//! assert_eq!(command.encode(Dialect::Ag25)?, b"E0");
//! let reply = command.reply_shape(Dialect::Ag25).parse(b"+0000500>\r");
//! assert_eq!(reply, Ok(Some(Reply::Number(500))));
//! # Ok::<(), sn5gate::protocol::service::EncodeError>(())
//! ```

mod command;
mod reply;
#[cfg(test)]
mod tests;

pub use command::{Command, EncodeError};
pub use reply::{Refusal, Reply, Shape};

/// The families differ in field widths, in their commands, and in what some letters mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// AG05 and AG06.
    Ag05,
    /// AP04 and AP05.
    Ap05,
    /// AG25 and AG26.
    Ag25,
}

impl Dialect {
    /// The digits after the sign of a position.
    const fn long_digits(self) -> usize {
        match self {
            Self::Ap05 => 8,
            Self::Ag05 | Self::Ag25 => 7,
        }
    }
}

/// Bytes that no continuation can make valid.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("not the expected shape")]
pub struct Malformed;

/// Reads digits and nothing else; `str::parse` would also take a sign.
fn digits(bytes: &[u8], radix: u32) -> Result<i32, Malformed> {
    bytes.iter().try_fold(0i32, |value, &byte| {
        let digit = char::from(byte).to_digit(radix).ok_or(Malformed)?;
        value.checked_mul(radix as i32).and_then(|v| v.checked_add(digit as i32)).ok_or(Malformed)
    })
}

/// Reads a mandatory sign and its digits.
fn signed(bytes: &[u8]) -> Result<i32, Malformed> {
    match bytes {
        [b'+', rest @ ..] => digits(rest, 10),
        [b'-', rest @ ..] => digits(rest, 10).map(|value| -value),
        _ => Err(Malformed),
    }
}
