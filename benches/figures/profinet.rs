//! 32 simulated stations at a cycle of 16 ms, in a network namespace that needs no root.

use std::fmt::Write;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};
use std::{env, path::Path};

use crate::load::{self, Modbus};
use crate::programs::{Program, free_address};
use crate::statistics::at_most;

const INSIDE: &str = "SN5GATE_BENCH_NAMESPACE";
const AT_WORK: Duration = Duration::from_secs(600);
const FLOOD: Duration = Duration::from_secs(20);
const CABLE: &str = "ip link set lo up && ip link add near type veth peer name far && \
    ip address add 192.0.2.1/24 dev near && ip link set near up && ip link set far up";

pub fn stations() {
    if env::var_os(INSIDE).is_none() {
        let mut again = Command::new("unshare");
        again.arg("-Urn").arg(env::current_exe().unwrap()).arg("profinet").env(INSIDE, "1");
        return assert!(again.status().unwrap().success(), "it needs user namespaces");
    }
    assert!(Command::new("sh").args(["-c", CABLE]).status().unwrap().success(), "install iproute2");
    let folder = tempfile::tempdir().unwrap();
    let gsdml = folder.path().join("GSDML.xml");
    let mut simulator = Command::new(env!("CARGO_BIN_EXE_sn5gate"))
        .args(["simulate", "--protocol", "profinet", "--interface", "far", "0-31=AG25"])
        .arg("--write-gsdml")
        .arg(&gsdml)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(simulator.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    name_the_last();
    measure(&gsdml);
    simulator.kill().unwrap();
    simulator.wait().unwrap();
}

/// The station at address 0 has no name of its own.
fn name_the_last() {
    let tool = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sn5gate"));
        command.args(arguments).args(["--protocol", "profinet", "--port", "near"]).output().unwrap()
    };
    let found: serde_json::Value =
        serde_json::from_slice(&tool(&["scan", "--json"]).stdout).unwrap();
    let mac = found[0]["mac"].as_str().unwrap();
    assert!(tool(&["assign", "--mac", mac, "--to-station", "siko-ag2x-000"]).status.success());
}

fn measure(gsdml: &Path) {
    let (broker, http) = (Program::mosquitto(), free_address());
    let mut config = format!(
        "state_dir = 'state'\n[mqtt]\nurl = 'mqtt://{}'\n[http]\nlisten = '{http}'\n\
         [[bus]]\nprotocol = 'profinet'\nport = 'near'\ngsdml = '{}'\ncycle_ms = 16\n",
        broker.address,
        gsdml.display()
    );
    for n in 0..32 {
        let station = format!("station = 'siko-ag2x-{n:03}'\nip = '192.0.2.{}/24'", 20 + n);
        writeln!(config, "[[bus.node]]\naddress = {n}\nname = 'axis0-{n}'\n{station}").unwrap();
    }
    let gateway = Program::gateway_of(&config, 32);
    let shares = |work: &dyn Fn()| {
        let times = || [gateway.processor_time(), gateway.processor_time_of("bus")];
        let (start, before) = (Instant::now(), times());
        work();
        [0, 1].map(|at| 100.0 * (times()[at] - before[at]).div_duration_f64(start.elapsed()))
    };
    let [all, bus] = shares(&|| work(&gateway, &broker));
    println!("  at work: {all:.1} % of a core, {bus:.1} of it for the bus");
    let [_, flooded] = shares(&|| {
        thread::scope(|scope| {
            scope.spawn(|| load::read_flat_out(gateway.address, FLOOD));
            load::flood_with_moves(&broker, 0..32, FLOOD);
        });
    });
    let state: serde_json::Value =
        serde_json::from_str(&load::http_get(http, "/api/state")).unwrap();
    let [cycles, longest] = ["cycles", "longest_cycle_ms"].map(|key| &state["buses"][0][key]);
    println!(
        "  flooded: {flooded:.1} % for the bus; the longest of {cycles} cycles took {longest} ms"
    );
    at_most("% of a core at work", all, 10.0);
    at_most("lost connections", gateway.log().matches("offline").count() as f64, 0.0);
}

/// 100 Modbus reads and 4 moves a second. A move takes a second and a half.
fn work(gateway: &Program, broker: &Program) {
    let (mut plc, scada) = (Modbus::connect(gateway.address), load::publisher(broker, "scada"));
    let start = Instant::now();
    for count in (0..).take_while(|_| start.elapsed() < AT_WORK) {
        plc.ask_for_image();
        plc.take_image();
        if count % 25 == 0 {
            load::send_move(&scada, count / 25 % 32, 180 * (1 - count / 800 % 2));
        }
        sleep((Duration::from_millis(10) * count).saturating_sub(start.elapsed()));
    }
}
