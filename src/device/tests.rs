use std::collections::HashSet;

use super::*;

#[test]
fn every_table_is_consistent() {
    for model in Model::ALL {
        let table = model.parameters();
        assert!(table.is_sorted_by(|a, b| a.address < b.address), "{model}");
        let names: HashSet<_> = table.iter().map(|parameter| parameter.name).collect();
        assert_eq!(names.len(), table.len(), "{model}");
        for (at, parameter) in table.iter().enumerate() {
            let slowest = parameter.range(Gear::of(Some(368)));
            assert!(parameter.default.is_none_or(|value| slowest.contains(&value)));
            let shared = table[..at].iter().any(|other| other.route == parameter.route);
            assert!(!shared || matches!(parameter.route, None | Some(Route::System)));
        }
    }
}

#[test]
fn a_parameter_is_found_by_name_or_address() {
    for name in ["positioning_speed", "Positioning_Speed", "0x14", "0X14", "20"] {
        assert_eq!(Model::Ag05.find_parameter(name).unwrap().address, 0x14);
    }
    let error = Model::Ag05.find_parameter("positoning_speed").unwrap_err().to_string();
    assert!(error.contains("did you mean `positioning_speed`"), "{error}");
    assert!(Model::Ap05.find_parameter("0x14").is_err());
    assert!(Model::Ag05.find_parameter("0x114").is_err());
}

#[test]
fn the_gear_limits_the_speed() {
    let speed = Model::Ag06.parameter(0x14).unwrap();
    assert_eq!(speed.check_write(75, Gear::of(Some(66)), Protocol::Sikonetz5), Ok(75));
    let error = speed.check_write(31, Gear::of(Some(188)), Protocol::Sikonetz5).unwrap_err();
    assert_eq!(error.to_string(), "`positioning_speed` takes 1 to 30, not 31");
}

#[test]
fn the_service_protocol_reaches_less() {
    let (gear, pitch) = (Gear::of(None), Model::Ag05.parameter(address::SPINDLE_PITCH).unwrap());
    assert!(pitch.check_write(1_000_000, gear, Protocol::Sikonetz5).is_ok());
    assert!(pitch.check_write(100_000, gear, Protocol::Service).is_err());
    let mode = Model::Ap05.parameter(address::OPERATING_MODE).unwrap();
    assert!(mode.check_write(2, gear, Protocol::Service).is_ok());
    assert!(mode.check_read(Model::Ap05, Protocol::Service).is_err());
    assert!(!SystemCommand::ClearFaults.exists(Model::Ap05, Protocol::Service));
}

#[test]
fn a_fault_code_depends_on_the_model() {
    assert_eq!(Model::Ag05.fault_text(0x19), "motor overcurrent");
    assert!(Model::Ap05.fault_text(0x19).contains("too fast"));
    assert_eq!(Model::Ap05.fault_text(0x0385), "programming lock closed");
}

#[test]
fn system_commands_have_the_manuals_numbers() {
    assert_eq!(SystemCommand::from_write(0xA0, 1), Some(SystemCommand::ResetAll));
    assert_eq!(SystemCommand::from_write(0xA0, 7), Some(SystemCommand::Calibrate));
    assert_eq!(SystemCommand::from_write(0xA0, 9), Some(SystemCommand::Restart));
    assert_eq!(SystemCommand::from_write(0xA0, 10), None);
}

#[test]
fn the_system_status_word_is_translated() {
    let travelling = SystemStatus::from_bits_retain(0b0100_1000_0001_0000).translate();
    assert_eq!(Kind::Actuator.flags(travelling.bits()), ["supply", "moving", "job_active"]);
    let unpowered = SystemStatus::from_bits_retain(0b0000_1100_0000_1000).translate();
    assert_eq!(Kind::Actuator.flags(unpowered.bits()), ["in_window"]);
}

#[test]
fn each_record_of_the_manual_is_one_parameter() {
    let in_manual = [0x0001..=0x0001, 0x0003..=0x0003, 0x0101..=0x0101, 0x0103..=0x0103]
        .into_iter()
        .chain([0x0201..=0x0201, 0x0221..=0x0221, 0x0301..=0x0303, 0x0401..=0x0406])
        .chain([0x0601..=0x061C, 0x0922..=0x0928, 0x0942..=0x0948, 0x0962..=0x0968])
        .chain([0x0982..=0x0988, 0x0A01..=0x0A0E, 0x0B01..=0x0B0B, 0x0B21..=0x0B21])
        .chain([0x0C01..=0x0C01]);
    let mut indexes = Vec::new();
    for parameter in Model::Ag25.parameters() {
        let Some(record) = Record::of(parameter.address) else { continue };
        indexes.push(record.index);
        if parameter.direction != Direction::ReadOnly {
            let ends = <[i32; 2]>::from(parameter.range(Gear::of(None)).into_inner());
            assert_eq!(ends.map(|end| record.decode(&record.encode(end))), ends.map(Some));
        }
    }
    indexes.sort_unstable();
    assert_eq!(indexes, in_manual.flatten().collect::<Vec<u16>>());
    let index = |name| Record::of(Model::Ag25.find_parameter(name).unwrap().address).unwrap().index;
    let names = ["positioning_speed", "inching_speed", "limit_2", "stored_move_3_speed"];
    assert_eq!(names.map(index), [0x0605, 0x0609, 0x0610, 0x0964]);
}
