//! The configuration file: what it can say, and how it is read and checked.

mod budget;
mod bus;
mod network;
mod parse;
mod port;
mod profinet;
mod scale;
mod state;

use std::path::PathBuf;
use std::sync::Arc;

pub use budget::Budget;
pub use bus::{BusConfig, Echo, NodeConfig, StopMode};
pub use network::{Access, BrokerConfig, HttpConfig, ModbusConfig, MqttConfig, Secret};
pub use network::{MqttVersion, SparkplugConfig, TlsConfig, WatchdogFeed, WordOrder};
pub use parse::file::{parse_toml, read_text};
pub use parse::profile::load_profile;
pub use parse::users::{User, check_user_name, load_users, render_users};
pub use port::{Port, Server};
pub use profinet::{ProfinetConfig, StationConfig};
pub use scale::Scale;
pub use state::{HistoryLimits, StateConfig};

/// A configuration that has passed every check. An absent section is switched off.
#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    pub name: String,
    /// Something about the file itself that does not keep the gateway from running.
    pub warning: Option<String>,
    /// Every file and folder that it names, with its key.
    pub paths: Vec<(&'static str, PathBuf)>,
    pub recipes: Option<PathBuf>,
    /// For a recipe file that is not Unicode. `None` detects it.
    pub recipe_encoding: Option<&'static encoding_rs::Encoding>,
    pub steps: Vec<StepConfig>,
    /// How many actuators a changeover may move at once.
    pub max_moving: Option<usize>,
    pub state: StateConfig,
    pub modbus: Option<ModbusConfig>,
    pub mqtt: Option<MqttConfig>,
    pub sparkplug: Option<SparkplugConfig>,
    pub http: Option<HttpConfig>,
    pub buses: Vec<Arc<BusConfig>>,
}

impl Config {
    pub fn nodes(&self) -> impl Iterator<Item = (&BusConfig, &NodeConfig)> {
        self.buses.iter().flat_map(|bus| bus.nodes.iter().map(move |node| (&**bus, node)))
    }
}

/// Something that is done by hand in a changeover, such as swapping a part.
#[derive(Debug, Clone, PartialEq)]
pub struct StepConfig {
    pub name: String,
    pub instruction: String,
    pub stage: u32,
}
