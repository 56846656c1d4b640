//! What waits for the store's thread. When the disk does not keep up, the oldest history goes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::{fmt, mem};

use super::Recollection;
use super::database::Database;
use crate::image::{ChangeoverRecord, Code, Event, Problem, RecipeVersion};

/// More than half a second of the commands that all interfaces together let through.
const MOST_EVENTS: usize = 8192;
const MOST_CHANGEOVERS: usize = 256;
/// A whole file that replaces another.
const MOST_VERSIONS: usize = 20_000;
const MOST_QUESTIONS: usize = 16;

/// It sends its answer itself.
pub type Question = Box<dyn FnOnce(&Database) -> rusqlite::Result<()> + Send>;

#[derive(Default)]
pub struct Inbox {
    /// With the facts as they are now.
    known: Recollection,
    changed_facts: BTreeSet<String>,
    history: History,
    questions: Vec<Question>,
    /// A thread is there to take all this.
    is_served: bool,
    is_closing: bool,
}

#[derive(Debug, Default)]
pub struct History {
    pub events: VecDeque<Arc<Event>>,
    pub changeovers: BTreeMap<u64, ChangeoverRecord>,
    pub versions: VecDeque<RecipeVersion>,
    /// Events that found no room.
    pub lost: u64,
}

/// Written in one transaction.
#[derive(Debug, Default)]
pub struct Batch {
    pub facts: Vec<(String, String)>,
    pub history: History,
}

impl Inbox {
    pub fn serve(&mut self, known: Recollection) {
        (self.known, self.is_served) = (known, true);
    }

    pub fn facts(&self) -> &BTreeMap<String, String> {
        &self.known.facts
    }

    pub fn set_fact(&mut self, key: &str, json: String) {
        if self.known.facts.get(key) != Some(&json) {
            self.known.facts.insert(key.into(), json);
            self.changed_facts.insert(key.into());
        }
    }

    /// For a store that is new.
    pub fn rewrite_facts(&mut self) {
        self.changed_facts = self.known.facts.keys().cloned().collect();
    }

    pub fn last_earlier_event(&self) -> u64 {
        self.known.last_event
    }

    pub fn take_unpublished(&mut self) -> Vec<Event> {
        mem::take(&mut self.known.unpublished)
    }

    pub fn new_changeover_id(&mut self) -> u64 {
        self.known.last_changeover += 1;
        self.known.last_changeover
    }

    pub fn add_event(&mut self, event: Arc<Event>) {
        if self.is_served {
            self.history.events.push_back(event);
            self.history.trim();
        }
    }

    pub fn lose_events(&mut self, count: u64) {
        self.history.lost += count;
    }

    pub fn add_changeover(&mut self, record: ChangeoverRecord) {
        self.history.changeovers.insert(record.id, record);
        self.history.trim();
    }

    pub fn add_versions(&mut self, versions: Vec<RecipeVersion>) {
        if self.is_served {
            self.history.versions.extend(versions);
            self.history.trim();
        }
    }

    /// Without a thread it is dropped, which is its answer.
    pub fn add_question(&mut self, question: Question) -> Result<(), Problem> {
        if self.questions.len() >= MOST_QUESTIONS {
            return Code::Busy.err("too many requests for the history are waiting");
        }
        self.questions.extend(self.is_served.then_some(question));
        Ok(())
    }

    pub fn take_questions(&mut self) -> Vec<Question> {
        mem::take(&mut self.questions)
    }

    pub fn has_records(&self) -> bool {
        let History { events, changeovers, versions, .. } = &self.history;
        !(self.changed_facts.is_empty()
            && events.is_empty()
            && changeovers.is_empty()
            && versions.is_empty())
    }

    pub fn is_urgent(&self) -> bool {
        self.is_closing || !self.questions.is_empty()
    }

    pub fn close(&mut self) {
        self.is_closing = true;
    }

    pub fn is_closing(&self) -> bool {
        self.is_closing
    }

    pub fn take_batch(&mut self) -> Batch {
        let keys = mem::take(&mut self.changed_facts).into_iter();
        let facts = keys.map(|key| (self.known.facts[&key].clone(), key));
        Batch {
            facts: facts.map(|(json, key)| (key, json)).collect(),
            history: mem::take(&mut self.history),
        }
    }

    /// It could not be written, and goes in front of what has come since.
    pub fn put_back(&mut self, Batch { facts, history }: Batch) {
        self.changed_facts.extend(facts.into_iter().map(|(key, _)| key));
        let newer = mem::replace(&mut self.history, history);
        self.history.events.extend(newer.events);
        self.history.changeovers.extend(newer.changeovers);
        self.history.versions.extend(newer.versions);
        self.history.lost += newer.lost;
        self.history.trim();
    }
}

impl History {
    fn trim(&mut self) {
        let excess = self.events.len().saturating_sub(MOST_EVENTS);
        self.lost += self.events.drain(..excess).count() as u64;
        self.versions.drain(..self.versions.len().saturating_sub(MOST_VERSIONS));
        while self.changeovers.len() > MOST_CHANGEOVERS {
            self.changeovers.pop_first();
        }
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inbox").field("is_served", &self.is_served).finish_non_exhaustive()
    }
}
