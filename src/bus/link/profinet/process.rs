//! The cyclic data of one connection, and their watchdog.

use std::time::{Duration, Instant};

use super::station::Plan;
use crate::profinet::Frame;
use crate::profinet::connect::Relation;
use crate::profinet::cyclic::{Content, Data, Stream};

/// No frame is ever confirmed. With two, one that is lost takes no edge with it.
const REPEATS: u8 = 2;

pub struct Process {
    /// Of the inputs and of the outputs.
    streams: [(u16, Stream); 2],
    watchdog: Duration,
    heard: Instant,
    sent: Instant,
    sample: Option<Sample>,
    outputs: Data,
    /// How many frames the outputs have been in.
    repeats: u8,
    is_carried: bool,
    is_trusted: bool,
    complaint: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub inputs: Data,
    pub at: Instant,
    /// Counts the usable frames.
    pub number: u64,
}

impl Process {
    pub fn new(plan: &Plan, [input_id, output_id]: [u16; 2], now: Instant) -> Self {
        let [inputs, outputs] = Relation::pair(&plan.layout, input_id, plan.cycle, plan.watchdog);
        let stream = |relation, is_input| {
            Stream::new(relation, &plan.layout, is_input).expect("it was made for this layout")
        };
        Self {
            streams: [(input_id, stream(&inputs, true)), (output_id, stream(&outputs, false))],
            watchdog: plan.watchdog,
            heard: now,
            sent: now,
            sample: None,
            outputs: Data::default(),
            repeats: 0,
            is_carried: false,
            is_trusted: false,
            complaint: None,
        }
    }

    pub fn has_inputs(&self) -> bool {
        self.sample.is_some()
    }

    pub fn sample(&self) -> Option<Sample> {
        self.sample
    }

    pub fn outputs(&self) -> Data {
        self.outputs
    }

    /// The outputs have gone out, and the device has since said that it takes them.
    pub fn is_carried(&self) -> bool {
        self.is_carried
    }

    pub fn set_outputs(&mut self, outputs: Data) {
        if outputs != self.outputs {
            (self.outputs, self.repeats, self.is_carried) = (outputs, 0, false);
        }
    }

    /// Until it is trusted, the device gets zeros whatever the outputs are.
    pub fn set_trust(&mut self, is_trusted: bool) {
        self.is_trusted = is_trusted;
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
            Some(_) if !content.is_consuming && self.outputs.word != 0 => {
                self.complaint = Some("does not take its outputs");
            }
            Some(inputs) => {
                let number = self.sample.map_or(0, |sample| sample.number + 1);
                self.sample = Some(Sample { inputs, at: now, number });
                self.is_carried = self.repeats >= REPEATS && content.is_consuming;
            }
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
        (self.sent, self.repeats) = (now, self.repeats.saturating_add(1));
        let data = Some(if self.is_trusted { self.outputs } else { Data::default() });
        let (id, stream) = &mut self.streams[1];
        (*id, stream.encode(Content { data, is_consuming: true, has_problem: false }))
    }
}
