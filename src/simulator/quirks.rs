//! What the manuals leave open. A master has to work with every combination.

use std::str::FromStr;

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct Quirks: u32 {
        /// The control word of a read has no effect.
        const READ_IGNORES_CONTROL = 1 << 0;
        /// A telegram's control word acts before its data is stored.
        const CONTROL_BEFORE_DATA = 1 << 1;
        /// The reply to a set point names the parameter that it returns, not 0xFF.
        const REPLY_NAMES_PARAMETER = 1 << 2;
        /// A wrong checksum is answered with error 0x80, not with silence.
        const ANSWERS_CORRUPT = 1 << 3;
        /// The bus timeout ends inching as it ends a travel job.
        const TIMEOUT_ENDS_INCHING = 1 << 4;
        /// Telegrams to other nodes keep the bus timeout from running out.
        const OTHERS_FEED_TIMEOUT = 1 << 5;
        /// The service protocol takes its letters in either case.
        const TAKES_LOWER_CASE = 1 << 6;
        /// The travel limits count before the display divisor, not after it.
        const UNDIVIDED_LIMITS = 1 << 7;
        /// The calibration value and the offset count after the display divisor, not before it.
        const DIVIDED_CALIBRATION = 1 << 8;
        /// The line has no bias resistors: a zero byte follows each request.
        const STRAY_ZERO = 1 << 9;
        /// The adapter's echo lacks one byte, another one each time.
        const SHORT_ECHO = 1 << 10;
        /// An AG05 or AG06 from before V2.05, without a thermal load and fault counters.
        const OLD_FIRMWARE = 1 << 11;
        /// What a telegram changes in the status word shows 10 ms later.
        const LAGGING_STATUS = 1 << 12;
        /// A fault reaches the fault memory 20 ms after its bit.
        const LATE_FAULT_MEMORY = 1 << 13;
        /// The fault memory answers "busy" for 200 ms after a fault.
        const BUSY_FAULT_MEMORY = 1 << 14;
        /// A negative 16-bit value comes with zeros in its upper half.
        const UNEXTENDED_SIGN = 1 << 15;
        /// A wrong checksum, or a telegram at another baud rate, raises fault 0x80 in an actuator.
        const CORRUPT_TRIPS = 1 << 16;
        /// A jog character that cannot be followed gets a refusal, and not silence.
        const REFUSES_JOG = 1 << 17;
        /// Over PROFINET, the cyclic inputs have their low bytes first.
        const SWAPPED_INPUTS = 1 << 18;
        /// Over PROFINET, the cyclic set point is taken with its low bytes first.
        const SWAPPED_SET_POINT = 1 << 19;
        /// Over PROFINET, a parameter's number is not the index of a record.
        const OTHER_RECORDS = 1 << 20;
        /// Over PROFINET, each call is answered 80 ms late.
        const SLOW_RECORDS = 1 << 21;
    }
}

impl FromStr for Quirks {
    type Err = String;

    /// Reads one name, such as `answers-corrupt`.
    fn from_str(name: &str) -> Result<Self, String> {
        Self::from_name(&name.to_uppercase().replace('-', "_")).ok_or_else(|| {
            let names: Vec<_> = Self::all().iter_names().map(|(name, _)| name).collect();
            format!("expected one of {}", names.join(", ").to_lowercase().replace('_', "-"))
        })
    }
}
