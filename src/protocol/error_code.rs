//! Why a device refused a telegram.

use std::fmt;

/// The content of an error telegram: code 2 (the detail) in the high byte, code 1 in the low.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ErrorCode(pub u16);

impl ErrorCode {
    /// The request arrived with a wrong checksum.
    pub const CHECKSUM: Self = Self(0x0080);
    /// The device's bus timeout ran out.
    pub const TIMEOUT: Self = Self(0x0081);
    /// The value does not fit the parameter.
    pub const BAD_VALUE: Self = Self(0x0082);
    /// The value is below the parameter's minimum.
    pub const TOO_LOW: Self = Self(0x0182);
    /// The value is above the parameter's maximum.
    pub const TOO_HIGH: Self = Self(0x0282);
    /// The device has no such parameter.
    pub const UNKNOWN_PARAMETER: Self = Self(0x0083);
    /// The parameter cannot be accessed this way.
    pub const BAD_ACCESS: Self = Self(0x0084);
    /// A write to a read-only parameter.
    pub const READ_ONLY: Self = Self(0x0184);
    /// A read of a write-only parameter.
    pub const WRITE_ONLY: Self = Self(0x0284);
    /// The device's present state forbids the request.
    pub const BAD_STATE: Self = Self(0x0085);
    /// An earlier write is still being stored; the request may be repeated.
    pub const EEPROM_BUSY: Self = Self(0x0185);
    /// The request has to wait for the end of the travel job.
    pub const POSITIONING: Self = Self(0x0285);
    /// The programming lock is closed.
    pub const LOCKED: Self = Self(0x0385);

    /// The code without its detail: [`TOO_LOW`](Self::TOO_LOW) is a
    /// [`BAD_VALUE`](Self::BAD_VALUE).
    pub const fn category(self) -> Self {
        Self(self.0 & 0xFF)
    }

    /// The meaning, if the manuals list this code.
    pub const fn text(self) -> Option<&'static str> {
        Some(match self {
            Self::CHECKSUM => "telegram with a wrong checksum",
            Self::TIMEOUT => "bus timeout",
            Self::BAD_VALUE => "unsuitable value",
            Self::TOO_LOW => "value below the minimum",
            Self::TOO_HIGH => "value above the maximum",
            Self::UNKNOWN_PARAMETER => "unknown parameter",
            Self::BAD_ACCESS => "unsupported access",
            Self::READ_ONLY => "write to a read-only parameter",
            Self::WRITE_ONLY => "read of a write-only parameter",
            Self::BAD_STATE => "not possible in the device's present state",
            Self::EEPROM_BUSY => "EEPROM busy",
            Self::POSITIONING => "not possible during a travel job",
            Self::LOCKED => "programming lock closed",
            _ => return None,
        })
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text().or(self.category().text()).unwrap_or("unlisted error");
        write!(f, "{text} (0x{:04X})", self.0)
    }
}

impl std::error::Error for ErrorCode {}
