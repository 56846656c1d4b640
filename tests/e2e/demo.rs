//! `sn5gate demo`, used as its welcome says.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::http::Http;
use crate::support::modbus::Modbus;
use crate::support::{Process, mqtt, sn5gate};

/// The process, a client for the address in the first line, and all that it printed.
fn start(mut command: Command) -> (Process, Http, Vec<String>) {
    command.args(["demo", "--http-port=0", "--modbus-port=0", "--mqtt-port=0"]);
    let mut demo = Process(command.stdout(Stdio::piped()).spawn().unwrap());
    let lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let welcome: Vec<_> = lines.take_while(|line| !line.starts_with("Ctrl-C")).collect();
    let page = welcome[0].strip_prefix("Open http://").unwrap().split_once("/#token=").unwrap();
    let http = Http { server: page.0.parse().unwrap(), token: page.1.into() };
    http.wait_for("/buses/0/all_in_position", true);
    (demo, http, welcome)
}

#[test]
fn a_newcomer_runs_a_changeover() {
    let (mut demo, http, welcome) = start(sn5gate());
    let after = |label: &str| {
        let rest = welcome.iter().find_map(|line| line.trim().strip_prefix(label)).unwrap();
        rest.trim().split([' ', ',']).next().unwrap()
    };
    assert!(http.get("/").body.contains("Start changeover"));

    let mut client = mqtt::Client::connect(after("MQTT").parse::<SocketAddr>().unwrap().port());
    client.wait_for("sn5/demo/status", |status| status == "online");
    client.publish("sn5/demo/command", json!({"command": "apply_recipe", "recipe": 2}));
    http.wait_for("/nodes/2/target", 31.5);
    let stranger = Http::new(http.server);
    assert_eq!(stranger.post("/api/demo/glue-nozzle/finish", "").status, 401);
    assert_eq!(http.post("/api/demo/glue-nozzle/finish", "").status, 200);
    client.wait_for("sn5/demo/result", |result| result["status"] == "done");

    let mut plc = Modbus::connect(after("Modbus TCP").parse().unwrap());
    assert_eq!((plc.read_u16(118), plc.read_i32(22)), (Ok(2), Ok(315)));
    let folder = PathBuf::from(after("Files"));
    assert!(folder.join("recipes.csv").exists());
    assert!(demo.end(Signal::SIGINT).success());
    assert!(!folder.exists());
}

#[test]
fn a_stop_gets_through_when_the_process_is_out_of_files() {
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 64 && exec "$0" "$@""#]).arg(sn5gate().get_program());
    let (mut demo, http, _) = start(limited);
    let _idle: Vec<_> = (0..100).map(|_| TcpStream::connect(http.server).unwrap()).collect();
    assert_eq!(http.post("/api/command", json!({"command": "stop_all"})).verdict(), "200 done");
    assert!(demo.end(Signal::SIGTERM).success());
}

#[test]
fn a_port_that_was_asked_for_is_not_swapped_for_another() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let arguments = ["demo", "--http-port=0", "--modbus-port=0", "--mqtt-port", &port];
    let output = sn5gate().args(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("on port {port}")));
}
