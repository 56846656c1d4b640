use super::*;
use crate::device::ActuatorStatus as Status;
use crate::simulator::Event::{Arrived, FaultAcknowledged, Resumed, SpeedChanged, Started};
use crate::simulator::{Heading, Motion};

const PAUSE: u16 = 0x08;
const ACKNOWLEDGE: u16 = 0x20;
const STEP: u16 = 0x47;
const JOG_UP: u16 = 0x87;
const JOG_DOWN: u16 = 0x107;

fn moved_to(target: i32) -> Event {
    Started(Motion::Move { target })
}

fn has(word: u16, bits: Status) -> bool {
    Status::from_bits_retain(word).contains(bits)
}

#[test]
fn a_move_passes_through_the_status_words_of_the_flow_chart() {
    let mut rig = Rig::new("1=AG05");
    assert_eq!(rig.send(0), 0x0021);
    assert_eq!(rig.send(ENABLE), 0x0123);
    rig.start(360);
    assert_eq!(rig.poll(500), 0x0551);
    rig.send(START | PAUSE);
    assert_eq!(rig.poll(500), 0x0543);
    rig.send(ENABLE);
    assert_eq!(rig.poll(4000), 0x0123);
    assert_eq!(rig.read(ACTUAL), Ok(360));
    assert_eq!(rig.events(), [moved_to(360), stopped(StopCause::Pause), Resumed, Arrived]);
    assert_eq!(rig.bus.breaches().count, 0);
}

#[test]
fn a_move_takes_the_time_of_its_ramp_however_time_is_cut() {
    // Five turns at 60 rpm, and 1 / 1.52 s more for the two ramps.
    for step in [1, 7, 10_000] {
        let mut rig = Rig::new("1=AG05,positioning_speed=60,bus_timeout=0");
        rig.start(-3600);
        (0..10_000 / step).for_each(|_| rig.wait(step));
        let times: Vec<_> = rig.device().drain_journal().map(|(at, _)| at).collect();
        assert!(((times[1] - times[0]).as_secs_f64() - (5.0 + 1.0 / 1.52)).abs() < 1e-3);
        assert_eq!(rig.device().position(), -3600);
    }
}

#[test]
fn a_start_needs_an_edge_and_a_set_point_alone_moves_nothing() {
    let mut rig = Rig::new("1=AG05");
    rig.start(50);
    rig.write(SET_POINT, 500).unwrap();
    rig.poll(3000);
    assert_eq!(rig.device().position(), 50);
    assert_eq!(rig.events(), [moved_to(50), Arrived]);
}

#[test]
fn a_new_edge_turns_a_running_move_round() {
    let mut rig = Rig::new("1=AG05,positioning_speed=75");
    rig.start(9000);
    rig.poll(1000);
    rig.start(-100);
    rig.poll(5000);
    assert_eq!(rig.device().position(), -100);
    assert_eq!(rig.events(), [moved_to(9000), moved_to(-100), Arrived]);
}

#[test]
fn each_stop_ends_the_job_and_the_ramp_stop_takes_longest() {
    let overrun = |control, cause| {
        let mut rig = Rig::new("1=AG05,positioning_speed=60");
        rig.start(9000);
        rig.poll(1000);
        rig.send(control);
        let from = rig.device().position();
        rig.send(START);
        assert!(!Status::from_bits_retain(rig.poll(1000)).intersects(Status::ACTIVE));
        assert_eq!(rig.events(), [moved_to(9000), stopped(cause)]);
        rig.device().position() - from
    };
    assert!((116..=120).contains(&overrun(START & !1, StopCause::Release)));
    assert!((116..=120).contains(&overrun(START & !2, StopCause::QuickStop)));
    assert!((234..=238).contains(&overrun(START & !4, StopCause::RampStop)));
}

#[test]
fn a_fault_needs_an_acknowledgement_and_then_a_falling_enable_bit() {
    let mut rig = Rig::new("1=AG05");
    rig.start(500);
    rig.tell("trip 1 0x0A lasting");
    assert!(!rig.device().is_moving());
    assert!(has(rig.send(ENABLE | ACKNOWLEDGE), Status::FAULT));
    rig.tell("mend 1");
    assert!(has(rig.send(ENABLE | ACKNOWLEDGE), Status::FAULT));
    rig.send(ENABLE);
    assert_eq!(rig.send(ENABLE | ACKNOWLEDGE), 0x0201);
    assert_eq!(rig.send(START), 0x0201);
    rig.send(ENABLE & !4);
    assert_eq!(rig.send(ENABLE), 0x0103);
    assert_eq!(rig.events(), [moved_to(500), stopped(StopCause::Fault(0x0A)), FaultAcknowledged]);
}

#[test]
fn a_loop_overshoots_only_from_the_wrong_side_and_only_inside_the_limits() {
    let lowest_on_the_way = |target| {
        let mut rig = Rig::new("1=AG05,positioning_type=1,loop_length=100,limit_2=-200");
        rig.start(target);
        let positions = (0..50).map(|_| (rig.poll(100), rig.device().position()).1);
        (positions.min().unwrap().min(0), rig.device().position())
    };
    assert_eq!(lowest_on_the_way(50), (0, 50));
    assert!(matches!(lowest_on_the_way(-50), (-150..=-148, -50)));
    assert_eq!(lowest_on_the_way(-150), (0, 0));
}

#[test]
fn outside_its_limits_an_axis_only_inches_back() {
    let mut rig = Rig::new("1=AG05,limit_1=100,limit_2=-100,position=150");
    assert_eq!(rig.write(SET_POINT, 101), Err(ErrorCode::TOO_HIGH));
    assert_eq!(rig.start(0), 0x0105);
    rig.send(JOG_UP);
    rig.send(JOG_DOWN);
    assert_eq!(rig.poll(1000), 0x0111);
    rig.poll(3000);
    assert_eq!(rig.device().position(), -100);
    assert_eq!(rig.events(), [Started(Motion::Jog(Heading::Negative)), stopped(StopCause::Limit)]);
}

#[test]
fn a_step_runs_once_and_only_while_its_bit_is_set() {
    let mut rig = Rig::new("1=AG05,step_distance=-60");
    rig.send(STEP);
    rig.poll(3000);
    assert_eq!(rig.device().position(), -60);
    for control in [ENABLE, STEP, ENABLE] {
        rig.send(control);
    }
    let step = Started(Motion::Step);
    assert_eq!(rig.events(), [step, Arrived, step, stopped(StopCause::LetGo)]);
}

#[test]
fn a_jog_gains_speed_in_stages_and_follows_its_share() {
    let mut rig = Rig::new("1=AG05,jog_acceleration_type=1");
    rig.send(JOG_UP);
    let speeds = [3000, 2000, 2000].map(|time| (rig.poll(time), rig.device().rpm()).1);
    assert_eq!(speeds, [2, 5, 10]);
    rig.write(0x26, 85).unwrap();
    rig.poll(200);
    assert_eq!(rig.read(0x6C), Ok(9));
}

#[test]
fn speed_mode_follows_its_set_point_until_the_start_bit_falls() {
    let mut rig = Rig::new("1=AG06,operating_mode=1,limit_1=10");
    assert_eq!(rig.write(SET_POINT, 31), Err(ErrorCode::TOO_HIGH));
    rig.start(30);
    assert_eq!(rig.poll(2000), 0x0571);
    rig.write(SET_POINT, -5).unwrap();
    rig.poll(2000);
    assert_eq!(rig.read(ACTUAL), Ok(-5));
    rig.send(ENABLE);
    rig.poll(500);
    assert!(!rig.device().is_moving());
    let expected = [Started(Motion::Speed(30)), SpeedChanged(-5), stopped(StopCause::LetGo)];
    assert_eq!(rig.events(), expected);
}

#[test]
fn the_bus_timeout_ends_a_move_and_what_else_depends_on_the_quirks() {
    let times_out = |control, quirks| {
        let mut rig = Rig::quirky("1=AG05,bus_timeout=3,set_point=5000 2=AP05", quirks);
        rig.send(control);
        for _ in 0..10 {
            rig.wait(100);
            rig.exchange(Telegram::read(2, ACTUAL, 0));
        }
        rig.device().fault() == Some(0x81) && !rig.device().is_moving()
    };
    assert!(times_out(START, Quirks::empty()));
    assert!(!times_out(START, Quirks::OTHERS_FEED_TIMEOUT));
    assert!(!times_out(JOG_UP, Quirks::empty()));
    assert!(times_out(JOG_UP, Quirks::TIMEOUT_ENDS_INCHING));
    assert!(!times_out(ENABLE, Quirks::TIMEOUT_ENDS_INCHING));
}

#[test]
fn a_held_start_bit_is_a_new_edge_after_a_short_power_cycle() {
    let mut rig = Rig::new("1=AG05,position=300");
    rig.start(900);
    rig.tell("power 1 cycle");
    rig.send(START);
    assert_eq!(rig.events(), [moved_to(900), stopped(StopCause::Power), moved_to(0)]);
}

#[test]
fn losing_the_supply_is_a_fault_only_during_a_job() {
    let mut rig = Rig::new("1=AG05");
    rig.tell("supply 1 off");
    assert_eq!(rig.start(500), 0x0100);
    assert_eq!(rig.read(0x62), Ok(0));
    rig.tell("supply 1 on");
    rig.start(500);
    rig.tell("supply 1 off");
    assert!(has(rig.send(ACKNOWLEDGE), Status::FAULT));
    assert_eq!(rig.events(), [moved_to(500), stopped(StopCause::Supply)]);
}

#[test]
fn a_blocked_shaft_strains_and_then_trips() {
    let mut rig = Rig::new("1=AG05");
    rig.tell("block 1 on");
    assert!(has(rig.start(500), Status::CURRENT_LIMITING));
    rig.poll(600);
    assert_eq!((rig.device().fault(), rig.device().position()), (Some(0x0C), 0));
}

#[test]
fn the_keys_jog_unless_locked() {
    let mut rig = Rig::new("1=AG05,key_lock=1");
    rig.tell("key 1 up");
    rig.send(ENABLE | 0x200);
    rig.tell("key 1 left");
    assert_eq!(rig.events(), [Started(Motion::Jog(Heading::Negative)), stopped(StopCause::LetGo)]);
}

#[test]
fn the_quirks_decide_when_a_control_word_acts() {
    let mut rig = Rig::quirky("1=AG05", Quirks::READ_IGNORES_CONTROL);
    assert!(!has(rig.send(ENABLE), Status::ENABLED));
    for (quirks, target) in [(Quirks::empty(), 77), (Quirks::CONTROL_BEFORE_DATA, 0)] {
        let mut rig = Rig::quirky("1=AG05", quirks);
        rig.exchange(Telegram::write(1, SET_POINT, START, 77));
        assert_eq!(rig.events()[0], moved_to(target));
    }
}
