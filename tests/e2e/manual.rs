//! What the README and the docs show has to work.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::sn5gate;

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths = [files(".", "md"), files("docs", "md")].concat();
    paths.into_iter().map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

/// The texts between each `start` and the `end` that follows it.
fn between<'a>(text: &'a str, start: &'a str, end: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(start).skip(1).map(move |rest| rest.split_once(end).unwrap().0)
}

#[track_caller]
fn assert_valid(file: &Path, source: &Path) {
    let mut check = sn5gate();
    check
        .args(["check", "--config"])
        .arg(file)
        .env("CREDENTIALS_DIRECTORY", file.parent().unwrap());
    let output = check.output().unwrap();
    assert!(output.status.success(), "{source:?}: {}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn every_configuration_passes_check() {
    files("config", "toml").iter().for_each(|file| assert_valid(file, file));
    let folder = TempDir::new().unwrap();
    let (file, mut checked) = (folder.path().join("sn5gate.toml"), 0);
    for secret in ["token", "mqtt-password"] {
        fs::write(folder.path().join(secret), "0123456789abcdef").unwrap();
    }
    fs::write(folder.path().join("users.toml"), "format = 1").unwrap();
    let describe =
        ["simulate", "--protocol", "profinet", "1=AG25", "--write-gsdml", "GSDML-maker.xml"];
    assert!(sn5gate().args(describe).current_dir(&folder).status().unwrap().success());
    let bus = "[[bus]]\nport = 'port'\n[[bus.node]]\naddress = 31\n";
    for (path, text) in pages() {
        let whole = between(&text, "```toml\n", "```").map(str::to_owned);
        // A fragment is some sections, or some more keys of the last node.
        let completed =
            between(&text, "```toml fragment\n", "```").map(|part| format!("{bus}{part}"));
        for configuration in whole.chain(completed) {
            // Certificates would have to exist. The TLS tests make some, and use these keys.
            let is_certificate = |line: &&str| {
                ["ca_file", "cert_file", "key_file"].iter().any(|key| line.starts_with(key))
            };
            let lines: Vec<_> =
                configuration.lines().filter(|line| !is_certificate(line)).collect();
            fs::write(&file, lines.join("\n")).unwrap();
            assert_valid(&file, &path);
            checked += 1;
        }
    }
    assert!(checked >= 5);
}

#[test]
fn every_link_leads_somewhere() {
    let anchor = |heading: &str| -> String {
        let kept = heading.chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    for (path, text) in pages() {
        for link in between(&text, "](", ")").filter(|link| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{path:?} links to {link}");
            if !section.is_empty() {
                let page = fs::read_to_string(target).unwrap();
                let mut headings = page.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|line| anchor(line) == section), "{path:?} links to {link}");
            }
        }
    }
}
