//! Logs, on standard error.

use std::io::{self, IsTerminal};
use std::{env, fmt};

use tracing::{Event, Level, Subscriber};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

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
        Format::Text if writes_to_journal() => logs.event_format(Journal).init(),
        Format::Text => logs.init(),
    }
    guard
}

/// The variable is inherited, so it counts only if it names our own standard error.
fn writes_to_journal() -> bool {
    let stream =
        nix::sys::stat::fstat(io::stderr()).map(|file| format!("{}:{}", file.st_dev, file.st_ino));
    stream.is_ok_and(|stream| env::var("JOURNAL_STREAM") == Ok(stream))
}

/// The journal adds the time itself, and reads the priority from the line's start.
struct Journal;

impl<S, N> FormatEvent<S, N> for Journal
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(line, "<{priority}>")?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
