use super::machine::*;

#[test]
fn sigterm_stops_a_commanded_move_and_says_so() {
    let mut machine = Machine::start();
    let id = machine.command_far_move();
    assert!(machine.gateway.terminate().success());
    assert_eq!(machine.axis("control_word"), RAMP_STOP);
    machine.wait_until_standing();
    assert_eq!(machine.verdict(&id), "failed shutdown");
}

#[test]
fn sigterm_stops_a_jog_that_a_plc_still_holds() {
    let mut machine = Machine::start();
    machine.drive(JOG);
    assert!(machine.gateway.terminate().success());
    assert_eq!(machine.axis("control_word"), RAMP_STOP);
    machine.wait_until_standing();
}

#[test]
fn a_bus_timeout_that_would_not_stop_the_axis_after_a_crash_is_warned_about() {
    let machine = Machine::start();
    machine.gateway.wait_for_log("the bus timeout is 0");
    machine.devices.tell("set 1 bus_timeout 5");
    machine.gateway.wait_for_log("the bus timeout is shorter than the worst cycle");
}

#[test]
fn jogging_without_travel_limits_needs_consent() {
    let devices = "1=AG05,limit_1=0,limit_2=0 2=AP05";
    let mut machine = Machine::with(Setup { devices, ..Setup::default() });
    machine.enable();
    machine.assert_inhibited(JOG, 0);

    Machine::with(Setup { devices, axis: "unlimited_jog = true", ..Setup::default() }).drive(JOG);
}
