use serde_json::json;

use super::machine::*;

#[test]
fn register_1101_stops_another_clients_axis_and_does_not_latch() {
    let mut machine = Machine::start();
    let mut other = machine.other_plc();
    let id = machine.command_far_move();
    other.write_u16(STOP_ALL, 1).unwrap();
    assert_eq!(machine.verdict(&id), "failed stopped");
    machine.wait_until_standing();
    assert_eq!(machine.axis("control_word"), RAMP_STOP);

    machine.drive(START);
    other.write_u16(STOP_ALL, 1).unwrap();
    machine.assert_inhibited(START, 2);
}

#[test]
fn a_stop_runs_whoever_controls_the_node_and_however_often_its_id_comes() {
    let mut machine = Machine::start();
    for _ in 0..2 {
        machine.drive(START);
        assert_eq!(machine.command(json!({"id": "same", "command": "stop"})), "done");
        assert_eq!(machine.axis("moving"), false);
    }
}

#[test]
fn a_stop_that_is_lost_on_the_wire_still_arrives() {
    let devices = "--quirk read-ignores-control 1=AG05,bus_timeout=0 2=AP05";
    let mut machine = Machine::with(Setup { devices, ..Setup::default() });
    machine.drive(START);
    machine.devices.tell("mute 1 on");
    machine.burst(&[(FAR, RAMP_STOP), (FAR, ENABLE)]);
    machine.devices.tell("drop 1 requests");
    machine.devices.tell("mute 1 off");
    machine.wait_until_standing();
}

#[test]
fn a_stop_for_an_offline_node_is_not_rejected() {
    let mut machine = Machine::start();
    machine.command_far_move();
    machine.devices.tell("mute 1 on");
    machine.wait_for_flag(ONLINE, AXIS, false);
    assert_eq!(machine.command(json!({"command": "stop"})), "failed offline");
    assert_eq!(machine.plc.write_u16(STOP_ALL, 1), Ok(()));
    machine.devices.tell("mute 1 off");
    machine.wait_until_standing();
}

#[test]
fn an_actuator_found_moving_is_stopped() {
    // Otherwise the empty control word of the first read would do it.
    let devices = "--quirk read-ignores-control 1=AG05,bus_timeout=0 2=AP05";
    let mut machine = Machine::with(Setup { devices, ..Setup::default() });
    machine.command_far_move();
    machine.crash_and_restart();
    machine.wait_until_standing();
    machine.gateway.wait_for_log("found moving");
}
