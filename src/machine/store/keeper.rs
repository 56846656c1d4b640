//! The store's thread: it opens the file, writes in batches, and recovers from a disk that fails.

use std::path::PathBuf;
use std::sync::{PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use super::database::{CLOSED, Database, Error};
use super::folder::{Folder, Unusable};
use super::inbox::Inbox;
use super::{Recollection, Store};
use crate::config::{HistoryLimits, StateConfig};
use crate::image::ChangeoverRecord;

/// How long a record waits for others to share its write. With that write, it is under a second.
const BATCHING: Duration = Duration::from_millis(300);
const RETRY: Duration = Duration::from_secs(2);
/// The buses wait this long for the nodes' memories, and the gateway's end for the last write.
const LONGEST_OPENING: Duration = Duration::from_secs(5);
const LONGEST_CLOSING: Duration = Duration::from_secs(2);

/// Dropping it writes what is left.
#[derive(Debug)]
pub struct StoreThread {
    store: Store,
    ended: mpsc::Receiver<()>,
}

struct Keeper {
    store: Store,
    folder: Folder,
    limits: HistoryLimits,
    /// `None` after a failure, so that the next write opens it anew.
    database: Option<Database>,
}

/// Fails only for a `state_dir` that another gateway has. With any other trouble, the gateway
/// runs on without a store. So it does for a default folder, which two may share by chance.
pub fn open(config: &StateConfig) -> Result<(Store, StoreThread), String> {
    let store = Store::default();
    let ((opened, opening), (end, ended)) = (mpsc::sync_channel(0), mpsc::channel());
    let (folder, limits, own) = (config.folder.clone(), config.history, store.clone());
    let keep = move || {
        let _end = end;
        match Keeper::start(own, folder, limits) {
            // If nobody waits any more, this run knows nothing of what is stored, and must not write.
            Ok((keeper, known)) => {
                opened.send(Ok(known)).into_iter().zip([keeper]).for_each(|((), it)| it.run())
            }
            Err(cause) => _ = opened.send(Err(cause)),
        }
    };
    thread::Builder::new().name("store".into()).spawn(keep).map_err(|error| error.to_string())?;
    let slow = |_| Err(Unusable::Other("the disk does not answer".into()));
    match opening.recv_timeout(LONGEST_OPENING).unwrap_or_else(slow) {
        Ok((known, cut_off)) => {
            store.inbox().serve(known);
            store.remember(CLOSED, &false);
            cut_off.into_iter().for_each(|record| store.record_changeover(record));
        }
        Err(taken @ Unusable::Taken(_)) if config.is_chosen => return Err(taken.to_string()),
        Err(cause) => {
            store.set_trouble(Some(format!("nothing is stored until the next start: {cause}")))
        }
    }
    Ok((store.clone(), StoreThread { store, ended }))
}

impl Drop for StoreThread {
    fn drop(&mut self) {
        self.store.remember(CLOSED, &true);
        self.store.post(Inbox::close);
        let _ = self.ended.recv_timeout(LONGEST_CLOSING);
    }
}

impl Store {
    fn set_trouble(&self, trouble: Option<String>) {
        self.0
            .status
            .send_if_modified(|it| std::mem::replace(&mut it.trouble, trouble.clone()) != trouble);
    }
}

type Found = (Recollection, Option<ChangeoverRecord>);

impl Keeper {
    fn start(
        store: Store,
        folder: Option<PathBuf>,
        limits: HistoryLimits,
    ) -> Result<(Self, Found), Unusable> {
        let folder =
            folder.ok_or(Unusable::Other("there is no home folder; set `state_dir`".into()))?;
        let mut keeper = Self { store, folder: Folder::claim(&folder)?, limits, database: None };
        let found = match keeper.read(|it| Ok((it.recollect()?, it.cut_off_changeover()?))) {
            Ok(found) => found,
            Err(error) => {
                let cause = keeper.fail(&error);
                // A file that cannot be read may know of doubts, and must not be written over.
                if keeper.folder.file().metadata().is_ok_and(|it| it.len() > 0) {
                    return Err(Unusable::Other(cause));
                }
                Found::default()
            }
        };
        Ok((keeper, found))
    }

    fn run(mut self) {
        let mut next_write = None;
        loop {
            let mut inbox = self.store.inbox();
            while !inbox.is_urgent() {
                next_write = next_write.or(inbox.has_records().then(|| Instant::now() + BATCHING));
                let rest = next_write
                    .map_or(Duration::MAX, |time| time.saturating_duration_since(Instant::now()));
                if rest.is_zero() {
                    break;
                }
                inbox = self
                    .store
                    .0
                    .posted
                    .wait_timeout(inbox, rest)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
            }
            let (questions, is_closing) = (inbox.take_questions(), inbox.is_closing());
            let has_records = inbox.has_records();
            drop(inbox);
            next_write = (has_records && !self.write()).then(|| Instant::now() + RETRY);
            for question in questions {
                if let Err(error @ Error::Damaged(_)) =
                    self.read(|database| Ok(question(database)?))
                {
                    self.fail(&error);
                }
            }
            if is_closing {
                return;
            }
        }
    }

    fn read<T>(&mut self, read: impl FnOnce(&Database) -> Result<T, Error>) -> Result<T, Error> {
        let (file, limits) = (self.folder.file(), self.limits);
        match self.database() {
            Ok(database) => read(database),
            Err(Error::Other(first)) => {
                read(&Database::open_to_read(&file, limits).or(Err(first))?)
            }
            Err(error) => Err(error),
        }
    }

    /// Returns whether it has worked.
    fn write(&mut self) -> bool {
        let batch = self.store.inbox().take_batch();
        let written =
            self.database().and_then(|database| database.write(&batch, SystemTime::now()));
        match &written {
            Ok(()) if batch.history.lost > 0 => {
                tracing::warn!("{} events are missing from the history", batch.history.lost);
            }
            Ok(()) => {}
            Err(_) => self.store.inbox().put_back(batch),
        }
        let cause = written.err().map(|error| self.fail(&error));
        self.store
            .set_trouble(cause.as_ref().map(|cause| format!("nothing is being stored: {cause}")));
        cause.is_none()
    }

    fn database(&mut self) -> Result<&mut Database, Error> {
        let database = self.database.take();
        let database =
            database.map_or_else(|| Database::open(&self.folder.file(), self.limits), Ok)?;
        Ok(self.database.insert(database))
    }

    /// Returns the cause in words.
    fn fail(&mut self, error: &Error) -> String {
        self.database = None;
        let cause = format!("{}: {error}", self.folder.file().display());
        if let Error::Damaged(_) = error
            && let Ok(name) = self.folder.set_aside()
        {
            let message =
                format!("{cause}. It is kept as {}, and a new store is begun", name.display());
            self.store.0.status.send_modify(|status| status.set_aside = Some(message));
            self.store.inbox().rewrite_facts();
        }
        cause
    }
}
