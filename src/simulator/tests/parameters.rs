use super::*;
use crate::device::address::*;
use crate::device::{Direction, Model};

#[test]
fn the_manuals_exchanges_come_out_byte_for_byte() {
    const AG05: &str = "1=AG05,position=500";
    const AP05: &str = "1=AP05,position=-900,set_point=0";
    for (device, request, reply) in [
        (AG05, Telegram::read(1, 0x29, 0), [0, 1, 0x29, 0, 1, 0, 1, 0x86, 0x9F, 0x31]),
        (AG05, Telegram::write(1, 0x14, 0, 15), [1, 1, 0x14, 0, 1, 0, 0, 0, 0x0F, 0x1A]),
        ("1=AG05", Telegram::write(1, 0x14, 0, 1000), [1, 1, 0xFD, 0, 0x21, 0, 0, 2, 0x82, 0x5C]),
        (AP05, Telegram::read(1, 0x20, 0), [0, 1, 0x20, 0, 1, 0, 0, 0, 5, 0x25]),
        (AP05, Telegram::write(1, 0x1E, 0, 500), [1, 1, 0x1E, 0, 1, 0, 0, 1, 0xF4, 0xEA]),
        (AP05, Telegram::write(1, 0x04, 0, 90), [1, 1, 0xFD, 0, 0x81, 0, 0, 2, 0x82, 0xFC]),
    ] {
        let mut rig = Rig::new(device);
        rig.device().power_cycle();
        assert_eq!(rig.transfer(&request.encode()), reply, "{request}");
    }
}

#[test]
fn every_address_answers_as_its_table_says() {
    for model in [Model::Ag05, Model::Ap05] {
        let mut rig = Rig::new(&format!("1={model}"));
        for address in (0..=255).filter(|address| ![FAULT_COUNTER, PENDING_FAULT].contains(address))
        {
            let result = rig.read(address);
            match model.parameter(address).filter(|parameter| parameter.on_bus) {
                None => assert_eq!(result, Err(ErrorCode::UNKNOWN_PARAMETER)),
                Some(known) => match known.direction {
                    Direction::WriteOnly => assert_eq!(result, Err(ErrorCode::WRITE_ONLY)),
                    Direction::ReadWrite => assert_eq!(result.ok(), known.default),
                    Direction::ReadOnly => {
                        assert_eq!(rig.write(address, 0), Err(ErrorCode::READ_ONLY))
                    }
                },
            }
        }
        assert_eq!(rig.device().eeprom_writes(), 0);
    }
}

#[test]
fn the_reply_to_a_set_point_is_what_parameter_3_chooses() {
    for (device, quirks, parameter, value) in [
        ("1=AG05,position=3", Quirks::empty(), SET_POINT, 3),
        ("1=AG05,position=3", Quirks::REPLY_NAMES_PARAMETER, ACTUAL, 3),
        ("1=AG05,set_point_reply=2,temperature=400", Quirks::REPLY_NAMES_PARAMETER, 0x60, 400),
        ("1=AP05,position=3", Quirks::empty(), SET_POINT, 10),
        ("1=AP05,position=3,set_point_reply=2", Quirks::empty(), SET_POINT, -7),
    ] {
        let reply =
            Rig::quirky(device, quirks).exchange(Telegram::write(1, SET_POINT, 0, 10)).unwrap();
        assert_eq!((reply.parameter, reply.data), (parameter, value), "{device}");
    }
}

#[test]
fn storing_needs_the_lock_open_and_the_eeprom_free() {
    let mut rig = Rig::new("1=AG05,programming_lock=1");
    assert_eq!(rig.write(TARGET_WINDOW, 20), Err(ErrorCode::LOCKED));
    assert!(rig.write(SET_POINT, 20).is_ok());
    rig.write(PROGRAMMING_MODE, 1).unwrap();
    assert_eq!(rig.write(TARGET_WINDOW, 20), Ok(20));
    assert_eq!(rig.write(TARGET_WINDOW, 21), Err(ErrorCode::EEPROM_BUSY));
    rig.wait(10);
    assert_eq!(rig.write(TARGET_WINDOW, 20), Ok(20));
    assert_eq!(rig.events(), [Event::EepromWrite { parameter: TARGET_WINDOW, value: 20 }; 2]);
    rig.device().power_cycle();
    assert_eq!(rig.write(TARGET_WINDOW, 22), Err(ErrorCode::LOCKED));
    assert_eq!((rig.read(TARGET_WINDOW), rig.read(SET_POINT)), (Ok(20), Ok(0)));
}

#[test]
fn address_and_baud_rate_change_at_the_restart() {
    let mut rig = Rig::new("1=AP05");
    for (parameter, value) in [(NODE_ADDRESS, 9), (BAUD_RATE, 0), (SYSTEM_COMMAND, 9)] {
        assert_eq!(rig.write(parameter, value), Ok(value));
    }
    rig.wait(100);
    let request = Telegram::read(9, ACTUAL, 0);
    assert_eq!(rig.exchange(request), None);
    rig.bus.set_baud(19_200);
    assert!(rig.exchange(request).is_some());
}

#[test]
fn a_factory_reset_keeps_to_its_class() {
    let mut rig = Rig::new("1=AG05,positioning_speed=30,target_window=99");
    rig.write(SYSTEM_COMMAND, 3).unwrap();
    assert_eq!((rig.read(0x14), rig.read(TARGET_WINDOW)), (Ok(10), Ok(99)));
    assert_eq!(Rig::new("1=AP05").write(SYSTEM_COMMAND, 3), Err(ErrorCode::BAD_VALUE));
}

#[test]
fn scaling_and_calibration_shape_the_position_but_not_during_a_move() {
    let mut rig = Rig::new("1=AG05,position=1440");
    rig.device().eeprom_time = Duration::ZERO;
    for (parameter, value, position) in [
        (SPINDLE_PITCH, 500, 1000),
        (0x18, 5, 200),
        (ROTATION, 1, -200),
        (OFFSET, 30, -170),
        (CALIBRATION_VALUE, 1000, -170),
        (SYSTEM_COMMAND, 7, 1030),
        (DISPLAY_DIVISOR, 1, 103),
    ] {
        rig.write(parameter, value).unwrap();
        assert_eq!(rig.read(ACTUAL), Ok(position), "after 0x{parameter:02X}");
    }
    rig.start(500);
    assert_eq!(rig.write(SYSTEM_COMMAND, 7), Err(ErrorCode::POSITIONING));
    assert_eq!(rig.write(OFFSET, 0), Err(ErrorCode::POSITIONING));
}

#[test]
fn the_fault_memory_keeps_the_last_ten_and_the_counters_everything() {
    let mut rig = Rig::new("1=AG05");
    for code in [0x07].into_iter().chain([0x0C; 9]).chain([0x0A]) {
        rig.device().trip(code);
        rig.write(SYSTEM_COMMAND, 6).unwrap();
    }
    assert_eq!([0x80, 0x81, 0x8A].map(|entry| rig.read(entry)), [Ok(10), Ok(0x0C), Ok(0x0A)]);
    rig.write(SYSTEM_COMMAND, 8).unwrap();
    assert_eq!(rig.read(FAULT_COUNT), Ok(0));
    let counter = Telegram { data: 12, ..Telegram::read(1, FAULT_COUNTER, 0) };
    assert_eq!(rig.exchange(counter).unwrap().data, 9);
    assert_eq!(rig.read(FAULT_COUNTER), Err(ErrorCode::TOO_LOW));
}
