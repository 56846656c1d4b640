//! The command line. Results go to standard output, logs and progress to standard error.

mod check;
mod commission;
#[cfg(feature = "demo")]
mod demo;
mod generate;
mod health;
mod logging;
mod registers;
mod reload;
mod run;
mod sandbox;
mod simulate;
mod stdout;
mod trust;
mod user;

use std::fmt::Display;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use tokio::runtime::Runtime;

use self::commission::{assign, backup, get, monitor, restore, scan, set, survey};
use crate::config::Config;
use crate::device::Protocol;
use crate::machine::recipes::workbook;

/// Gateway from SIKO actuators and position indicators to Modbus TCP, MQTT and Sparkplug B.
#[derive(Debug, Parser)]
#[command(name = "sn5gate", version)]
enum Command {
    /// Run the gateway on a simulated machine, with nothing else installed.
    #[cfg(feature = "demo")]
    Demo(demo::Arguments),
    /// Run the gateway.
    Run(run::Arguments),
    /// Check a configuration and print each bus's cycle budget. Opens no port.
    Check(check::Arguments),
    /// Have the running gateway read its configuration anew.
    Reload(reload::Arguments),
    /// Find the devices on a bus.
    Scan(scan::Arguments),
    /// Read a device's parameters.
    Get(get::Arguments),
    /// Write parameters and read them back.
    Set(set::Arguments),
    /// Save a device's settings in a file.
    Backup(backup::Arguments),
    /// Write the settings that differ from a backup, and verify them.
    Restore(restore::Arguments),
    /// Give a device its address and baud rate, or a station its name.
    Assign(assign::Arguments),
    /// Ask a device what its manual leaves open, without moving it.
    Survey(survey::Arguments),
    /// Tell the stopped gateway that the positions of some nodes are right.
    Trust(trust::Arguments),
    /// Say who may log in to the page.
    #[command(subcommand)]
    User(user::Arguments),
    /// Decode another master's traffic. Never transmits.
    Monitor(monitor::Arguments),
    /// Print the Modbus register map as a CSV tag list.
    Registers(registers::Arguments),
    /// Offer simulated devices on a pseudo-terminal or a network interface.
    Simulate(simulate::Arguments),
    /// Ask the running gateway whether it is healthy.
    Health(health::Arguments),
    /// Write the man pages and the shell completions.
    #[command(hide = true)]
    Generate(generate::Arguments),
    /// Turn the workbook on standard input into text.
    #[command(hide = true, name = workbook::COMMAND)]
    UnpackWorkbook,
}

#[derive(Debug, clap::Args)]
struct ConfigFile {
    /// The configuration file.
    #[arg(long, value_name = "FILE", default_value = "/etc/sn5gate/sn5gate.toml")]
    config: PathBuf,
}

impl ConfigFile {
    fn load(&self) -> Result<Config, Failure> {
        Config::load(&self.config).map_err(Failure::Usage)
    }

    fn load_without_secrets(&self) -> Result<Config, Failure> {
        Config::load_without_secrets(&self.config).map_err(Failure::Usage)
    }
}

/// Why a command ended early. The variant decides the exit status.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The arguments or the configuration are wrong.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
}

fn runtime() -> Result<Runtime, Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)
}

/// Reads `--protocol`.
fn protocol(choices: &'static [(&str, Protocol)]) -> impl TypedValueParser<Value = Protocol> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| *name)).try_map(|name| {
        choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or("unknown")
    })
}

fn failed(cause: impl Display) -> Failure {
    Failure::Failed(cause.to_string())
}

/// Runs the program with the arguments of this process.
pub fn main() -> ExitCode {
    let result = match Command::parse() {
        #[cfg(feature = "demo")]
        Command::Demo(arguments) => demo::run(arguments),
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Reload(arguments) => reload::run(arguments),
        Command::Scan(arguments) => scan::run(arguments),
        Command::Get(arguments) => get::run(arguments),
        Command::Set(arguments) => set::run(arguments),
        Command::Backup(arguments) => backup::run(arguments),
        Command::Restore(arguments) => restore::run(arguments),
        Command::Assign(arguments) => assign::run(arguments),
        Command::Survey(arguments) => survey::run(arguments),
        Command::Trust(arguments) => trust::run(arguments),
        Command::User(arguments) => user::run(arguments),
        Command::Monitor(arguments) => monitor::run(arguments),
        Command::Registers(arguments) => registers::run(arguments),
        Command::Simulate(arguments) => simulate::run(arguments),
        Command::Health(arguments) => health::run(arguments),
        Command::Generate(arguments) => generate::run(arguments),
        Command::UnpackWorkbook => workbook::unpack().map_err(failed),
    };
    let Err(failure) = result else { return ExitCode::SUCCESS };
    logging::report_failure(failure.to_string());
    ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
}
