use serde_json::json;

use super::machine::*;

#[test]
fn a_plc_that_takes_control_first_stops_a_running_command() {
    let mut machine = Machine::start();
    let id = machine.command_far_move();
    machine.control(ENABLE);
    assert_eq!(machine.verdict(&id), "failed not_owner");
    machine.wait_until_standing();
}

#[test]
fn a_plc_that_takes_control_does_not_resume_a_paused_command() {
    let mut machine = Machine::start();
    let id = machine.command_far_move();
    assert_eq!(machine.command(json!({"command": "pause"})), "done");
    machine.control(ENABLE);
    assert_eq!(machine.verdict(&id), "failed not_owner");
    machine.plc.let_cycles_pass();
    assert_eq!(machine.axis("moving"), false);
}

#[test]
fn other_clients_may_read_but_neither_move_nor_write() {
    let mut machine = Machine::start();
    machine.enable();
    for command in [
        json!({"command": "move", "target": 30}),
        json!({"command": "step"}),
        json!({"command": "write", "parameter": "loop_length", "value": 5}),
    ] {
        assert_eq!(machine.command(command), "rejected not_owner");
    }
    assert_eq!(machine.other_plc().write_u16(CONTROL, START), Err(6));
    assert_eq!(machine.command(json!({"command": "read", "parameter": "loop_length"})), "done");
    machine.plc.let_cycles_pass();
    assert_eq!((machine.starts(), machine.axis("eeprom_writes")), (0, json!(0)));
}
