//! One of the master's exchanges, made of frames and records.
//!
//! A poll is the next frame, a control word goes into the outputs, and any other parameter is a
//! record. Nothing ends without something new from the device, so the master never spins.

use std::task::{Poll, ready};
use std::time::{Duration, Instant};

use super::outputs::Passage;
use super::process::Sample;
use super::proof::{self, Doubt, Proof};
use super::session::Session;
use super::station::Plan;
use crate::bus::link::{Exchange, Miss, Refusal, Reply};
use crate::device::address::{ACTUAL, DEVICE_CODE, DIGITAL_INPUTS, DIGITAL_OUTPUT, SET_POINT};
use crate::device::{ActuatorControl as Control, ActuatorStatus as Status, Model, Record};
use crate::profinet::cyclic::Data;
use crate::protocol::{ErrorCode, Operation};

pub struct Errand {
    exchange: Exchange,
    stage: Stage,
    deadline: Option<Instant>,
    /// The number of the last frame before it.
    first_sample: Option<u64>,
}

enum Stage {
    New,
    /// Ahead of the connection's first output that is not zero.
    Probing(Proof),
    /// Waits for the next frame.
    Sampling,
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
        Self { exchange, stage: Stage::New, deadline: None, first_sample: None }
    }

    /// Counts from the first call.
    pub fn is_overdue(&mut self, plan: &Plan, now: Instant) -> bool {
        now >= *self.deadline.get_or_insert(now + plan.timeout + self.exchange.patience)
    }

    /// A stop waits for no record.
    pub fn overtake(&mut self, word: u16) {
        self.exchange.telegram.word = Control::lowered(self.exchange.telegram.word, word);
    }

    pub fn poll(
        &mut self,
        session: &mut Session,
        standing: Standing,
        plan: &Plan,
        now: Instant,
    ) -> Poll<Result<Reply, Doubt>> {
        let Some(sample) = session.process.sample() else { return Poll::Pending };
        let word = Control::from_bits_truncate(self.exchange.telegram.word);
        let is_new = sample.number > *self.first_sample.get_or_insert(sample.number);
        let written = Ok(self.exchange.telegram.data);
        let may_start = |status: Status| {
            word.contains(Control::START)
                && status.contains(Status::SUPPLY)
                && !status.intersects(Status::FAULT | Status::SWITCH_LOCK)
        };
        let value = loop {
            let (outputs, is_carried) =
                (session.process.outputs.wanted(), session.process.is_carried());
            let needs_probe =
                matches!(self.stage, Stage::New) && self.needs_probe(session, standing);
            self.stage = match &mut self.stage {
                Stage::New if needs_probe => {
                    session.process.outputs.set_passage(Passage::Probing);
                    Stage::Probing(self.allow_for(Proof::of_outputs, plan, now))
                }
                Stage::New => self.begin(session, standing, plan),
                Stage::Probing(proof) if is_carried => {
                    ready!(proof.poll(session, now))?;
                    session.process.outputs.set_passage(Passage::Open);
                    self.deadline = Some(now + plan.timeout);
                    Stage::New
                }
                Stage::Sampling if is_new => {
                    break self.look_up(sample.inputs, outputs, standing);
                }
                Stage::Asking => {
                    Stage::Answered(ready!(session.answer(now)).map_err(Doubt::Unanswered)?)
                }
                Stage::Answered(value) if now - sample.at <= 3 * plan.cycle => break *value,
                Stage::Carrying { holds_start: true } if is_carried => {
                    Stage::Proving(self.allow_for(Proof::of_start, plan, now))
                }
                Stage::Carrying { .. } if is_carried && is_new => break written,
                Stage::Proving(_) if !may_start(session.process.status()) => {
                    Stage::Carrying { holds_start: false }
                }
                // As after a lost telegram, the master then starts anew once the pause is over.
                Stage::Proving(_)
                    if word.contains(Control::PAUSE) || self.deadline <= Some(now) =>
                {
                    return Poll::Ready(Err(Doubt::Unanswered(Miss::Silence)));
                }
                Stage::Proving(proof) => {
                    ready!(proof.poll(session, now))?;
                    session
                        .process
                        .outputs
                        .want(Data { word: outputs.word | Control::START.bits(), ..outputs });
                    self.deadline = Some(now + plan.timeout + Status::LAG);
                    Stage::Starting(now)
                }
                // Even after a stop: a status from before the start must not pass for a standstill.
                Stage::Starting(since) if is_carried && has_shown(sample, *since, plan) => {
                    break written;
                }
                _ => return Poll::Pending,
            };
        };
        Poll::Ready(Ok(Reply { status: session.process.take_status().bits(), value }))
    }

    fn needs_probe(&self, session: &Session, standing: Standing) -> bool {
        let Exchange { telegram, model, .. } = self.exchange;
        let is_output = telegram.operation != Operation::Read
            && matches!(telegram.parameter, SET_POINT | DIGITAL_OUTPUT);
        standing.is_trusted
            && model.is_some()
            && session.process.outputs.passage() != Passage::Open
            && (telegram.word != 0 || is_output && telegram.data != 0)
    }

    fn allow_for(&mut self, proof: fn(Duration) -> Proof, plan: &Plan, now: Instant) -> Proof {
        self.deadline = Some(now + 2 * plan.timeout + proof::PATIENCE);
        proof(plan.timeout)
    }

    fn begin(&self, session: &mut Session, standing: Standing, plan: &Plan) -> Stage {
        let Exchange { telegram, model, patience, halt } = self.exchange;
        let (before, is_write) =
            (session.process.outputs.wanted(), telegram.operation != Operation::Read);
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
                Stage::Sampling
            }
            (_, Some(record)) if standing.is_trusted || standing.model.is_some() && !is_write => {
                session.ask(record, is_write.then_some(telegram.data), plan.timeout + patience);
                Stage::Asking
            }
            _ => Stage::Sampling,
        };
        // The master has forgotten the device, and with it whatever it had sent.
        session.process.outputs.want(if model.is_some() { outputs } else { Data::default() });
        if halt && standing.is_trusted {
            session.process.outputs.insist_on_stop();
        }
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
    sample.status().contains(Status::JOB_ACKNOWLEDGED)
        || sample.at >= started + plan.cycle + Status::LAG
}
