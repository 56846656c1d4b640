use super::*;
use crate::device::IndicatorStatus as Status;
use crate::device::address::{ALIGNMENT, PENDING_FAULT};

fn status(rig: &mut Rig) -> Status {
    Status::from_bits_retain(rig.send(rig.control))
}

fn led(rig: &mut Rig) -> [bool; 3] {
    let led = rig.device().led().unwrap();
    [led.green, led.red, led.blinking]
}

#[test]
fn arrows_windows_and_led_guide_the_hand() {
    let mut rig = Rig::new("1=AP05,target_window_2=15,target_window_2_led=1,set_point=100");
    rig.send(0x10);
    assert_eq!((status(&mut rig), led(&mut rig)), (Status::ARROW_CLOCKWISE, [false, true, false]));
    rig.tell("turn 1 90");
    assert_eq!(status(&mut rig), Status::ARROW_CLOCKWISE | Status::IN_WINDOW_2);
    assert_eq!(led(&mut rig), [true, false, true]);
    rig.tell("turn 1 5");
    assert_eq!(status(&mut rig), Status::IN_WINDOW | Status::IN_WINDOW_2 | Status::WINDOW_REACHED);
    assert_eq!(led(&mut rig), [true, false, false]);
    rig.tell("turn 1 50");
    let past = Status::ARROW_COUNTER_CLOCKWISE | Status::ABOVE_SET_POINT | Status::WINDOW_REACHED;
    assert_eq!(status(&mut rig), past);
}

#[test]
fn a_loop_leads_past_the_target_and_back() {
    let mut rig = Rig::new("1=AP05,positioning_type=1,loop_length=50,position=300,set_point=100");
    let seen = [-200, -45, 45].map(|counts| {
        rig.device().turn(counts);
        status(&mut rig) & (Status::ARROWS | Status::IN_WINDOW)
    });
    let passing = Status::ARROW_COUNTER_CLOCKWISE | Status::IN_WINDOW;
    assert_eq!(seen, [passing, Status::ARROW_CLOCKWISE, Status::IN_WINDOW]);
}

#[test]
fn modulo_mode_wraps_and_shows_the_shorter_way() {
    let mut rig = Rig::new("1=AP05,operating_mode=2,position=365,set_point=355");
    assert_eq!((rig.read(ACTUAL), rig.read(0xFC)), (Ok(5), Ok(10)));
    assert!(status(&mut rig).contains(Status::ARROW_COUNTER_CLOCKWISE));
}

#[test]
fn the_display_shows_the_difference_and_extends_its_range_on_request() {
    let mut rig = Rig::new("1=AP05,operating_mode=1,decimal_places=1,position=-20000");
    rig.write(SET_POINT, -19_000).unwrap();
    assert_eq!(rig.device().display().unwrap(), ["FULL", "-100.0"]);
    rig.send(0x08);
    assert_eq!(rig.device().display().unwrap()[0], "-2000.0");
}

#[test]
fn the_control_word_drives_the_led_only_when_the_device_does_not() {
    let mut rig = Rig::new("1=AP05,led_red=0");
    rig.send(0xA000);
    assert_eq!(led(&mut rig), [true, false, false]);
    rig.tell("set 1 led_green 0");
    assert_eq!(led(&mut rig), [false, true, true]);
}

#[test]
fn an_error_telegram_is_a_fault_until_acknowledged() {
    let mut rig = Rig::new("1=AP05,programming_lock=1");
    assert_eq!(rig.write(SET_POINT, 5), Err(ErrorCode::LOCKED));
    assert_eq!(rig.read(PENDING_FAULT), Ok(0x0385));
    assert!(status(&mut rig).contains(Status::FAULT));
    rig.send(0x20);
    assert_eq!(rig.read(PENDING_FAULT), Ok(0));
}

#[test]
fn silence_is_a_fault_once_the_first_telegram_has_come() {
    let mut rig = Rig::new("1=AP05,bus_timeout=1");
    rig.wait(500);
    assert_eq!(rig.read(PENDING_FAULT), Ok(0));
    rig.wait(100);
    assert_eq!(rig.read(PENDING_FAULT), Ok(0x81));
}

#[test]
fn keys_measure_incrementally_acknowledge_and_calibrate() {
    let mut rig = Rig::new("1=AP05,position=500,calibration_value=40");
    for line in ["key 1 up down", "turn 1 7", "trip 1 0x19"] {
        rig.tell(line);
    }
    assert!(
        status(&mut rig).contains(Status::KEY_UP | Status::INCREMENTAL | Status::SPEED_EXCEEDED)
    );
    assert_eq!(rig.read(ACTUAL), Ok(7));
    for line in ["key 1 up up", "key 1 up", "key 1 star"] {
        rig.tell(line);
    }
    assert_eq!((rig.device().fault(), rig.read(ACTUAL)), (None, Ok(507)));
    rig.tell("key 1 star");
    assert_eq!(rig.read(ACTUAL), Ok(40));
}

#[test]
fn alignment_ends_with_a_counter_clockwise_turn() {
    let mut rig = Rig::new("1=AP05");
    rig.write(ALIGNMENT, 1).unwrap();
    rig.tell("turn 1 9");
    assert_eq!(rig.device().display().unwrap()[0], "ABGL");
    rig.tell("turn 1 -3");
    assert_eq!(rig.device().display().unwrap()[0], "6");
}
