//! The cyclic data of one connection, and their watchdog.

use std::time::{Duration, Instant};

use super::outputs::Outputs;
use super::station::Plan;
use crate::device::ActuatorStatus as Status;
use crate::profinet::Frame;
use crate::profinet::connect::Relation;
use crate::profinet::cyclic::{Content, Data, Stream};

/// Frames that have waited for a thread that was held up by this much are not news.
const STALL: Duration = Duration::from_millis(50);

pub struct Process {
    pub outputs: Outputs,
    /// Of the inputs and of the outputs.
    streams: [(u16, Stream); 2],
    cycle: Duration,
    watchdog: Duration,
    heard: Instant,
    sent: Instant,
    sample: Option<Sample>,
    /// The last sample came after the outputs had gone out, from a device that takes them.
    is_taken: bool,
    /// In any frame since the master last had a status.
    has_lacked_supply: bool,
    complaint: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub inputs: Data,
    pub at: Instant,
    /// Counts the usable frames.
    pub number: u64,
    /// Counts only those that are the first since a frame went out.
    pub round: u64,
}

impl Sample {
    pub fn status(self) -> Status {
        Status::from_bits_retain(self.inputs.word)
    }
}

impl Process {
    pub fn new(plan: &Plan, [input_id, output_id]: [u16; 2], now: Instant) -> Self {
        let [inputs, outputs] = Relation::pair(&plan.layout, input_id, plan.cycle, plan.watchdog);
        let stream = |relation, is_input| {
            Stream::new(relation, &plan.layout, is_input).expect("it was made for this layout")
        };
        Self {
            outputs: Outputs::default(),
            streams: [(input_id, stream(&inputs, true)), (output_id, stream(&outputs, false))],
            cycle: plan.cycle,
            watchdog: plan.watchdog,
            heard: now,
            sent: now,
            sample: None,
            is_taken: false,
            has_lacked_supply: false,
            complaint: None,
        }
    }

    pub fn has_inputs(&self) -> bool {
        self.sample.is_some()
    }

    pub fn sample(&self) -> Option<Sample> {
        self.sample
    }

    pub fn is_carried(&self) -> bool {
        self.is_taken && self.outputs.are_sent()
    }

    /// A loss of the supply shows once, however short it was.
    pub fn status(&self) -> Status {
        let status = self.sample.map(Sample::status).unwrap_or_default();
        if self.has_lacked_supply { status.difference(Status::SUPPLY) } else { status }
    }

    pub fn take_status(&mut self) -> Status {
        let status = self.status();
        self.has_lacked_supply = false;
        status
    }

    pub fn receive(&mut self, frame: &Frame, now: Instant) {
        let (id, stream) = &mut self.streams[0];
        let Some(content) = (frame.id == *id).then(|| stream.decode(&frame.body)).flatten() else {
            return;
        };
        self.heard = now;
        match content.data {
            None if self.has_inputs() => self.complaint = Some("marks its inputs as bad"),
            None => {}
            // When it takes them again, a motion bit that is still up would be a new edge.
            Some(_) if !content.is_consuming && self.outputs.present().word != 0 => {
                self.complaint = Some("does not take its outputs");
            }
            Some(inputs) => self.take(inputs, content.is_consuming, now),
        }
    }

    /// Fails with the reason for ending the connection.
    pub fn supervise(&self, now: Instant) -> Result<(), &'static str> {
        if now - self.sent >= self.watchdog {
            Err("got no frame within `watchdog_ms`, because this computer held the gateway up")
        } else if now - self.heard >= self.watchdog {
            Err("has sent no frame within `watchdog_ms`")
        } else {
            self.complaint.map_or(Ok(()), Err)
        }
    }

    /// With its id.
    pub fn next_frame(&mut self, now: Instant) -> (u16, Vec<u8>) {
        self.is_taken &= self.outputs.are_sent();
        self.sent = now;
        let data = Some(self.outputs.for_next_frame());
        let (id, stream) = &mut self.streams[1];
        (*id, stream.encode(Content { data, is_consuming: true, has_problem: false }))
    }

    fn take(&mut self, inputs: Data, is_consuming: bool, now: Instant) {
        let count = |last: Sample| (last.number + 1, last.round + u64::from(last.at <= self.sent));
        let (number, round) = self.sample.map_or((0, 0), count);
        let sample = Sample { inputs, at: now, number, round };
        self.has_lacked_supply |= !sample.status().contains(Status::SUPPLY);
        if now - self.sent > self.cycle + STALL {
            return;
        }
        let is_active = |sample: Sample| sample.status().intersects(Status::ACTIVE);
        if !self.sample.replace(sample).is_some_and(is_active) && is_active(sample) {
            self.outputs.note_motion();
        }
        self.is_taken = is_consuming && self.outputs.are_sent();
    }
}
