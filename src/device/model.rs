//! The supported models, and look-ups in their tables.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use super::address::OPERATING_MODE;
use super::fault::{self, FaultTable};
use super::{ActuatorStatus, BAUD_RATES, Effect, IndicatorStatus, Parameter, ParameterError};
use super::{Profile, actuator, indicator};
use crate::protocol::service::Dialect;
use crate::protocol::{ErrorCode, Operation, Telegram};
use crate::text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Model {
    Ag05,
    Ag06,
    /// Also the AP04, which cannot be told apart from it on the wire.
    Ap05,
    Ag25,
    Ag26,
    /// An indicator from a profile file.
    Described(&'static Profile),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Actuator,
    Indicator,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Protocol {
    #[default]
    Sikonetz5,
    Service,
    Profinet,
}

impl Protocol {
    /// As configurations, command lines and payloads have them.
    pub const NAMES: [(&str, Self); 3] =
        [("sikonetz5", Self::Sikonetz5), ("service", Self::Service), ("profinet", Self::Profinet)];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

impl Model {
    pub const ALL: [Self; 5] = [Self::Ag05, Self::Ag06, Self::Ap05, Self::Ag25, Self::Ag26];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ag05 => "AG05",
            Self::Ag06 => "AG06",
            Self::Ap05 => "AP05",
            Self::Ag25 => "AG25",
            Self::Ag26 => "AG26",
            Self::Described(profile) => profile.name,
        }
    }

    /// The value of `device_code`. The AG25 and AG26 have none in SIKONETZ5; theirs are ours.
    pub fn code(self) -> i32 {
        match self {
            Self::Ag05 => 0,
            Self::Ap05 => 1,
            Self::Ag06 => 3,
            Self::Ag25 => 25,
            Self::Ag26 => 26,
            Self::Described(profile) => profile.code,
        }
    }

    pub fn from_code(code: i32, protocol: Protocol) -> Option<Self> {
        Self::ALL.into_iter().find(|model| model.code() == code && model.speaks(protocol))
    }

    /// A profile counts only for the node that is configured with it.
    pub fn identify(code: i32, protocol: Protocol, expected: Option<Self>) -> Option<Self> {
        let fits = |model: &Self| model.code() == code && model.speaks(protocol);
        expected.filter(fits).or_else(|| Self::from_code(code, protocol))
    }

    pub fn profile(self) -> Option<&'static Profile> {
        if let Self::Described(profile) = self { Some(profile) } else { None }
    }

    /// The request as this model expects it.
    pub fn translate_request(self, request: Telegram) -> Telegram {
        self.profile().map_or(request, |profile| profile.translate_request(request))
    }

    /// The reply as the master expects it.
    pub fn translate_reply(self, reply: Telegram) -> Telegram {
        let is_short = reply.operation == Operation::Read
            && self.parameter(reply.parameter).is_some_and(|known| known.is_short);
        Telegram {
            word: self.profile().map_or(reply.word, |it| it.translate_status(reply.word)),
            data: if is_short { (reply.data as i16).into() } else { reply.data },
            ..reply
        }
    }

    pub fn kind(self) -> Kind {
        if self.dialect() == Dialect::Ap05 { Kind::Indicator } else { Kind::Actuator }
    }

    pub fn is_actuator(self) -> bool {
        self.kind() == Kind::Actuator
    }

    pub fn dialect(self) -> Dialect {
        match self {
            Self::Ag05 | Self::Ag06 => Dialect::Ag05,
            Self::Ap05 | Self::Described(_) => Dialect::Ap05,
            Self::Ag25 | Self::Ag26 => Dialect::Ag25,
        }
    }

    pub fn speaks(self, protocol: Protocol) -> bool {
        match protocol {
            Protocol::Sikonetz5 => self.dialect() != Dialect::Ag25,
            Protocol::Service => self.profile().is_none(),
            Protocol::Profinet => self.dialect() == Dialect::Ag25,
        }
    }

    /// The protocols that it speaks, for a message. Each name takes the place of the `*`.
    pub fn protocols_as(self, pattern: &str) -> String {
        let spoken = Protocol::NAMES.into_iter().filter(|&(_, protocol)| self.speaks(protocol));
        spoken.map(|(name, _)| pattern.replace('*', name)).collect::<Vec<_>>().join(" or ")
    }

    pub fn baud_rates(self) -> &'static [u32] {
        if self.dialect() == Dialect::Ag25 { &BAUD_RATES } else { &BAUD_RATES[..3] }
    }

    /// Every parameter, by ascending address.
    pub fn parameters(self) -> &'static [Parameter] {
        fn with_shared(own: &[&[Parameter]]) -> Vec<Parameter> {
            let mut all = [actuator::SHARED, &own.concat()].concat();
            all.sort_by_key(|parameter| parameter.address);
            all
        }
        static AG05: LazyLock<Vec<Parameter>> = LazyLock::new(|| with_shared(&[actuator::AG05]));
        static AG25: LazyLock<Vec<Parameter>> =
            LazyLock::new(|| with_shared(&[actuator::AG25, actuator::STORED_MOVES]));
        match self.dialect() {
            Dialect::Ag05 => &AG05,
            Dialect::Ag25 => &AG25,
            Dialect::Ap05 => self.profile().map_or(indicator::AP05, |profile| &profile.parameters),
        }
    }

    pub fn parameter(self, address: u8) -> Option<&'static Parameter> {
        let all = self.parameters();
        all.binary_search_by_key(&address, |parameter| parameter.address).ok().map(|at| &all[at])
    }

    /// Finds a parameter by its name, or by an address such as `0x14` or `20`.
    pub fn find_parameter(self, name: &str) -> Result<&'static Parameter, ParameterError> {
        let name = name.trim();
        let address = text::parse_integer(name);
        let found = match address {
            Some(address) => u8::try_from(address).ok().and_then(|at| self.parameter(at)),
            None => self.parameters().iter().find(|known| known.name.eq_ignore_ascii_case(name)),
        };
        found.ok_or_else(|| {
            let names = self.parameters().iter().map(|parameter| parameter.name);
            let nearest = text::nearest(name, names).filter(|_| address.is_none());
            ParameterError::Unknown { model: self, name: text::excerpt(name), nearest }
        })
    }

    pub fn faults(self) -> FaultTable {
        match self.dialect() {
            Dialect::Ag05 => fault::AG05,
            Dialect::Ag25 => fault::AG25,
            Dialect::Ap05 => self.profile().map_or(fault::AP05, |profile| &profile.faults),
        }
    }

    /// After such a fault the position may be anything, until the device is calibrated.
    pub fn loses_reference(self, fault: u16) -> bool {
        match self.kind() {
            Kind::Actuator => fault::ACTUATOR_LOSES_REFERENCE.contains(&fault),
            Kind::Indicator => self.faults().iter().any(|(listed, _)| *listed == fault),
        }
    }

    /// The parameters that decide which place a position stands for. An actuator's mode does not.
    pub fn scaling(self) -> impl Iterator<Item = u8> {
        let scaling = self.parameters().iter().filter(|known| known.effect == Effect::Scaling);
        scaling
            .map(|known| known.address)
            .filter(move |&at| at != OPERATING_MODE || !self.is_actuator())
    }

    pub fn fault_text(self, code: u16) -> &'static str {
        let listed = self.faults().iter().find(|(listed, _)| *listed == code);
        let refusal = ErrorCode(code).text().filter(|_| !self.is_actuator());
        listed.map(|(_, text)| *text).or(refusal).unwrap_or("fault of unknown cause")
    }
}

impl Kind {
    /// The names of the bits that are set in a status word.
    pub fn flags(self, status: u16) -> Vec<String> {
        fn names<F: bitflags::Flags>(flags: F) -> Vec<String> {
            flags.iter_names().map(|(name, _)| name.to_lowercase()).collect()
        }
        match self {
            Self::Actuator => names(ActuatorStatus::from_bits_truncate(status)),
            Self::Indicator => names(IndicatorStatus::from_bits_truncate(status)),
        }
    }
}

impl FromStr for Model {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let name = name.trim().to_uppercase().replace("AP04", "AP05");
        let found = Self::ALL.into_iter().find(|model| model.name() == name);
        found.ok_or_else(|| "one of AG05, AG06, AP04, AP05, AG25, AG26".into())
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sikonetz5 => "SIKONETZ5",
            Self::Service => "the service protocol",
            Self::Profinet => "PROFINET",
        })
    }
}
