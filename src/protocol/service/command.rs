//! What a terminal can send.

use super::{Dialect, Malformed, Shape, digits, signed};

/// One command. The numbers are those that follow its letter on the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Command {
    /// `A`: a line of the type plate, as text.
    Info(u8),
    /// `B`: a measured value.
    Reading(u8),
    /// `E`: reads a signed value such as the set point.
    ReadLong(u8),
    /// `F`: writes a signed value.
    WriteLong(u8, i32),
    /// `G`: reads a setting.
    ReadWord(u8),
    /// `H`: writes a setting.
    WriteWord(u8, i32),
    /// `I`: cancels the travel job.
    Cancel,
    /// `J`: the length of the fault memory (0) or one of its entries.
    FaultMemory(u8),
    /// `K`: software reset.
    Restart,
    /// `L` on an actuator: sets direct or loop positioning.
    PositioningType(u8),
    /// `L` on an indicator: calibrates.
    Calibrate,
    /// `M`: starts or continues the travel job.
    Start,
    /// `N`: brakes hard. A positioning job is only paused.
    QuickStop,
    /// `O`: brakes on the ramp. A positioning job is only paused.
    RampStop,
    /// `P`: lets the motor turn freely.
    Release,
    /// `Q`: the sense of rotation, positioning type and operating mode, as bits.
    Flags,
    /// `R`: the system status word.
    Status,
    /// `S`: a system command, by its five-digit code.
    System(i32),
    /// `S500`: one of the fault counters of an AG05 or AG06.
    FaultCounter(u8),
    /// `T`: sets the sense of rotation.
    Rotation(u8),
    /// `U` on an AG25 or AG26: reads a parameter by its PROFINET number.
    ReadBinary(u16),
    /// `U` on an indicator: raw sensor data.
    SensorData,
    /// `V`: the actual speed.
    Speed,
    /// `W`: the actual position, in binary.
    BinaryPosition,
    /// `X`: sets the operating mode.
    Mode(u8),
    /// `Y`: starts inching mode 1.
    Step,
    /// `Z`: the actual position.
    Position,
    /// `,`: inches forward for as long as it is repeated.
    JogPositive,
    /// `.`: inches backward for as long as it is repeated.
    JogNegative,
}

/// Why a command cannot be sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The dialect lacks the command, or gives its letter another meaning.
    #[error("this model's service protocol has no such command")]
    Unsupported,
    /// A number does not fit its field.
    #[error("the value does not fit the service protocol's field")]
    Overflow,
}

const FAULT_COUNTERS: i32 = 50_000;

impl Command {
    /// The bytes to send.
    pub fn encode(self, dialect: Dialect) -> Result<Vec<u8>, EncodeError> {
        let long = dialect.long_digits() + 1;
        let line = match self {
            Self::Info(n) => format!("A{n}"),
            Self::Reading(n) if dialect == Dialect::Ap05 => format!("B{n}"),
            Self::Reading(n) => format!("B{n:02}"),
            Self::ReadLong(n) => format!("E{n}"),
            Self::WriteLong(n, value) => format!("F{n}{value:+0long$}"),
            Self::ReadWord(n) => format!("G{n:02}"),
            Self::WriteWord(n, value) => format!("H{n:02}{value:05}"),
            Self::FaultMemory(n) => format!("J{n:02}"),
            Self::PositioningType(n) => format!("L{n}"),
            Self::System(code) => format!("S{code:05}"),
            Self::FaultCounter(n) => format!("S{}", FAULT_COUNTERS + i32::from(n)),
            Self::Rotation(n) => format!("T{n}"),
            Self::ReadBinary(number) => format!("U{number:04}"),
            Self::Mode(n) => format!("X{n}"),
            Self::Cancel => "I".into(),
            Self::Restart => "K".into(),
            Self::Calibrate => "L".into(),
            Self::Start => "M".into(),
            Self::QuickStop => "N".into(),
            Self::RampStop => "O".into(),
            Self::Release => "P".into(),
            Self::Flags => "Q".into(),
            Self::Status => "R".into(),
            Self::SensorData => "U".into(),
            Self::Speed => "V".into(),
            Self::BinaryPosition => "W".into(),
            Self::Step => "Y".into(),
            Self::Position => "Z".into(),
            Self::JogPositive => ",".into(),
            Self::JogNegative => ".".into(),
        };
        if !self.exists_in(dialect) {
            return Err(EncodeError::Unsupported);
        }
        // A digit too many would be read as the start of the next command.
        match Self::decode(dialect, line.as_bytes()) {
            Ok(Some((command, length))) if command == self && length == line.len() => {
                Ok(line.into_bytes())
            }
            _ => Err(EncodeError::Overflow),
        }
    }

    /// The command at the start of `bytes` and its length, or `None` while it is incomplete.
    pub fn decode(dialect: Dialect, bytes: &[u8]) -> Result<Option<(Self, usize)>, Malformed> {
        let Some(&letter) = bytes.first() else { return Ok(None) };
        let indicator = dialect == Dialect::Ap05;
        let length = match letter {
            b'B' if indicator => 2,
            b'L' | b'U' if indicator => 1,
            b'A' | b'E' | b'L' | b'T' | b'X' => 2,
            b'B' | b'G' | b'J' => 3,
            b'U' if dialect == Dialect::Ag25 => 5,
            b'S' => 6,
            b'H' => 8,
            b'F' => 3 + dialect.long_digits(),
            _ => 1,
        };
        let Some(fields) = bytes.get(1..length) else { return Ok(None) };
        let small = |field| digits(field, 10).map(|value| value as u8);
        let command = match letter {
            b'A' => Self::Info(small(fields)?),
            b'B' => Self::Reading(small(fields)?),
            b'E' => Self::ReadLong(small(fields)?),
            b'F' => Self::WriteLong(small(&fields[..1])?, signed(&fields[1..])?),
            b'G' => Self::ReadWord(small(fields)?),
            b'H' => Self::WriteWord(small(&fields[..2])?, digits(&fields[2..], 10)?),
            b'I' => Self::Cancel,
            b'J' => Self::FaultMemory(small(fields)?),
            b'K' => Self::Restart,
            b'L' if indicator => Self::Calibrate,
            b'L' => Self::PositioningType(small(fields)?),
            b'M' => Self::Start,
            b'N' => Self::QuickStop,
            b'O' => Self::RampStop,
            b'P' => Self::Release,
            b'Q' => Self::Flags,
            b'R' => Self::Status,
            b'S' if dialect == Dialect::Ag05 && fields.starts_with(b"500") => {
                Self::FaultCounter(small(&fields[3..])?)
            }
            b'S' => Self::System(digits(fields, 10)?),
            b'T' => Self::Rotation(small(fields)?),
            b'U' if indicator => Self::SensorData,
            b'U' => Self::ReadBinary(digits(fields, 10)? as u16),
            b'V' => Self::Speed,
            b'W' => Self::BinaryPosition,
            b'X' => Self::Mode(small(fields)?),
            b'Y' => Self::Step,
            b'Z' => Self::Position,
            b',' => Self::JogPositive,
            b'.' => Self::JogNegative,
            _ => return Err(Malformed),
        };
        if command.exists_in(dialect) { Ok(Some((command, length))) } else { Err(Malformed) }
    }

    /// What the device answers unless it refuses.
    pub fn reply_shape(self, dialect: Dialect) -> Shape {
        let indicator = dialect == Dialect::Ap05;
        match self {
            Self::Info(_) => Shape::Text(if indicator { 15 } else { 8 }),
            // The AP05's manual draws eight digits here, and gives the length of seven.
            Self::Reading(_) if indicator => Shape::SignedEither(7, 8),
            Self::Reading(_) | Self::ReadLong(_) | Self::Position => {
                Shape::Signed(dialect.long_digits())
            }
            Self::ReadWord(_) => Shape::Unsigned(5),
            Self::FaultCounter(_) => Shape::Unsigned(9),
            Self::Speed => Shape::Signed(4),
            Self::FaultMemory(_) | Self::Flags => Shape::Hex(2),
            Self::Status if indicator => Shape::Binary(2),
            Self::Status => Shape::Hex(4),
            Self::ReadBinary(_) | Self::BinaryPosition => Shape::Binary(4),
            Self::SensorData => Shape::Raw(10),
            Self::JogPositive | Self::JogNegative => Shape::Silence,
            Self::Restart if dialect == Dialect::Ag05 => Shape::Silence,
            _ => Shape::Prompt,
        }
    }

    fn exists_in(self, dialect: Dialect) -> bool {
        match self {
            Self::Info(_)
            | Self::Reading(_)
            | Self::ReadLong(_)
            | Self::WriteLong(..)
            | Self::ReadWord(_)
            | Self::WriteWord(..)
            | Self::Restart
            | Self::Status
            | Self::System(_)
            | Self::Rotation(_)
            | Self::Mode(_)
            | Self::Position => true,
            Self::Calibrate | Self::SensorData => dialect == Dialect::Ap05,
            Self::FaultCounter(_) => dialect == Dialect::Ag05,
            Self::ReadBinary(_) => dialect == Dialect::Ag25,
            _ => dialect != Dialect::Ap05,
        }
    }
}
