//! Recipes, run through the same commands as any client's.

use std::net::IpAddr;

use tokio::sync::watch;

use crate::config::Config;
use crate::image::{ChangeoverImage, Code, Origin, Pending, RecipeKey};
use crate::port::Buses;

/// Cheap to clone.
#[derive(Debug, Clone)]
pub struct Changeover {
    image: watch::Sender<ChangeoverImage>,
}

/// The number of recipes in the configured file, if there is one, or what is wrong with it.
pub fn check(_config: &Config) -> Result<Option<usize>, String> {
    Ok(None)
}

impl Changeover {
    /// Needs a tokio runtime.
    pub fn start(_config: &Config, _buses: Buses) -> Self {
        Self { image: watch::Sender::default() }
    }

    pub fn image(&self) -> watch::Receiver<ChangeoverImage> {
        self.image.subscribe()
    }

    /// By the time this returns, the image shows the changeover as running or refused.
    pub fn apply(&self, _recipe: RecipeKey, _origin: Origin) -> Pending {
        Pending::rejected(Code::Unsupported.with("not built yet"))
    }

    pub fn save(&self, _recipe: RecipeKey, _origin: Origin) -> Pending {
        Pending::rejected(Code::Unsupported.with("not built yet"))
    }

    /// Stops the changeover if this Modbus client requested it and it still runs.
    pub fn cancel(&self, _plc: IpAddr) {}
}
