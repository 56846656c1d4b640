//! Takes typed values out of one table, and notes each that does not fit.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, mem};

use config::{Map, Value, ValueKind};

use crate::config::Port;
use crate::text;

pub type Table = Map<String, Value>;

/// Where systemd puts a service's credentials.
const CREDENTIALS: &str = "CREDENTIALS_DIRECTORY";

/// The mistakes in one file.
pub struct Report<'a> {
    file: &'a Path,
    mistakes: RefCell<Vec<String>>,
    /// Each path that it gives, with its key.
    paths: RefCell<Vec<(&'static str, PathBuf)>>,
    reads_secrets: bool,
}

/// A table whose keys are taken out one by one. Those left at [`Section::finish`] are unknown.
pub struct Section<'a> {
    /// As messages name it, such as `[mqtt]` or `bus "main", node "width"`.
    place: String,
    table: Table,
    known: Vec<&'static str>,
    report: &'a Report<'a>,
}

impl<'a> Report<'a> {
    pub fn new(file: &'a Path) -> Self {
        Self { file, mistakes: RefCell::default(), paths: RefCell::default(), reads_secrets: true }
    }

    pub fn without_secrets(self) -> Self {
        Self { reads_secrets: false, ..self }
    }

    /// Without systemd's credentials, which it reads itself.
    pub fn take_paths(&self) -> Vec<(&'static str, PathBuf)> {
        self.paths.take()
    }

    pub fn into_result<T>(self, value: T) -> Result<T, String> {
        const MOST_SHOWN: usize = 50;
        let file = self.file.display();
        let mistakes = self.mistakes.into_inner();
        match &mistakes[..] {
            [] => Ok(value),
            [only] => Err(format!("{file}: {only}")),
            all => {
                let mut lines = vec![format!("{file} has {} mistakes:", all.len())];
                lines.extend(all.iter().take(MOST_SHOWN).cloned());
                lines.extend((all.len() > MOST_SHOWN).then(|| "…".into()));
                Err(lines.join("\n  "))
            }
        }
    }
}

impl<'a> Section<'a> {
    pub fn root(table: Table, report: &'a Report<'a>) -> Self {
        Self { place: String::new(), table, known: Vec::new(), report }
    }

    pub fn complain(&self, message: impl Display) {
        let separator = if self.place.is_empty() { "" } else { ": " };
        self.report.mistakes.borrow_mut().push(format!("{}{separator}{message}", self.place));
    }

    pub fn reads_secrets(&self) -> bool {
        self.report.reads_secrets
    }

    /// Whether the key is there and has not been taken yet.
    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    pub fn require(&self, key: &str, example: &str) {
        if !self.has(key) {
            self.complain(format!("`{key}` is missing; add it, such as {key} = {example}"));
        }
    }

    /// Refuses a key without showing its value.
    pub fn forbid(&mut self, key: &str, reason: &str) {
        if self.table.shift_remove(key).is_some() {
            self.complain(format!("`{key}` {reason}"));
        }
    }

    /// The value as it stands, for a caller who must not show it.
    pub fn take(&mut self, key: &'static str) -> Option<ValueKind> {
        self.known.push(key);
        self.table.shift_remove(key).map(|value| value.kind)
    }

    /// Every key that is left, in the file's order.
    pub fn take_all(&mut self) -> Table {
        mem::take(&mut self.table)
    }

    /// `convert` fails with what would have been allowed.
    pub fn value<T>(
        &mut self,
        key: &'static str,
        convert: impl FnOnce(&ValueKind) -> Result<T, String>,
    ) -> Option<T> {
        let value = self.take(key)?;
        convert(&value).map_err(|allowed| self.refuse(key, &value, &allowed)).ok()
    }

    pub fn refuse(&self, key: &str, value: &ValueKind, allowed: &str) {
        self.complain(format!("`{key}` is {}; it must be {allowed}", show(value)));
    }

    pub fn integer<T: TryFrom<i64>>(
        &mut self,
        key: &'static str,
        range: RangeInclusive<i64>,
    ) -> Option<T> {
        self.value(key, |value| {
            let number = as_integer(value).filter(|number| range.contains(number));
            number.and_then(|number| number.try_into().ok()).ok_or_else(|| {
                unquoted(
                    value,
                    &format!("a whole number from {} to {}", range.start(), range.end()),
                )
            })
        })
    }

    pub fn millis(&mut self, key: &'static str, range: RangeInclusive<i64>) -> Option<Duration> {
        self.integer(key, range).map(Duration::from_millis)
    }

    pub fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.value(key, |value| match value {
            ValueKind::Boolean(flag) => Ok(*flag),
            _ => Err(unquoted(value, "true or false")),
        })
    }

    pub fn parsed<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        self.value(key, |value| parse(as_text(value)?))
    }

    pub fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Option<T> {
        self.value(key, |value| {
            let word = as_text(value).unwrap_or_default().trim();
            let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
            found.map(|(_, choice)| *choice).ok_or_else(|| {
                let names: Vec<_> = choices.iter().map(|(name, _)| format!("\"{name}\"")).collect();
                format!("one of {}", names.join(", "))
            })
        })
    }

    pub fn list<T>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Option<Vec<T>> {
        let items = self.value(key, |value| match value {
            ValueKind::Array(items) => Ok(items.clone()),
            _ => Err("a list in square brackets".into()),
        })?;
        let parsed = items.iter().filter_map(|item| {
            let refuse = |allowed| {
                let item = show(&item.kind);
                self.complain(format!("`{key}` holds {item}; each entry must be {allowed}"));
            };
            as_text(&item.kind).and_then(&parse).map_err(refuse).ok()
        });
        Some(parsed.collect())
    }

    /// A relative path starts at the configuration file's folder.
    pub fn path(&mut self, key: &'static str) -> Option<PathBuf> {
        let folder = self.report.file.parent().unwrap_or(Path::new(""));
        let report = self.report;
        self.parsed(key, |text| {
            if text.is_empty() || text.contains(char::is_control) {
                return Err("a path".into());
            }
            match Path::new(text).strip_prefix(format!("${CREDENTIALS}")) {
                Err(_) => {
                    report.paths.borrow_mut().push((key, folder.join(text)));
                    Ok(folder.join(text))
                }
                Ok(name) if !report.reads_secrets => Ok(name.into()),
                Ok(name) => env::var_os(CREDENTIALS)
                    .map(|at| Path::new(&at).join(name))
                    .ok_or(format!("an ordinary path unless systemd, or you, set ${CREDENTIALS}")),
            }
        })
    }

    pub fn port(&mut self, key: &'static str) -> Option<Port> {
        let text = self.table.get(key).and_then(|value| as_text(&value.kind).ok());
        if text.is_some_and(|text| text.contains("://")) {
            return self.parsed(key, str::parse);
        }
        self.path(key).map(Port::Device)
    }

    pub fn section(&mut self, key: &'static str) -> Option<Self> {
        let ValueKind::Table(table) = self.take(key)? else {
            self.complain(format!("`{key}` must be one section, in single square brackets"));
            return None;
        };
        Some(self.child(&format!("[{key}]"), table))
    }

    /// The sections under a header such as `[[bus.node]]`.
    pub fn sections(&mut self, key: &'static str, header: &str) -> Vec<Self> {
        let is_none =
            |value: &config::Value| matches!(&value.kind, ValueKind::Array(it) if it.is_empty());
        if self.table.get(key).is_none_or(is_none) {
            self.complain(format!("add a {header} section"));
        }
        self.optional_sections(key, header)
    }

    pub fn optional_sections(&mut self, key: &'static str, header: &str) -> Vec<Self> {
        let tables = match self.take(key) {
            None => Some(Vec::new()),
            Some(ValueKind::Array(items)) => {
                items.into_iter().map(|item| item.into_table().ok()).collect()
            }
            Some(_) => None,
        };
        if tables.is_none() {
            self.complain(format!("`{key}` must be written as {header} sections"));
        }
        let named = tables.into_iter().flatten().zip(1..).map(|(table, count)| {
            let place = match table.get("name").map(|name| &name.kind) {
                Some(name @ ValueKind::String(_)) => format!("{key} #{count} {}", show(name)),
                _ => format!("{key} #{count}"),
            };
            self.child(&place, table)
        });
        named.collect()
    }

    fn child(&self, name: &str, table: Table) -> Self {
        let place = match self.place.as_str() {
            "" => name.to_owned(),
            parent => format!("{parent}, {name}"),
        };
        Self { place, ..Self::root(table, self.report) }
    }

    pub fn finish(self) {
        for key in self.table.keys() {
            let advice = match text::nearest(key, self.known.iter().copied()) {
                None => format!("; the keys here are {}", self.known.join(", ")),
                nearest => text::did_you_mean(nearest),
            };
            self.complain(format!("unknown key `{}`{advice}", text::excerpt(key)));
        }
    }
}

pub fn as_integer(value: &ValueKind) -> Option<i64> {
    if let ValueKind::I64(number) = value { Some(*number) } else { None }
}

pub fn as_text(value: &ValueKind) -> Result<&str, String> {
    if let ValueKind::String(text) = value { Ok(text) } else { Err("text in quotes".into()) }
}

/// What is `allowed`, with a hint for someone who put it in quotes.
pub fn unquoted(value: &ValueKind, allowed: &str) -> String {
    let hint = if as_text(value).is_ok() { ", without quotes" } else { "" };
    format!("{allowed}{hint}")
}

fn show(value: &ValueKind) -> String {
    match value {
        ValueKind::String(text) => format!("\"{}\"", text::excerpt(text)),
        ValueKind::Float(number) => format!("{number:?}"),
        ValueKind::Table(_) => "a section".into(),
        ValueKind::Array(_) => "a list".into(),
        plain => plain.to_string(),
    }
}
