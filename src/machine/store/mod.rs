//! What outlasts a restart: facts about the machine, and its history.
//!
//! A thread of its own does all the I/O. Everyone else leaves their records in a bounded
//! [`inbox`], and never waits for the disk.

mod database;
mod folder;
mod inbox;
mod keeper;
mod nodes;
mod pruning;
mod query;
mod recorder;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{oneshot, watch};

use self::inbox::{Inbox, Question};
pub use self::keeper::{StoreThread, open};
pub use self::nodes::vouch;
pub use self::query::{ChangeoverFilter, EventFilter, Page};
pub use self::recorder::Recorder;
use crate::image::{ChangeoverRecord, Code, Event, Problem, RecipeVersion};

/// The last event that the MQTT broker has, with all before it. Null without `[mqtt]`.
pub const PUBLISHED: &str = "mqtt/published";

/// Cheap to clone. The default keeps nothing beyond this run.
#[derive(Debug, Clone, Default)]
pub struct Store(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    inbox: Mutex<Inbox>,
    posted: Condvar,
    status: watch::Sender<Status>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Status {
    /// Why nothing is being written.
    pub trouble: Option<String>,
    /// What has become of a damaged store.
    pub set_aside: Option<String>,
}

/// What an earlier run has left.
#[derive(Debug, Default)]
struct Recollection {
    /// As JSON, by key.
    facts: BTreeMap<String, String>,
    last_event: u64,
    last_changeover: u64,
    unpublished: Vec<Event>,
}

impl Store {
    pub fn recall<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        serde_json::from_str(self.inbox().facts().get(key)?).ok()
    }

    /// Writes nothing if the fact is unchanged.
    pub fn remember(&self, key: &str, fact: &impl Serialize) {
        let json =
            serde_json::to_string(fact).expect("facts have only strings and numbers for keys");
        self.post(|inbox| inbox.set_fact(key, json));
    }

    pub fn new_changeover_id(&self) -> u64 {
        self.inbox().new_changeover_id()
    }

    /// Replaces an earlier record with the same id.
    pub fn record_changeover(&self, record: ChangeoverRecord) {
        self.post(|inbox| inbox.add_changeover(record));
    }

    pub fn record_versions(&self, versions: Vec<RecipeVersion>) {
        self.post(|inbox| inbox.add_versions(versions));
    }

    /// The events of earlier runs that came after [`PUBLISHED`], oldest first.
    pub fn take_unpublished(&self) -> Vec<Event> {
        self.inbox().take_unpublished()
    }

    /// Every event of this run has a higher id.
    pub fn last_earlier_event(&self) -> u64 {
        self.inbox().last_earlier_event()
    }

    pub fn trouble(&self) -> Option<String> {
        self.0.status.borrow().trouble.clone()
    }

    /// Newest first.
    pub async fn events(&self, filter: EventFilter) -> Result<Vec<Event>, Problem> {
        self.ask(move |database| database.events(&filter)).await
    }

    /// Newest first.
    pub async fn changeovers(
        &self,
        filter: ChangeoverFilter,
    ) -> Result<Vec<ChangeoverRecord>, Problem> {
        self.ask(move |database| database.changeovers(&filter)).await
    }

    /// Newest first, from the version below `before`.
    pub async fn recipe_versions(
        &self,
        number: u16,
        before: u32,
        limit: u32,
    ) -> Result<Vec<RecipeVersion>, Problem> {
        self.ask(move |database| database.recipe_versions(number, before, limit)).await
    }

    async fn ask<T: Send + 'static>(
        &self,
        read: impl FnOnce(&database::Database) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        // Lets the recorder hand in what has just happened.
        tokio::task::yield_now().await;
        let (reply, answer) = oneshot::channel();
        let question: Question = Box::new(|database| read(database).map(|it| _ = reply.send(it)));
        self.post(|inbox| inbox.add_question(question))?;
        answer.await.map_err(|_| {
            Code::StoreUnavailable
                .with(self.trouble().unwrap_or("the history cannot be read".into()))
        })
    }

    /// A thread that already waits for its next write is left asleep. Under a flood, waking it for
    /// each record would take the processor from the buses.
    fn post<T>(&self, change: impl FnOnce(&mut Inbox) -> T) -> T {
        let mut inbox = self.inbox();
        let work = |inbox: &Inbox| (inbox.has_records(), inbox.is_urgent());
        let (before, result) = (work(&inbox), change(&mut inbox));
        if work(&inbox) != before {
            self.0.posted.notify_one();
        }
        result
    }

    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.0.inbox.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
