//! Checks on the device itself that its cyclic bytes are what the description makes of them.
//!
//! Each of those bytes is also a record. If both ways give the same value, the layout is right, and
//! so is the assumption that a parameter's number is the index of its record.

use std::task::{Poll, ready};
use std::time::{Duration, Instant};

use super::session::Session;
use crate::bus::link::Miss;
use crate::device::{Model, Record};
use crate::profinet::Item;

/// A value that changes, or that a slow device has yet to take over, is compared again.
const FEWEST_TRIES: u32 = 5;
pub const PATIENCE: Duration = Duration::from_millis(250);
/// A record may be newer than the next frame, and a set point may have been lost on its way.
const ROUNDS_BETWEEN_TRIES: u64 = 2;
/// The encoder's last counts may flicker.
const FLICKER: i32 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Subject {
    Model,
    Input(Item),
    SetPoint,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Doubt {
    Unanswered(Miss),
    Disagrees(String),
}

pub struct Proof {
    /// The next one is last.
    subjects: Vec<Subject>,
    wait: Duration,
    model: Option<Model>,
    /// Of the present subject: when it began, and how often it has been asked for.
    tries: Option<(Instant, u32)>,
    step: Step,
}

enum Step {
    Ask,
    /// With the cyclic value from before the question.
    Hear(i32),
    /// For this round of frames.
    Await {
        before: i32,
        found: Result<i32, String>,
        round: u64,
    },
}

impl Proof {
    /// Before the first output that is not zero. `wait` is for each record.
    pub fn of_connection(wait: Duration) -> Self {
        Self::new(Item::ALL.map(Subject::Input).into_iter().chain([Subject::Model]).collect(), wait)
    }

    /// Of the set point with which the outputs are probed.
    pub fn of_outputs(wait: Duration) -> Self {
        Self::new(vec![Subject::SetPoint], wait)
    }

    /// The actual value again, since at 0 any layout agrees.
    pub fn of_start(wait: Duration) -> Self {
        Self::new(vec![Subject::SetPoint, Subject::Input(Item::Value)], wait)
    }

    fn new(subjects: Vec<Subject>, wait: Duration) -> Self {
        Self { subjects, wait, model: None, tries: None, step: Step::Ask }
    }

    pub fn model(&self) -> Option<Model> {
        self.model
    }

    pub fn poll(&mut self, session: &mut Session, now: Instant) -> Poll<Result<(), Doubt>> {
        while let Some(&subject) = self.subjects.last() {
            let Some(sample) = session.process.sample() else { return Poll::Pending };
            let cyclic = match subject {
                Subject::Input(item) => sample.inputs.get(item),
                Subject::Model | Subject::SetPoint => session.process.outputs.present().value,
            };
            let (before, found, round) = match &self.step {
                Step::Ask => {
                    self.tries.get_or_insert((now, 0)).1 += 1;
                    session.ask(subject.record(), None, self.wait);
                    self.step = Step::Hear(cyclic);
                    return Poll::Pending;
                }
                Step::Hear(before) => {
                    let found = ready!(session.answer(now)).map_err(Doubt::Unanswered)?;
                    let found = found.map_err(|refusal| format!("is refused ({refusal})"));
                    (*before, found, sample.round + ROUNDS_BETWEEN_TRIES)
                }
                Step::Await { before, found, round } => (*before, found.clone(), *round),
            };
            if found.as_ref().is_ok_and(|&found| self.agrees(subject, found, [before, cyclic])) {
                self.subjects.pop();
                (self.tries, self.step) = (None, Step::Ask);
            } else if sample.round < round {
                self.step = Step::Await { before, found, round };
                return Poll::Pending;
            } else if self
                .tries
                .is_some_and(|(since, n)| n >= FEWEST_TRIES && now - since >= PATIENCE)
            {
                return Poll::Ready(Err(Doubt::Disagrees(subject.complaint(found, cyclic))));
            } else {
                self.step = Step::Ask;
            }
        }
        Poll::Ready(Ok(()))
    }

    fn agrees(&mut self, subject: Subject, found: i32, [before, after]: [i32; 2]) -> bool {
        match subject {
            Subject::Model => {
                self.model = Model::from_number(found);
                self.model.is_some()
            }
            Subject::Input(Item::Value) => {
                let (low, high) = (before.min(after), before.max(after));
                // Swapped bytes would make a wide gap of a small move.
                low.abs_diff(high) < 1 << 16
                    && (low.saturating_sub(FLICKER)..=high.saturating_add(FLICKER)).contains(&found)
            }
            Subject::Input(_) => found == before || found == after,
            Subject::SetPoint => found == after,
        }
    }
}

impl Subject {
    fn record(self) -> Record {
        match self {
            Self::Model => Record::MODEL,
            Self::Input(Item::Digital) => Record::DIGITAL_INPUTS,
            Self::Input(Item::Word) => Record::STATUS_WORD,
            Self::Input(Item::Value) => Record::ACTUAL,
            Self::SetPoint => Record::SET_POINT,
        }
    }

    fn complaint(self, found: Result<i32, String>, cyclic: i32) -> String {
        let found = found.map_or_else(|refusal| refusal, |value| format!("holds {value}"));
        let expected = match self {
            Self::Model => "an AG25 has 1 and an AG26 has 2".into(),
            Self::Input(item) => format!("the cyclic {} is {cyclic}", item.name(true)),
            Self::SetPoint => format!("the cyclic set point is {cyclic}"),
        };
        format!("record 0x{:04X} {found}, where {expected}", self.record().index)
    }
}
