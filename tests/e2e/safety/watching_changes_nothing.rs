use serde_json::json;

use super::machine::*;

#[test]
fn a_gateway_that_comes_and_goes_leaves_the_devices_as_they_were() {
    let devices = "1=AG05,set_point=1234 2=AP05,set_point=-77";
    let mut machine = Machine::with(Setup { devices, ..Setup::default() });
    machine.plc.let_cycles_pass();
    assert_eq!(machine.plc.read_i32(SET_POINT), Ok(1234));
    assert!(machine.gateway.terminate().success());
    for (node, set_point) in [(1, 1234), (2, -77)] {
        let device = machine.devices.show(node);
        let found = ["set_point", "eeprom_writes", "control_word"].map(|key| &device[key]);
        assert_eq!(found, [set_point, 0, 0]);
    }
    machine.devices.assert_no_breach();
}

#[test]
fn a_stored_parameter_is_written_only_when_it_differs() {
    let axis = "parameters.loop_length = 99";
    let mut machine = Machine::with(Setup { axis, ..Setup::default() });
    assert_eq!(machine.axis("eeprom_writes"), 1);
    machine.crash_and_restart();
    assert_eq!(machine.axis("eeprom_writes"), 1);
    for _ in 0..3 {
        let write = json!({"command": "write", "parameter": "positioning_speed", "value": 20});
        assert_eq!(machine.command(write), "done");
    }
    assert_eq!(machine.axis("eeprom_writes"), 2);
}
