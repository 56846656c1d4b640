//! The daemon as its service manager and its operator see it.

use std::fs;
use std::net::TcpListener;
use std::os::unix::net::UnixDatagram;

use nix::sys::signal::Signal;
use tempfile::TempDir;

use crate::support::{Gateway, PATIENCE, Simulator, sn5gate, wait_for};

fn config(port: &str, bus_keys: &str) -> String {
    format!("[[bus]]\nname = 'main'\nport = '{port}'\n{bus_keys}\n[[bus.node]]\naddress = 1\n")
}

#[test]
fn systemd_hears_of_the_nodes_and_an_unplugged_adapter_is_no_hang() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let hear = |expected: &str| {
        wait_for(expected, || {
            let mut message = [0; 256];
            let length = systemd.recv(&mut message).expect(expected);
            (String::from_utf8_lossy(&message[..length]).trim_end() == expected).then_some(())
        });
    };
    let simulator = Simulator::start("1=AG05");
    let environment = [("NOTIFY_SOCKET", path.to_str().unwrap())];
    let mut gateway = Gateway::start_with(&config(simulator.port(), ""), &[], &environment);
    hear("READY=1");
    hear("STATUS=main: 1 of 1 nodes online");
    simulator.tell("unplug");
    hear("STATUS=main: 0 of 1 nodes online, port closed");
    (0..3).for_each(|_| hear("WATCHDOG=1"));
    assert!(gateway.terminate().success());
    hear("STOPPING=1");
}

#[test]
fn tracing_is_switched_on_and_off_by_a_signal() {
    let simulator = Simulator::start("1=AG05,position=4711");
    let gateway = Gateway::start(&config(simulator.port(), ""));
    gateway.wait_for_log("online: AG05");
    assert!(!gateway.log().contains("parameter 0xFE"));
    gateway.signal(Signal::SIGUSR1);
    gateway.wait_for_log("read node 1 parameter 0xFE word 0x0001 data 4711");
    gateway.signal(Signal::SIGUSR1);
    gateway.wait_for_log("telegram tracing is off");
}

#[test]
fn options_that_the_machine_cannot_grant_are_warnings() {
    let simulator = Simulator::start("1=AG05");
    let gateway = Gateway::start(&config(simulator.port(), "rs485 = true\ncpu = 1000"));
    for line in ["cannot pin the bus to CPU 1000", "has no RS485 direction control", "online: AG05"]
    {
        gateway.wait_for_log(line);
    }
}

#[test]
fn a_second_gateway_leaves_a_port_in_use_alone() {
    let simulator = Simulator::start("1=AG05");
    let mut first = Gateway::start(&config(simulator.port(), ""));
    first.wait_for_log("online: AG05");
    let second = Gateway::start(&config(simulator.port(), ""));
    second.wait_for_log("it is in use by another program");
    first.kill();
    second.wait_for_log("online: AG05");
}

#[test]
fn a_taken_tcp_port_ends_the_start_with_its_cause() {
    let (taken, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), TempDir::new().unwrap());
    let (address, file) = (taken.local_addr().unwrap(), folder.path().join("sn5gate.toml"));
    fs::write(&file, format!("[modbus]\nlisten = '{address}'\n{}", config("port", ""))).unwrap();
    let output =
        sn5gate().args(["run", "--log-format", "json", "--config"]).arg(file).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(log.contains(&format!("error: Modbus TCP cannot listen on {address}")), "{log}");
    let first: serde_json::Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert_eq!(first["level"], "INFO");
}
