//! One of the master's exchanges, made of frames and records.
//!
//! A poll is the next frame, a control word goes into the outputs, and any other parameter is a
//! record. Nothing ends without something new from the device, so the master never spins.

use std::task::{Poll, ready};
use std::time::{Duration, Instant};

use super::process::Sample;
use super::proof::{Doubt, Proof};
use super::session::Session;
use super::station::Plan;
use crate::bus::link::{Exchange, Refusal, Reply};
use crate::device::address::{ACTUAL, DEVICE_CODE, DIGITAL_INPUTS, DIGITAL_OUTPUT, SET_POINT};
use crate::device::{ActuatorControl as Control, ActuatorStatus as Status, Model, Record};
use crate::profinet::cyclic::Data;
use crate::protocol::{ErrorCode, Operation};

/// How long a start may take to show in the status word, once the device has it.
const START_LAG: Duration = Duration::from_millis(100);
/// The records ahead of a start may take this many timeouts in all.
const PROOF_TIMEOUTS: u32 = 2;

pub struct Errand {
    exchange: Exchange,
    stage: Stage,
    deadline: Option<Instant>,
}

enum Stage {
    New,
    /// For a frame with a higher number.
    Sampling(u64),
    Asking,
    /// The record has come, and waits for a recent status to go with it.
    Answered(Result<i32, Refusal>),
    /// The outputs are on their way. A start bit is held back.
    Carrying {
        holds_start: bool,
    },
    Proving(Proof),
    /// The start bit went into the outputs at this time.
    Starting(Instant),
}

/// What the proof of a connection has found.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    /// `None` for a device that disagrees with its description.
    pub model: Option<Model>,
    pub is_trusted: bool,
}

impl Errand {
    pub fn new(exchange: Exchange) -> Self {
        Self { exchange, stage: Stage::New, deadline: None }
    }

    /// Counts from the first call.
    pub fn is_overdue(&mut self, plan: &Plan, now: Instant) -> bool {
        now >= *self.deadline.get_or_insert(now + plan.timeout + self.exchange.patience)
    }

    /// A stop waits for no record.
    pub fn overtake(&mut self, word: u16) {
        self.exchange.telegram.word = lowered(self.exchange.telegram.word, word);
    }

    pub fn poll(
        &mut self,
        session: &mut Session,
        standing: Standing,
        plan: &Plan,
        now: Instant,
    ) -> Poll<Result<Reply, Doubt>> {
        let Some(sample) = session.process.sample() else { return Poll::Pending };
        let wants_start = self.exchange.telegram.word & Control::START.bits() != 0;
        loop {
            let (outputs, is_carried) = (session.process.outputs(), session.process.is_carried());
            let value = match &mut self.stage {
                Stage::New => {
                    self.stage = self.begin(session, sample, standing, plan);
                    continue;
                }
                Stage::Sampling(number) if sample.number > *number => {
                    self.look_up(sample.inputs, outputs, standing)
                }
                Stage::Asking => {
                    self.stage =
                        Stage::Answered(ready!(session.answer(now)).map_err(Doubt::Unanswered)?);
                    continue;
                }
                Stage::Answered(value) if now - sample.at <= 3 * plan.cycle => *value,
                Stage::Carrying { holds_start: true } if is_carried && wants_start => {
                    self.stage = Stage::Proving(Proof::of_start(plan.timeout));
                    self.deadline = Some(now + PROOF_TIMEOUTS * plan.timeout);
                    continue;
                }
                Stage::Carrying { .. } if is_carried => Ok(self.exchange.telegram.data),
                Stage::Proving(_) if !wants_start => {
                    self.stage = Stage::Carrying { holds_start: false };
                    continue;
                }
                Stage::Proving(_) if self.deadline <= Some(now) => return Poll::Pending,
                Stage::Proving(proof) => {
                    ready!(proof.poll(session, now))?;
                    session.process.set_outputs(Data {
                        word: outputs.word | Control::START.bits(),
                        ..outputs
                    });
                    (self.stage, self.deadline) =
                        (Stage::Starting(now), Some(now + plan.timeout + START_LAG));
                    continue;
                }
                // Even after a stop: a status from before the start must not pass for a standstill.
                Stage::Starting(since) if is_carried && has_shown(sample, *since, plan) => {
                    Ok(self.exchange.telegram.data)
                }
                _ => return Poll::Pending,
            };
            return Poll::Ready(Ok(Reply { status: sample.inputs.word, value }));
        }
    }

    fn begin(
        &self,
        session: &mut Session,
        sample: Sample,
        standing: Standing,
        plan: &Plan,
    ) -> Stage {
        let Exchange { telegram, model, patience, .. } = self.exchange;
        let (before, is_write) = (session.process.outputs(), telegram.operation != Operation::Read);
        let word = Control::from_bits_truncate(telegram.word) - Control::INVERT_KEY_LOCK;
        let rising = (word & Control::MOTION) - Control::from_bits_truncate(before.word);
        let mut outputs = Data { word: (word - rising).bits(), ..before };
        let stage = match (telegram.parameter, Record::of(telegram.parameter)) {
            (SET_POINT, _) if is_write => {
                outputs = Data {
                    word: (word - (rising & Control::START)).bits(),
                    value: telegram.data,
                    ..before
                };
                Stage::Carrying { holds_start: rising.contains(Control::START) }
            }
            (DIGITAL_OUTPUT, _) if is_write => {
                outputs.digital = (telegram.data != 0).into();
                Stage::Carrying { holds_start: false }
            }
            (ACTUAL | SET_POINT | DIGITAL_INPUTS | DIGITAL_OUTPUT | DEVICE_CODE, _) => {
                Stage::Sampling(sample.number)
            }
            (_, Some(record)) if standing.is_trusted || standing.model.is_some() && !is_write => {
                session.ask(record, is_write.then_some(telegram.data), plan.timeout + patience);
                Stage::Asking
            }
            _ => Stage::Sampling(sample.number),
        };
        // The master has forgotten the device, and with it whatever it had sent.
        session.process.set_outputs(if model.is_some() { outputs } else { Data::default() });
        stage
    }

    fn look_up(&self, inputs: Data, outputs: Data, standing: Standing) -> Result<i32, Refusal> {
        match self.exchange.telegram.parameter {
            _ if self.exchange.telegram.operation != Operation::Read => {
                Err(Refusal::Bus(ErrorCode::BAD_ACCESS))
            }
            ACTUAL => Ok(inputs.value),
            DIGITAL_INPUTS => Ok(inputs.digital.into()),
            SET_POINT => Ok(outputs.value),
            DIGITAL_OUTPUT => Ok(outputs.digital.into()),
            DEVICE_CODE => Ok(standing.model.map_or(-1, Model::code)),
            _ => Err(Refusal::Bus(ErrorCode::UNKNOWN_PARAMETER)),
        }
    }
}

fn has_shown(sample: Sample, started: Instant, plan: &Plan) -> bool {
    sample.inputs.word & Status::JOB_ACKNOWLEDGED.bits() != 0
        || sample.at >= started + plan.cycle + START_LAG
}

/// With every stop that `stop` has, and no bit that `word` lacks.
pub fn lowered(word: u16, stop: u16) -> u16 {
    word & stop | (word | stop) & Control::PAUSE.bits()
}
