//! Devices that speak the service protocol, under the gateway and the technician's commands.

use serde_json::json;

use crate::commissioning::{json, refused, run, scratch, settings};
use crate::support::modbus::Modbus;
use crate::support::mqtt::Broker;
use crate::support::{Gateway, Simulator, wait_until};

const AG25: &str = "--protocol service 1=AG25,positioning_speed=75";

fn gateway(simulator: &Simulator, interface: &str) -> Gateway {
    Gateway::start(&format!(
        "name = \"line\"\n{interface}\n\
         [[bus]]\nport = \"{}\"\nprotocol = \"service\"\nreply_timeout_ms = 200\n\
         [[bus.node]]\naddress = 1\nname = \"axis\"\nmodel = \"AG25\"\nscale = 0.1\n",
        simulator.port()
    ))
}

#[test]
fn a_plc_moves_an_ag25() {
    const ENABLE: u16 = 0x0007;
    const START: u16 = 0x0010;
    const ACKNOWLEDGED: u16 = 0x0400;
    let simulator = Simulator::start(AG25);
    let mut gateway =
        gateway(&simulator, "[modbus]\nlisten = \"127.0.0.1:0\"\nwatchdog_ms = 60000");
    let mut plc = Modbus::connect(gateway.modbus_address());
    wait_until("it is online", || plc.flag(6, 1));
    plc.write_i32(1002, -600).unwrap();
    plc.write_u16(1065, ENABLE).unwrap();
    plc.write_u16(1065, ENABLE | START).unwrap();
    wait_until("the start is acknowledged", || plc.read_u16(81).unwrap() & ACKNOWLEDGED != 0);
    wait_until("it has arrived", || plc.flag(10, 1) && plc.read_i32(18) == Ok(-600));
    assert_eq!(simulator.show(1)["starts"], 1);

    // Nothing but the gateway would end this move.
    plc.write_u16(1065, ENABLE).unwrap();
    plc.write_i32(1002, 99_000).unwrap();
    plc.write_u16(1065, ENABLE | START).unwrap();
    wait_until("it moves again", || simulator.show(1)["moving"] == true);
    assert!(gateway.terminate().success());
    assert_eq!(simulator.show(1)["moving"], false);
    simulator.assert_no_breach();
}

#[test]
fn mqtt_moves_an_ag25_unless_a_network_master_has_it() {
    const COMMAND: &str = "sn5/line/node/axis/command";
    let (simulator, broker) = (Simulator::start(&format!("--echo {AG25}")), Broker::start());
    let mut client = broker.client();
    let _gateway = gateway(&simulator, &format!("[mqtt]\nurl = \"{}\"", broker.url()));
    client.wait_for("sn5/line/node/axis/state", |state| state["online"] == true);
    let result = client.command(COMMAND, json!({"command": "move", "target": 45.5}));
    assert_eq!(result["status"], "done", "{result}");
    assert_eq!(simulator.show(1)["position"], 455);

    simulator.tell("network 1 on");
    let result = client.command(COMMAND, json!({"command": "move", "target": 0}));
    assert!(
        result["message"].as_str().unwrap().contains("a network master has control"),
        "{result}"
    );
    assert_eq!(simulator.show(1)["starts"], 1);
}

#[test]
fn an_ag25_is_backed_up_and_restored_at_9600_baud() {
    let simulator = Simulator::start("--protocol service --baud 9600 1=AG25");
    let (_folder, [before, after]) = scratch(["before.toml", "after.toml"]);
    let device = "--protocol service --model AG25 --baud 9600";
    run(&simulator, &format!("set {device} output_function=fault limit_2=-5 digital_output=on"), 0);
    run(&simulator, &format!("backup {device} --output {before}"), 0);
    simulator.tell("set 1 limit_2 0");
    assert_eq!(run(&simulator, &format!("restore {device} {before}"), 0).0.lines().count(), 1);
    run(&simulator, &format!("backup {device} --output {after}"), 0);
    assert_eq!(settings(&before), settings(&after));
    assert!(settings(&after).contains("output_function = 1"));
}

#[test]
fn setting_up_an_input_starts_nothing() {
    let simulator = Simulator::start("--protocol service 1=AG26,digital_inputs=2");
    let set = "set --protocol service --model AG26";
    refused(&simulator, &format!("{set} input_2_function=3"), 1, "input 2 would be active");
    run(&simulator, &format!("{set} input_2_function=3 input_polarity=2"), 0);
    refused(&simulator, &format!("{set} input_polarity=0"), 1, "input 2 would be active");
    assert_eq!(simulator.show(1)["starts"], 0);
}

#[test]
fn an_ag05_is_switched_back_to_sikonetz5() {
    let simulator = Simulator::start("--protocol service 6=AG05,position=40");
    refused(&simulator, "get --protocol service --model AP05", 1, "no AP05 answers");
    refused(
        &simulator,
        "get --protocol service --model AG05 programming_lock",
        2,
        "cannot be read",
    );
    run(&simulator, "set --protocol service --model AG05 protocol=sikonetz5 --restart", 0);
    assert_eq!(json(&simulator, "get --node 6 --json actual_value"), json!({"actual_value": 40}));
}
