//! Logs, on standard error.

use std::io::{self, IsTerminal};

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

#[derive(Debug, Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Logs until the guard is dropped. `RUST_LOG` overrides `default_filter`.
pub fn start(format: Format, default_filter: &str) -> WorkerGuard {
    // A stalled reader of the log costs lines, and never the bus's time.
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(2048).finish(io::stderr());
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| default_filter.into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(writer);
    let logs = logs.with_target(false).with_ansi(io::stderr().is_terminal());
    match format {
        Format::Json => logs.json().flatten_event(true).init(),
        Format::Text => logs.init(),
    }
    guard
}
