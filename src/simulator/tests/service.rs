use super::*;
use crate::device::{Gear, Model, Route};
use crate::simulator::Event::{Arrived, Resumed, Started};
use crate::simulator::{Heading, Motion};

fn terminal(device: &str) -> Rig {
    Rig::with(device, Protocol::Service, Quirks::empty())
}

impl Rig {
    /// Sends each command and compares its reply, less the carriage return.
    #[track_caller]
    fn dialogue(&mut self, lines: &[(&str, &str)]) {
        for (command, expected) in lines {
            let reply = self.transfer(command.as_bytes());
            let reply = reply.strip_suffix(b"\r").unwrap_or(&reply);
            assert_eq!(String::from_utf8_lossy(reply), *expected, "{command}");
        }
    }
}

#[test]
fn each_dialect_has_its_own_widths_and_letters() {
    terminal("1=AG05,position=258").dialogue(&[
        ("A0", "AG05    >"),
        ("A1", "V2.05   >"),
        ("B03", "+0000301>"),
        ("W", "\0\0\x01\x02"),
        ("L2", ">"),
        ("H0400015", "?11"),
        ("Q", "0x04>"),
        ("G06", "?01"),
        ("H0400076", "?02"),
        ("F0+0100000", "?09"),
        ("S50012", "000000000>"),
        ("K", ""),
    ]);
    terminal("1=AP05,position=258").dialogue(&[
        ("A1", "AP04_SN5_SWV101>"),
        ("F3-00000040", ">"),
        ("L", ">"),
        ("Z", "-00000040>"),
        ("S11104", ">"),
        ("R", "\0\x01"),
        ("M", "?1"),
        ("H0300005", "?2"),
    ]);
    terminal("1=AG25").dialogue(&[
        ("F0+0000500", ">"),
        ("E0", "+0000500>"),
        ("A2", "01:02:63>"),
        ("A7", "50W     >"),
        ("U0770", "\0\0\0\x04"),
        ("K", ">"),
    ]);
}

#[test]
fn every_setting_is_reached_by_its_route() {
    for model in Model::ALL {
        let mut rig = terminal(&format!("1={model}"));
        for parameter in model.parameters().iter().filter(|known| known.default.is_some()) {
            let Some(Route::Word(number)) = parameter.route else { continue };
            let value = parameter.range(Gear::of(Some(188))).into_inner().1.min(99_999);
            let (write, read) = (format!("H{number:02}{value:05}"), format!("G{number:02}"));
            rig.dialogue(&[(&write, ">"), (&read, &format!("{value:05}>"))]);
            assert_eq!(rig.device().parameter(parameter.address), Some(value));
            rig.wait(10);
        }
    }
}

#[test]
fn a_stop_only_pauses_a_move_until_it_is_cancelled() {
    let mut rig = terminal("1=AG05,bus_timeout=1");
    rig.dialogue(&[("R", "0x0088>"), ("F0+0005000", ">"), ("M", ">")]);
    rig.wait(5000);
    rig.dialogue(&[("R", "0x4810>"), ("V", "+0010>"), ("Y", "?04"), ("O", ">")]);
    rig.wait(500);
    rig.dialogue(&[("R", "0x4000>"), ("M", ">"), ("N", ">"), ("I", ">"), ("R", "0x0000>")]);
    let (start, pause) = (Started(Motion::Move { target: 5000 }), stopped(StopCause::Pause));
    assert_eq!(rig.events(), [start, pause, Resumed, pause, stopped(StopCause::Cancel)]);
}

#[test]
fn a_jog_lasts_while_its_character_repeats() {
    let mut rig = terminal("1=AG26");
    for _ in 0..20 {
        rig.dialogue(&[(".", "")]);
    }
    rig.dialogue(&[("R", "0x0810>")]);
    rig.wait(500);
    assert!(!rig.device().is_moving() && rig.device().position() < 0);
    assert_eq!(rig.events(), [Started(Motion::Jog(Heading::Negative)), stopped(StopCause::LetGo)]);
}

#[test]
fn an_acknowledged_fault_leaves_no_switch_lock() {
    let mut rig = terminal("1=AG25");
    rig.device().trip(0x0B);
    rig.dialogue(&[("M", "?10"), ("J01", "0x0B>"), ("S11103", ">"), ("M", ">")]);
    assert_eq!(rig.events().last(), Some(&Arrived));
}

#[test]
fn a_network_master_leaves_only_reading() {
    let mut rig = terminal("1=AG25");
    rig.tell("network 1 on");
    rig.dialogue(&[("M", "?03"), ("H0400015", "?03"), (",", ""), ("G04", "00010>")]);
    assert_eq!(rig.events(), []);
}

#[test]
fn inputs_stop_the_axis_and_the_output_follows_its_function() {
    let mut rig = terminal("1=AG25,input_2_function=1,output_function=2");
    assert_eq!(rig.device().output(), Some(true));
    rig.dialogue(&[("F0+0000500", ">"), ("M", ">")]);
    rig.wait(500);
    rig.tell("set 1 digital_inputs 2");
    rig.dialogue(&[("B05", "+0000002>"), ("U1029", "\0\0\0\x01"), ("M", "?05")]);
    assert_eq!(rig.events()[1], stopped(StopCause::Limit));
    assert_eq!(rig.device().output(), Some(false));
}

#[test]
fn an_actuator_can_be_switched_back_to_the_bus_protocol() {
    let mut rig = terminal("1=AG05");
    rig.dialogue(&[("H4000000", ">"), ("K", "")]);
    rig.wait(100);
    assert_eq!(rig.read(ACTUAL), Ok(0));
}
