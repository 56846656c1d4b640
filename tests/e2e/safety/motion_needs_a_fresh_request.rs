use serde_json::json;

use super::machine::*;
use crate::support::Simulator;

/// Neither a held start bit nor a held inching bit outlasts `interruption`. A new edge works.
#[track_caller]
fn held_bits_start_nothing_after(interruption: impl Fn(&mut Machine, u16)) {
    let mut machine = Machine::start();
    for (starts, word) in [(1, START), (2, JOG)] {
        machine.drive(word);
        interruption(&mut machine, word);
        machine.assert_inhibited(word, starts);
    }
    machine.drive(START);
}

fn reset_fault_while_holding(machine: &mut Machine, word: u16) {
    machine.wait_for_flag(FAULTED, AXIS, true);
    machine.control(word | ACKNOWLEDGE);
    machine.wait_for_flag(FAULTED, AXIS, false);
    // The falling edge of an enable bit lifts the switch lock.
    machine.hold_until(word & !ENABLE | RAMP_STOP, "the switch lock is off", |machine| {
        machine.plc.read_u16(STATUS).unwrap() & 1 << 9 == 0
    });
}

#[test]
fn after_a_gateway_crash() {
    held_bits_start_nothing_after(|machine, _| machine.crash_and_restart());
}

#[test]
fn after_a_power_cut() {
    held_bits_start_nothing_after(|machine, _| {
        machine.devices.tell("power 1 off");
        machine.wait_for_flag(ONLINE, AXIS, false);
        machine.devices.tell("power 1 on");
        machine.wait_until_online();
    });
}

#[test]
fn after_the_adapter_is_unplugged_and_replugged() {
    held_bits_start_nothing_after(|machine, _| {
        machine.devices.tell("unplug");
        machine.wait_for_flag(ONLINE, AXIS, false);
        machine.devices.tell("replug");
        machine.wait_until_online();
    });
}

#[test]
fn after_the_output_stage_supply_returns() {
    held_bits_start_nothing_after(|machine, word| {
        machine.devices.tell("supply 1 off");
        machine.wait_for_flag(INHIBITED, AXIS, true);
        machine.devices.tell("supply 1 on");
        reset_fault_while_holding(machine, word);
    });
}

#[test]
fn after_a_fault_reset() {
    held_bits_start_nothing_after(|machine, word| {
        machine.devices.tell("trip 1 0x0C");
        reset_fault_while_holding(machine, word);
    });
}

#[test]
fn after_someone_elses_stop() {
    held_bits_start_nothing_after(|machine, _| {
        assert_eq!(machine.command(json!({"command": "stop"})), "done");
    });
}

#[test]
fn after_a_reboot_too_short_to_cost_a_reply() {
    let mut machine = Machine::start();
    machine.drive(START);
    machine.plc.let_cycles_pass();
    assert_eq!(machine.axis("control_word"), ENABLE);
    assert_ne!(machine.plc.read_u16(STATUS).unwrap() & 1 << 10, 0, "the start stays acknowledged");

    machine.devices.tell("power 1 cycle");
    machine.wait_for_flag(INHIBITED, AXIS, true);
    machine.wait_until_online();
    machine.assert_inhibited(START, 1);
}

#[test]
fn after_a_port_that_was_missing_at_the_start_appears() {
    let devices = Simulator::start(Setup::default().devices);
    devices.tell("unplug");
    let mut machine = Machine::around(devices, Setup::default());
    machine.gateway.wait_for_log("does not exist");
    assert_eq!(machine.plc.read_u16(FLAGS).unwrap() & 0b11, 0);
    assert_eq!(machine.command(json!({"command": "move", "target": FAR})), "rejected offline");
    machine.burst(&[(FAR, ENABLE), (FAR, START)]);

    machine.devices.tell("replug");
    machine.wait_until_online();
    machine.assert_inhibited(START, 0);
    machine.drive(START);
}

#[test]
fn a_jog_that_is_held_through_a_stop_is_rejected() {
    let mut machine = Machine::start();
    let id = machine.start_jog();
    machine.other_plc().write_u16(STOP_ALL, 1).unwrap();
    assert_eq!(machine.verdict(&id), "failed stopped");

    // Short enough that the gateway has listened for longer, so only the repeat can count.
    let repeat = machine.scada.send(COMMANDS, jog(200));
    assert_eq!(machine.scada.answer(COMMANDS, &repeat)["error"], "start_inhibited");
    machine.wait_until_standing();
}

#[test]
fn a_repeated_id_and_a_retained_command_are_no_fresh_requests() {
    let mut machine = Machine::start();
    let command = json!({"id": "once", "command": "move", "target": FAR});
    machine.scada.retain(COMMANDS, &command);
    machine.wait_until_moving();
    assert_eq!(machine.command(json!({"command": "stop"})), "done");
    assert_eq!(machine.verdict(&command["id"]), "failed stopped");
    assert_eq!(machine.command(command), "failed stopped");

    machine.crash_and_restart();
    machine.gateway.wait_for_log("ignored a retained command");
    machine.plc.let_cycles_pass();
    assert_eq!(machine.starts(), 1);
}
