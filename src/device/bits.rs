//! Control and status words. The names of the status bits are public: they appear in payloads.

use std::time::Duration;

use bitflags::bitflags;

bitflags! {
    /// The three `NO_` bits are stops when they are clear.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct ActuatorControl: u16 {
        /// Clear: OFF1, the job ends and the motor is released.
        const NO_RELEASE = 1 << 0;
        /// Clear: OFF2, the job ends with the hardest braking.
        const NO_QUICK_STOP = 1 << 1;
        /// Clear: OFF3, the job ends on the ramp.
        const NO_RAMP_STOP = 1 << 2;
        const PAUSE = 1 << 3;
        const START = 1 << 4;
        const ACKNOWLEDGE = 1 << 5;
        const STEP = 1 << 6;
        const JOG_POSITIVE = 1 << 7;
        const JOG_NEGATIVE = 1 << 8;
        const INVERT_KEY_LOCK = 1 << 9;
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct ActuatorStatus: u16 {
        const SUPPLY = 1 << 0;
        const READY = 1 << 1;
        const UPPER_LIMIT = 1 << 2;
        const LOWER_LIMIT = 1 << 3;
        const MOVING = 1 << 4;
        const IN_WINDOW = 1 << 5;
        const JOB_ACTIVE = 1 << 6;
        const FAULT = 1 << 7;
        const ENABLED = 1 << 8;
        const SWITCH_LOCK = 1 << 9;
        const JOB_ACKNOWLEDGED = 1 << 10;
        const BATTERY_LOW = 1 << 11;
        const CURRENT_LIMITING = 1 << 12;
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct IndicatorControl: u16 {
        const EXTENDED_DISPLAY = 1 << 3;
        const CLEAR_WINDOW_REACHED = 1 << 4;
        const ACKNOWLEDGE = 1 << 5;
        const LED_GREEN = 1 << 12;
        const LED_RED = 1 << 13;
        const LED_BLINK = 1 << 15;
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct IndicatorStatus: u16 {
        const ARROW_CLOCKWISE = 1 << 0;
        const ARROW_COUNTER_CLOCKWISE = 1 << 1;
        const SPEED_EXCEEDED = 1 << 2;
        const IN_WINDOW_2 = 1 << 3;
        const WINDOW_REACHED = 1 << 4;
        const IN_WINDOW = 1 << 5;
        const ABOVE_SET_POINT = 1 << 6;
        const FAULT = 1 << 7;
        const FROZEN = 1 << 8;
        const INCREMENTAL = 1 << 9;
        const BATTERY_LOW = 1 << 11;
        const KEY_LEFT = 1 << 13;
        const KEY_STAR = 1 << 14;
        const KEY_UP = 1 << 15;
    }

    /// An actuator's status as the service protocol and parameter 0xFA give it.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
    pub struct SystemStatus: u16 {
        const IN_WINDOW = 1 << 3;
        const MOVING = 1 << 4;
        const UPPER_LIMIT = 1 << 5;
        const LOWER_LIMIT = 1 << 6;
        const RELEASED = 1 << 7;
        const FAULT = 1 << 8;
        const LOOPING = 1 << 9;
        const NO_SUPPLY = 1 << 10;
        const NOT_READY = 1 << 11;
        const BATTERY_LOW = 1 << 12;
        const CURRENT_LIMITING = 1 << 13;
        const JOB_ACTIVE = 1 << 14;
        const CONTOURING_ERROR = 1 << 15;
    }
}

impl ActuatorControl {
    /// No stop is in force.
    pub const ENABLE: Self = Self::NO_RELEASE.union(Self::NO_QUICK_STOP).union(Self::NO_RAMP_STOP);
    pub const INCHING: Self = Self::STEP.union(Self::JOG_POSITIVE).union(Self::JOG_NEGATIVE);
    /// Every bit whose rising edge can move the axis.
    pub const MOTION: Self = Self::INCHING.union(Self::START);

    /// `word` with every stop that `other` has. Only the pause bit rises, as that is how it stops.
    pub(crate) fn lowered(word: u16, other: u16) -> u16 {
        (word & other) | ((word | other) & Self::PAUSE.bits())
    }

    /// Going there or coming back, a stop bit falls. It is never the one that would complete them.
    pub fn flip_stop_bit(self) -> Self {
        let is_nearly_enabled = self & Self::ENABLE == Self::ENABLE - Self::NO_RAMP_STOP;
        self ^ if is_nearly_enabled { Self::NO_QUICK_STOP } else { Self::NO_RAMP_STOP }
    }
}

impl ActuatorStatus {
    /// How long a device may take to show in its status what it has been told.
    pub(crate) const LAG: Duration = Duration::from_millis(100);

    /// Neither of these is set once a stop is complete.
    pub const ACTIVE: Self = Self::MOVING.union(Self::JOB_ACTIVE);
}

impl IndicatorControl {
    /// The bits that act by their rising edge.
    pub const EDGES: Self = Self::CLEAR_WINDOW_REACHED.union(Self::ACKNOWLEDGE);
}

impl IndicatorStatus {
    pub const ARROWS: Self = Self::ARROW_CLOCKWISE.union(Self::ARROW_COUNTER_CLOCKWISE);

    /// Converts to or from the service protocol's word, in which two keys trade places.
    pub fn swap_keys(self) -> Self {
        let mut swapped = self;
        swapped.set(Self::KEY_LEFT, self.contains(Self::KEY_UP));
        swapped.set(Self::KEY_UP, self.contains(Self::KEY_LEFT));
        swapped
    }
}

impl SystemStatus {
    /// The usual status word, less the handshake bits that the service protocol lacks.
    pub fn translate(self) -> ActuatorStatus {
        let mut status = ActuatorStatus::empty();
        status.set(ActuatorStatus::SUPPLY, !self.contains(Self::NO_SUPPLY));
        status.set(ActuatorStatus::READY, !self.contains(Self::NOT_READY));
        for (from, to) in [
            (Self::UPPER_LIMIT, ActuatorStatus::UPPER_LIMIT),
            (Self::LOWER_LIMIT, ActuatorStatus::LOWER_LIMIT),
            (Self::MOVING, ActuatorStatus::MOVING),
            (Self::IN_WINDOW, ActuatorStatus::IN_WINDOW),
            (Self::JOB_ACTIVE, ActuatorStatus::JOB_ACTIVE),
            (Self::FAULT, ActuatorStatus::FAULT),
            (Self::BATTERY_LOW, ActuatorStatus::BATTERY_LOW),
            (Self::CURRENT_LIMITING, ActuatorStatus::CURRENT_LIMITING),
        ] {
            status.set(to, self.contains(from));
        }
        status
    }
}
