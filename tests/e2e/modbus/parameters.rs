//! The parameter window.

use super::*;
use crate::support::modbus::split;

const CONFIGURE: &str = "access = 'configure'";

/// The register of one of the actuator's parameters.
fn parameter(address: u16) -> u16 {
    10_512 + 2 * address
}

fn values(values: &[i32]) -> Vec<u16> {
    values.iter().copied().flat_map(split).collect()
}

#[test]
fn parameters_are_fetched_from_the_device() {
    let Machine { plc, devices, .. } = &mut Machine::start("");
    devices.tell("set 1 positioning_acceleration 42");
    assert_eq!(plc.read(parameter(0x13), 4), Ok(values(&[42, 75])));
    assert_eq!(plc.read_u16(parameter(0x14) + 1), Ok(75));
    assert_eq!(plc.read_i32(parameter(0x2A)), Ok(-19_999));
    assert_eq!(plc.write_i32(parameter(0x14), 30), Err(1));

    for address in [0x2B, 0x98, 0xA0, 0xA8, 0xAA, 0x114] {
        assert_eq!(plc.read_i32(parameter(address)), Err(2), "{address:#X}");
    }
    plc.unit = 2;
    assert_eq!(plc.read_i32(10_000 + 512 * 5 + 2 * 0x14), Err(0x0B));
}

#[test]
fn a_cyclic_write_reaches_the_eeprom_once() {
    let machine = &mut Machine::start(CONFIGURE);
    for _ in 0..3 {
        let words = values(&[50, 30]);
        assert_eq!(machine.plc.exchange(parameter(0x13), &words, parameter(0x13), 4), Ok(words));
    }
    assert_eq!(machine.actuator("eeprom_writes"), 1);
}

#[test]
fn one_bad_parameter_keeps_all_from_being_written() {
    let machine = &mut Machine::start(CONFIGURE);
    for (first, written, exception) in [
        (0x13, &[60, 76][..], 3),
        (0x19, &[2, 720], 2),
        (0x2A, &[-5, 0], 2),
        (0x21, &[1, 100], 2),
        (0x00, &[2], 1),
        (0x01, &[2], 1),
        (0xA0, &[1], 1),
        (0xA0, &[10], 3),
        (0xA8, &[1], 2),
        (0xAA, &[1], 2),
        (0xFF, &[1], 2),
    ] {
        assert_eq!(
            machine.plc.write(parameter(first), &values(written)),
            Err(exception),
            "{first:#X}"
        );
    }
    assert_eq!(machine.plc.write_u16(parameter(0x14) + 1, 30), Err(2));
    assert_eq!(machine.actuator("eeprom_writes"), 0);
}

#[test]
fn only_the_controlling_client_writes_a_nodes_parameters() {
    let machine = &mut Machine::start(CONFIGURE);
    machine.plc.write_u16(CONTROL, ENABLE).unwrap();
    assert_eq!(machine.client("127.0.0.2").write_i32(parameter(0x14), 30), Err(6));
    assert_eq!(machine.plc.write_i32(parameter(0x14), 30), Ok(()));
}

#[test]
fn a_command_runs_once_after_a_zero() {
    const CALIBRATE: i32 = 7;
    let machine = &mut Machine::start(CONFIGURE);
    for (value, position) in [(CALIBRATE, 55), (0, 55), (CALIBRATE, 0), (CALIBRATE, 55)] {
        machine.devices.tell("position 1 55");
        machine.plc.write_i32(parameter(0xA0), value).unwrap();
        assert_eq!(machine.actuator("position"), position);
    }
}
