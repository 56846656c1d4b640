//! The command line. Results go to standard output, logs and progress to standard error.

mod simulate;

use std::process::ExitCode;

use clap::Parser;

/// Gateway from SIKO actuators and position indicators to Modbus TCP, MQTT and Sparkplug B.
#[derive(Debug, Parser)]
#[command(name = "sn5gate", version)]
enum Command {
    /// Offer simulated devices on a pseudo-terminal.
    Simulate(simulate::Arguments),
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

/// Runs the program with the arguments of this process.
pub fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Simulate(arguments) => simulate::run(arguments),
    };
    let Err(failure) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {failure}");
    ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
}
