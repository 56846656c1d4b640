//! What a device can answer.

use std::fmt;

use super::{Dialect, Malformed, digits, signed};

/// The form of a reply. Unless noted, it ends with `>` and a carriage return.
///
/// It comes from [`Command::reply_shape`](super::Command::reply_shape). The widths are private.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// No reply at all.
    Silence,
    /// Only the ending.
    Prompt,
    /// A sign and this many decimal digits.
    #[non_exhaustive]
    Signed(usize),
    /// A sign and either number of decimal digits.
    #[non_exhaustive]
    SignedEither(usize, usize),
    /// This many decimal digits.
    #[non_exhaustive]
    Unsigned(usize),
    /// `0x` and this many hexadecimal digits.
    #[non_exhaustive]
    Hex(usize),
    /// This many printable characters.
    #[non_exhaustive]
    Text(usize),
    /// A big-endian number of this many bytes, without any ending.
    #[non_exhaustive]
    Binary(usize),
    /// This many bytes of any value, and a carriage return.
    #[non_exhaustive]
    Raw(usize),
}

/// A complete reply.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reply {
    /// The command was carried out.
    Done,
    /// A value.
    Number(i32),
    /// A text, without its padding.
    Text(String),
    /// Uninterpreted bytes.
    Raw(Vec<u8>),
    /// The command was refused.
    Refused(Refusal),
}

/// The number after the `?` of an error reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Refusal(pub u8);

const ENDING: &[u8] = b">\r";

impl Shape {
    /// Reads everything received since the command; `None` means that more has to come.
    pub fn parse(self, bytes: &[u8]) -> Result<Option<Reply>, Malformed> {
        let binary = matches!(self, Self::Binary(_) | Self::Raw(_));
        match bytes {
            // In four binary bytes this would be a number beyond a billion, which nothing reads.
            [b'?', code @ .., b'\r'] if code.len() == 2 || (code.len() == 1 && !binary) => {
                if let Ok(code) = digits(code, 10) {
                    return Ok(Some(Reply::Refused(Refusal(code as u8))));
                }
            }
            [b'?'] | [b'?', _] | [b'?', _, _] if !binary => return Ok(None),
            _ => {}
        }
        let (length, ending) = match self {
            Self::SignedEither(short, long) => {
                let ends_early = bytes.get(1 + short) == Some(&b'>');
                return Self::Signed(if ends_early { short } else { long }).parse(bytes);
            }
            Self::Silence => (0, &b""[..]),
            Self::Prompt => (0, ENDING),
            Self::Signed(width) => (1 + width, ENDING),
            Self::Hex(width) => (2 + width, ENDING),
            Self::Unsigned(width) | Self::Text(width) => (width, ENDING),
            Self::Binary(width) => (width, &b""[..]),
            Self::Raw(width) => (width, &b"\r"[..]),
        };
        if bytes.len() < length + ending.len() {
            let ended = !binary && bytes.contains(&b'\r');
            return if ended { Err(Malformed) } else { Ok(None) };
        }
        let (body, rest) = bytes.split_at(length);
        if rest != ending {
            return Err(Malformed);
        }
        Ok(Some(match self {
            Self::Silence | Self::Prompt => Reply::Done,
            Self::Signed(_) | Self::SignedEither(..) => Reply::Number(signed(body)?),
            Self::Unsigned(_) => Reply::Number(digits(body, 10)?),
            Self::Hex(_) => Reply::Number(digits(body.strip_prefix(b"0x").ok_or(Malformed)?, 16)?),
            Self::Text(_) if body.iter().all(|byte| (b' '..=b'~').contains(byte)) => {
                Reply::Text(String::from_utf8_lossy(body).trim().to_owned())
            }
            Self::Text(_) => return Err(Malformed),
            Self::Binary(_) => {
                Reply::Number(body.iter().fold(0, |value, &byte| value << 8 | i32::from(byte)))
            }
            Self::Raw(_) => Reply::Raw(body.to_vec()),
        }))
    }

    /// The bytes that a device sends for `reply`.
    pub fn format(self, dialect: Dialect, reply: &Reply) -> Vec<u8> {
        let body = match (self, reply) {
            (Self::Silence, _) => return Vec::new(),
            (_, Reply::Refused(Refusal(code))) => {
                let width = if dialect == Dialect::Ap05 { 1 } else { 2 };
                return format!("?{code:0width$}\r").into_bytes();
            }
            (Self::Binary(width), Reply::Number(value)) => {
                return value.to_be_bytes()[4 - width.min(4)..].to_vec();
            }
            (_, Reply::Raw(bytes)) => return [bytes, &b"\r"[..]].concat(),
            (Self::Signed(width) | Self::SignedEither(_, width), Reply::Number(value)) => {
                format!("{value:+0width$}", width = width + 1)
            }
            (Self::Unsigned(width), Reply::Number(value)) => format!("{value:0width$}"),
            (Self::Hex(width), Reply::Number(value)) => format!("0x{value:0width$X}"),
            (Self::Text(width), Reply::Text(text)) => format!("{text:width$.width$}"),
            _ => String::new(),
        };
        [body.as_bytes(), ENDING].concat()
    }
}

impl Refusal {
    /// No such parameter.
    pub const UNKNOWN_PARAMETER: Self = Self(1);
    /// The value is out of range.
    pub const BAD_VALUE: Self = Self(2);
    /// A fieldbus master is exchanging process data with the device.
    pub const NETWORK_MASTER: Self = Self(3);
    /// The device's present state forbids the command.
    pub const BAD_STATE: Self = Self(4);
    /// The device has a fault.
    pub const FAULT: Self = Self(10);
    /// An earlier write is still being stored; the command may be repeated.
    pub const EEPROM_BUSY: Self = Self(11);
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self.0 {
            1 => "unknown parameter",
            2 => "value out of range",
            3 => {
                "a network master has control: end its process data exchange with the drive \
                 before using the service interface"
            }
            4 => "not possible in the device's present state",
            5 => "limit switch 1 is active",
            6 => "limit switch 2 is active",
            7 => "above the upper travel limit",
            8 => "below the lower travel limit",
            9 => "set point beyond the limits",
            10 => "the device has a fault",
            11 => "EEPROM busy",
            12 => "below the encoder's range",
            13 => "above the encoder's range",
            14 => "supply voltage missing",
            _ => "unlisted error",
        };
        write!(f, "{text} (?{:02})", self.0)
    }
}

impl std::error::Error for Refusal {}
