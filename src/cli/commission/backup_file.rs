//! Reads a backup's TOML file.

use std::path::Path;

use config::{Value, ValueKind};

use super::note;
use crate::config::{parse_toml, read_text};
use crate::device::backup::{Backup, FORMAT};
use crate::device::{Gear, Model, Parameter, Protocol};
use crate::text::{did_you_mean, excerpt, nearest};

const KEYS: [&str; 4] = ["format", "model", "source", "parameters"];

impl Backup {
    /// `expected` may be a model from a profile, which the file only names.
    pub fn load(file: &Path, expected: Option<Model>) -> Result<Self, String> {
        let backup = read_text(file).and_then(|text| Self::parse(&text, expected));
        backup.map_err(|cause| format!("{}: {cause}", file.display()))
    }

    fn parse(text: &str, expected: Option<Model>) -> Result<Self, String> {
        let root = parse_toml(text)?;
        let format = root.get("format").ok_or("this is not a backup: it has no `format`")?;
        match integer("format", format)? {
            FORMAT => {}
            other => return Err(format!("this version reads format {FORMAT}, not {other}")),
        }
        if let Some(key) = root.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(format!(
                "unknown key `{}`{}",
                excerpt(key),
                did_you_mean(nearest(key, KEYS))
            ));
        }
        let name = match root.get("model").map(|value| &value.kind) {
            Some(ValueKind::String(name)) => name.as_str(),
            _ => "",
        };
        let model = expected.filter(|model| model.name() == name).map_or_else(|| name.parse(), Ok);
        let model =
            model.map_err(|known| format!("`model` has to be {known}, or that of `--profile`"))?;
        let mut values = Vec::<(&Parameter, i32)>::new();
        for (name, value) in integers("parameters", root.get("parameters"))? {
            let (parameter, value) = setting(model, &name, value)?;
            if values.iter().any(|(earlier, _)| *earlier == parameter) {
                return Err(format!("`{}` is given twice", parameter.name));
            }
            values.push((parameter, value));
        }
        if values.is_empty() {
            return Err("it holds no `[parameters]`".into());
        }
        check_whole(text, &values)?;
        Ok(Self { model, source: integers("source", root.get("source"))?, values })
    }
}

/// Each value in a file from `backup` has a comment behind it, and stands in its table's order.
fn check_whole(text: &str, values: &[(&Parameter, i32)]) -> Result<(), String> {
    let mut lines = text.lines().rev().filter(|line| !line.trim().is_empty());
    let Some(last) = lines.next().filter(|last| text.ends_with(last) && !last.contains('#')) else {
        return Ok(());
    };
    let earlier: Vec<_> = lines.take_while(|line| !line.starts_with('[')).collect();
    let is_annotated = earlier.iter().all(|line| line.contains('#'));
    let is_ours = text.contains("for `sn5gate restore`") || !earlier.is_empty();
    let last = excerpt(last);
    if is_annotated && is_ours && values.is_sorted_by_key(|(parameter, _)| parameter.address) {
        return Err(format!(
            "it is cut off in its last line, `{last}`; use a whole copy, or end that line if the \
             value is right"
        ));
    }
    note(format!("warning: `{last}` has no line end; check that the file is not cut off"));
    Ok(())
}

/// Checks what can be checked without the device.
fn setting(model: Model, name: &str, value: i64) -> Result<(&'static Parameter, i32), String> {
    let parameter = model.find_parameter(name).map_err(|error| error.to_string())?;
    if !parameter.is_stored() {
        return Err(format!("`{}` is not a stored setting", parameter.name));
    }
    // The service protocol takes the fewest values.
    let reaches = |&protocol: &Protocol| model.speaks(protocol) && parameter.reachable(protocol);
    let protocol = [Protocol::Sikonetz5, Protocol::Profinet].into_iter().find(reaches);
    let protocol = protocol.unwrap_or(Protocol::Service);
    let value = parameter.check_write(value, Gear::of(None), protocol);
    Ok((parameter, value.map_err(|error| error.to_string())?))
}

fn integers(name: &str, table: Option<&Value>) -> Result<Vec<(String, i64)>, String> {
    match table.map(|table| &table.kind) {
        None => Ok(Vec::new()),
        Some(ValueKind::Table(table)) => {
            table.iter().map(|(key, value)| Ok((key.clone(), integer(key, value)?))).collect()
        }
        Some(_) => Err(format!("`{name}` has to be a table, as in `[{name}]`")),
    }
}

fn integer(name: &str, value: &Value) -> Result<i64, String> {
    match value.kind {
        ValueKind::I64(value) => Ok(value),
        _ => Err(format!("`{}` has to be a whole number, and not in quotes", excerpt(name))),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::device::backup::is_setting;
    use crate::testing::seeded;

    fn parse(text: &str) -> Result<Backup, String> {
        Backup::parse(text, None)
    }

    fn factory_settings(model: Model) -> Backup {
        let settings = model.parameters().iter().filter(|known| is_setting(known));
        let values = settings.map(|known| (known, known.default.unwrap())).collect();
        Backup { model, source: vec![("node_address".into(), 7)], values }
    }

    #[test]
    fn every_models_backup_reads_back() {
        for backup in Model::ALL.map(factory_settings) {
            assert_eq!(parse(&backup.render(jiff::Timestamp::UNIX_EPOCH)), Ok(backup));
        }
    }

    #[test]
    fn a_cut_never_yields_a_wrong_value() {
        for whole in [Model::Ag05, Model::Ap05, Model::Ag25].map(factory_settings) {
            let text = whole.render(jiff::Timestamp::UNIX_EPOCH);
            let digits = text.match_indices(|c: char| c.is_ascii_digit());
            let in_values =
                digits.filter(|(at, _)| !text[..*at].lines().last().unwrap().contains('#'));
            for (end, _) in in_values {
                let values = parse(&text[..end]).map(|cut| cut.values).unwrap_or_default();
                assert!(whole.values.starts_with(&values), "{}", &text[..end]);
            }
            assert_eq!(parse(text.trim_end()), Ok(whole));
        }
    }

    #[test]
    fn the_first_format_stays_readable() {
        let text =
            "format = 1\nmodel = \"AP05\"\n[source]\nfirmware = 101\n[parameters]\noffset = -5";
        let values = parse(text).unwrap().values;
        assert_eq!(values, [(Model::Ap05.find_parameter("offset").unwrap(), -5)]);
    }

    #[test]
    fn mistakes_are_named() {
        let with = |line| format!("format = 1\nmodel = \"AG05\"\n[parameters]\n{line}");
        for (text, message) in [
            (String::new(), "not a backup"),
            ("format = 2".into(), "reads format 1, not 2"),
            ("format = 1\nmodle = \"AG05\"".into(), "did you mean `model`"),
            ("format = 1\nmodel = 5".into(), "one of AG05"),
            (with(""), "no `[parameters]`"),
            (with("ofset = 1"), "did you mean `offset`"),
            (with("offset = 1.6"), "whole number"),
            (with("offset = 1\n\"0x1E\" = 2"), "given twice"),
            (with("target_window = 1001"), "0 to 1000"),
            (with("system_command = 1"), "not a stored setting"),
            (with("set_point = 1"), "not a stored setting"),
        ] {
            let error = parse(&text).unwrap_err();
            assert!(error.contains(message), "{text}: {error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, ..seeded() })]
        #[test]
        fn a_damaged_file_yields_no_value_out_of_range(at: prop::sample::Index, bytes: [u8; 3]) {
            let mut file = factory_settings(Model::Ap05).render(jiff::Timestamp::UNIX_EPOCH).into_bytes();
            let at = at.index(file.len());
            file.splice(at..=at, bytes);
            let values = parse(&String::from_utf8_lossy(&file)).map(|backup| backup.values);
            for (parameter, value) in values.unwrap_or_default() {
                prop_assert!(parameter.range(Gear::of(None)).contains(&value));
            }
        }
    }
}
