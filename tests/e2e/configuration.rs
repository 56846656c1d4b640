//! `sn5gate check`, on files as people write and save them.

use std::fs;
use std::path::Path;
use std::process::Command;

const BUS: &str = "[[bus]]\nport = 'missing'\n[[bus.node]]\naddress = 1\nname = 'Höhe'\n";

/// The exit status, standard output and standard error.
fn check_file(file: &Path) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_sn5gate"))
        .args(["check", "--config"])
        .arg(file)
        .env("CREDENTIALS_DIRECTORY", file.with_file_name("credentials"))
        .env("BROKER_PASSWORD", "hunter2")
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn check(content: impl AsRef<[u8]>) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("credentials")).unwrap();
    fs::write(folder.path().join("credentials/token"), "hunter2-hunter2-hunter2\n").unwrap();
    fs::write(folder.path().join("gate.toml"), content).unwrap();
    check_file(&folder.path().join("gate.toml"))
}

#[test]
fn the_budget_of_a_full_bus_is_printed() {
    let nodes: String = (0..32).map(|at| format!("[[bus.node]]\naddress = {at}\n")).collect();
    let (_, report, _) =
        check(format!("[[bus]]\nport = 'p'\nbaud = 115200\ncycle_ms = 60\n{nodes}"));
    for figure in ["57.3 ms, with one slot", "2.7 ms slack", "2000.0 ms, a margin of 915.4 ms"] {
        assert!(report.contains(figure), "{report}");
    }
}

#[test]
fn a_bus_timeout_that_is_off_or_too_short_is_warned_about() {
    for (steps, warning) in [(0, "is off"), (1, "of 100.0 ms may run out")] {
        let (status, report, _) =
            check(format!("{BUS}parameters.bus_timeout = {steps}\n[[bus.node]]\naddress = 2"));
        assert_eq!(status, 0);
        assert!(report.contains(&format!("\"Höhe\": its bus timeout {warning}")), "{report}");
    }
}

#[test]
fn files_from_windows_editors_read_like_clean_ones() {
    let text = format!("{BUS}parameters.bus_timeout = 0\n").replace('\n', "\r\n");
    let marked = format!("\u{FEFF}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows_1252 = text.chars().map(|character| character as u8).collect();
    for bytes in [marked.into_bytes(), utf16, windows_1252] {
        let (_, report, errors) = check(bytes);
        assert!(report.contains("\"Höhe\""), "{report}{errors}");
    }
}

#[test]
fn a_bad_or_missing_file_ends_with_status_2_and_is_named() {
    let (status, report, errors) = check(format!("{BUS}scale = 'big'"));
    assert_eq!((status, &*report), (2, ""));
    assert!(errors.contains("gate.toml: bus #1, node #1 \"Höhe\": `scale` is \"big\""), "{errors}");

    let (status, _, errors) = check_file(Path::new("no-such-file.toml"));
    assert_eq!(status, 2);
    assert!(errors.contains("no-such-file.toml: cannot be read"), "{errors}");

    assert!(check(vec![b'#'; 2 << 20]).2.contains("larger than 1 MiB"));
}

#[test]
fn secrets_come_from_credentials_and_the_environment_and_are_not_shown() {
    let (status, report, errors) = check(format!(
        "[mqtt]\nusername = 'me'\npassword_env = 'BROKER_PASSWORD'\n\
         [http]\naccess = 'operate'\ntoken_file = '$CREDENTIALS_DIRECTORY/token'\n{BUS}"
    ));
    assert_eq!(status, 0, "{errors}");
    assert!(!report.contains("hunter2"), "{report}");
}
