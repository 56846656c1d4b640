//! What only a PROFINET bus and its nodes have.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::profinet::Description;

const CYCLE: Duration = Duration::from_millis(16);
/// A trip releases the motor, and a busy Linux box can hold a thread up for tenths of a second.
const WATCHDOG: Duration = Duration::from_millis(512);

#[derive(Debug, Clone, PartialEq)]
pub struct ProfinetConfig {
    pub description: Arc<Description>,
    /// Of the frames. The master's own cycle follows them, and has no grid.
    pub cycle: Duration,
    /// A whole number of cycles.
    pub watchdog: Duration,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StationConfig {
    pub name: String,
    pub address: Ipv4Net,
}

impl ProfinetConfig {
    pub fn new(description: Description) -> Self {
        let is_common = |cycle: &u16| description.0.iter().all(|it| it.cycles.contains(cycle));
        let cycle = [16, 32, 64].into_iter().find(is_common).map(u64::from);
        let cycle = cycle.map_or(CYCLE, Duration::from_millis);
        Self { description: description.into(), cycle, watchdog: WATCHDOG }
    }

    pub fn load(gsdml: &Path) -> Result<Self, String> {
        #[cfg(feature = "profinet")]
        return crate::profinet::gsdml::load(gsdml).map(Self::new);
        #[cfg(not(feature = "profinet"))]
        Err(format!("{}: {}", gsdml.display(), crate::profinet::NOT_BUILT))
    }
}

impl StationConfig {
    /// The name that this position of its DIP switches gives an AG25 or AG26.
    pub fn switched_name(number: u8) -> String {
        format!("siko-ag2x-{number:03}")
    }
}
