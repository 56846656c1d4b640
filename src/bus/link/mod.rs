//! One exchange at a time with one device: framing, echo and timeouts. No I/O and no clock.
//!
//! The layers above speak SIKONETZ5 whatever is on the wire. A link for another protocol
//! translates.

mod diagnosis;
mod echo;
mod probe;
pub mod profinet;
mod reception;
mod service;
mod sikonetz5;

use std::time::{Duration, Instant};

pub use diagnosis::Diagnosis;
pub use probe::{SERVICE_PROBE, is_harmless, is_service_reply, probe};

use crate::config::BusConfig;
use crate::device::{Model, Protocol};
use crate::image::Counters;
use crate::protocol::{self, ErrorCode, Telegram};

/// Until a [`probe`] has been answered, a link may discard every other reply.
pub trait Link {
    /// The earliest time for the next [`begin`](Self::begin).
    fn ready_at(&self) -> Instant;
    fn begin(&mut self, exchange: Exchange);
    /// Moves the exchange on. Hand over all received bytes first, or a reply may count as lost.
    fn step(&mut self, now: Instant) -> Progress;
    /// The bytes of the last [`Progress::Send`] have been handed to the port.
    fn sent(&mut self, _now: Instant) {}
    /// A station's packets come through its controller instead.
    fn receive(&mut self, _bytes: &[u8]) {}
    /// The stops in this control word need not wait for the exchange, where the medium allows it.
    fn overtake(&mut self, _word: u16) {}
    /// Whatever the exchange has yet to send must not start the axis. One that is a single
    /// telegram has nothing left to send.
    fn withdraw_start(&mut self) {}
    /// What the last reply had to be picked out of.
    fn blemish(&self) -> Option<Blemish> {
        None
    }
}

/// A fault of the line that has cost no reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Blemish {
    StrayBytes,
    DamagedEcho,
}

impl Blemish {
    pub fn likely_cause(self) -> &'static str {
        match self {
            Self::StrayBytes => {
                "stray bytes come ahead of the replies: likely a bus without bias resistors; \
                 switch on the adapter's, or fit them at one end"
            }
            Self::DamagedEcho => {
                "the adapter's echo is incomplete: likely a receiver that is switched too late, \
                 or a bus without termination; switch the echo off at the adapter if you can"
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exchange {
    pub telegram: Telegram,
    /// `None` until the device is identified.
    pub model: Option<Model>,
    /// This write carries a stop, even if its control word is the same as before.
    pub halt: bool,
    /// Added to the reply timeout.
    pub patience: Duration,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Progress {
    Send(Vec<u8>),
    /// Until then, or until bytes arrive.
    Wait(Instant),
    Done(Result<Reply, Miss>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reply {
    pub status: u16,
    pub value: Result<i32, Refusal>,
}

/// What came instead of a reply. The device may or may not have acted on the request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    Silence,
    Garbage,
    /// The reply to an earlier request.
    Late,
    /// The adapter echoes although the configuration says that it does not, or the reverse.
    Echo,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Bus(ErrorCode),
    #[error("{0}")]
    Service(protocol::service::Refusal),
    /// About the jog that travelled with the request, and not about the request itself.
    #[error("{0}")]
    Jog(protocol::service::Refusal),
    #[error("{0}")]
    Profinet(crate::profinet::Status),
    #[error("its record has {0} bytes, which the manual does not say")]
    RecordLength(usize),
}

impl Exchange {
    pub fn new(telegram: Telegram, model: Option<Model>) -> Self {
        Self { telegram, model, halt: false, patience: Duration::ZERO }
    }
}

pub fn count(counters: &mut Counters, result: &Result<Reply, Miss>) {
    counters.exchanges += 1;
    match result {
        Ok(reply) => counters.refusals += u64::from(reply.value.is_err()),
        Err(Miss::Silence) => counters.timeouts += 1,
        Err(Miss::Garbage | Miss::Late | Miss::Echo) => counters.corrupt += 1,
    }
}

/// A link on a serial port that was opened at `now`.
pub fn open(config: &BusConfig, now: Instant) -> Box<dyn Link> {
    match config.protocol {
        Protocol::Service => Box::new(service::ServiceLink::new(config, now)),
        _ => Box::new(sikonetz5::BusLink::new(config, now)),
    }
}
