//! Reads the file strictly, and reports everything that is wrong with it at once.

mod bus;
pub mod file;
mod name;
mod network;
mod parameters;
pub mod profile;
mod profinet;
mod secret;
mod section;
mod steps;
#[cfg(test)]
mod tests;
pub mod users;

use std::path::Path;
use std::time::Duration;

use encoding_rs::Encoding;
use section::{Report, Section};

use super::state::default_folder;
use super::{Config, HistoryLimits, StateConfig};

const DEFAULT_NAME: &str = "sn5gate";

impl Config {
    pub fn load(file: &Path) -> Result<Self, String> {
        Self::load_with(file, Report::new(file))
    }

    /// For commands that use none, and may be run by someone who cannot read them.
    pub fn load_without_secrets(file: &Path) -> Result<Self, String> {
        Self::load_with(file, Report::new(file).without_secrets())
    }

    /// Reads `text` as if it were the content of `file`.
    #[cfg(any(test, feature = "demo"))]
    pub fn parse(text: &str, file: &Path) -> Result<Self, String> {
        Self::parse_with(text, file, Report::new(file))
    }

    fn load_with(file: &Path, report: Report) -> Result<Self, String> {
        let read = file::read(file).map_err(|cause| format!("{}: {cause}", file.display()))?;
        let warn = |doubt| format!("{}: {doubt}; save it as UTF-8", file.display());
        Ok(Self { warning: read.doubt.map(warn), ..Self::parse_with(&read.text, file, report)? })
    }

    fn parse_with(text: &str, file: &Path, report: Report) -> Result<Self, String> {
        let table = file::parse_toml(text).map_err(|why| format!("{}: {why}", file.display()))?;
        let config = read(Section::root(table, &report));
        let paths = report.take_paths();
        report.into_result(Self { paths, ..config })
    }
}

/// A bad value is reported and then stands as its default, so that the rest is still checked.
fn read(mut root: Section) -> Config {
    let name = root.parsed("name", name::topic_level).unwrap_or(DEFAULT_NAME.into());
    let mut config = Config {
        warning: None,
        paths: Vec::new(),
        state: state(&mut root, &name),
        name,
        recipes: root.path("recipes"),
        recipe_encoding: root.parsed("recipe_encoding", code_page),
        steps: Vec::new(),
        max_moving: root.integer("max_moving", 1..=1000),
        modbus: root.section("modbus").map(network::modbus),
        mqtt: root.section("mqtt").map(network::mqtt),
        sparkplug: root.section("sparkplug").map(network::sparkplug),
        http: root.section("http").map(network::http),
        buses: bus::read_all(&mut root),
    };
    config.steps = steps::read_all(&mut root, &config.buses);
    network::refuse_clashes(&config, &root);
    root.finish();
    config
}

fn code_page(label: &str) -> Result<&'static Encoding, String> {
    // UTF-16 always shows, and needs no telling.
    let known = Encoding::for_label(label.as_bytes()).filter(|it| it.is_ascii_compatible());
    known.ok_or("an encoding such as \"windows-1250\", \"shift_jis\" or \"utf-8\"".into())
}

fn state(root: &mut Section, name: &str) -> StateConfig {
    let chosen = root.path("state_dir");
    let megabytes: u64 = root.integer("history_max_mb", 1..=100_000).unwrap_or(256);
    let days: u64 = root.integer("history_max_days", 1..=36_500).unwrap_or(730);
    StateConfig {
        is_chosen: chosen.is_some(),
        folder: chosen.or_else(|| default_folder(name)),
        history: HistoryLimits {
            bytes: megabytes * 1_000_000,
            age: Duration::from_hours(24 * days),
        },
    }
}
