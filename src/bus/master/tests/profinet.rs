//! What is particular to PROFINET. The seeded simulation holds it to the common safety rules.

use std::sync::Arc;
use std::time::Duration;

use super::ether;
use super::rig::*;
use crate::device::address::{DIGITAL_INPUTS, SET_POINT};
use crate::device::{Model, SystemCommand};
use crate::image::{Answer, Code, EventKind, Heading, Link, NodeCommand, Outcome};
use crate::profinet::dcp::{self, Message};
use crate::profinet::{Packet, cyclic, rpc};
use crate::simulator::{Event, Quirks, StopCause};

const CYCLE: Duration = ms(16);
const DONE: (&str, Option<Code>) = ("done", None);

fn stations(devices: &str, quirks: Quirks) -> Rig {
    Rig::of_stations(devices, 1, quirks, |_| {})
}

fn online(devices: &str) -> Rig {
    stations(devices, Quirks::empty()).online()
}

fn write(parameter: &str, value: i64) -> NodeCommand {
    NodeCommand::Write { parameter: parameter.into(), value, confirm: true }
}

fn calls(rig: &mut Rig) -> Vec<u16> {
    let operation = |(_, packet): &(_, Packet)| match packet {
        Packet::Datagram(datagram) => Some(rpc::Message::decode(&datagram.body)?.operation),
        Packet::Frame(_) => None,
    };
    rig.ether().sent.iter().filter_map(operation).collect()
}

#[track_caller]
fn assert_warns_once(rig: &mut Rig, text: &str) {
    rig.run(ms(12_000));
    let warnings = rig.messages(EventKind::Warning);
    assert_eq!(warnings.iter().filter(|it| it.contains(text)).count(), 1, "{warnings:?}");
}

#[test]
fn an_axis_moves_whatever_the_identifiers_and_the_order_of_slots() {
    for variant in 0..12 {
        let mut rig =
            Rig::of_stations("0=AG25 1=AG26,position=-70", variant, Quirks::empty(), |_| {})
                .online();
        assert_eq!([0, 1].map(|n| rig.node(n).model()), [Model::Ag25, Model::Ag26].map(Some));
        assert_eq!((rig.node(1).actual, rig.node(1).in_position), (Some(-70), false));
        assert_eq!(verdict(rig.command(1, go(-300))), DONE);
        assert_eq!([0, 1].map(|n| rig.device(n).position()), [0, -300]);
        assert!(rig.node(1).in_position && rig.messages(EventKind::Warning).is_empty());
    }
}

#[test]
fn a_slow_device_behind_a_late_network_is_driven_all_the_same() {
    let mut rig = stations(
        "0=AG25",
        Quirks::SLOW_RECORDS | Quirks::LAGGING_STATUS | Quirks::CONTROL_BEFORE_DATA,
    );
    rig.ether().delay = ms(30);
    let mut rig = rig.online();
    for target in [200, 200, 0] {
        assert_eq!((verdict(rig.command(0, go(target))), rig.device(0).position()), (DONE, target));
    }
    assert_eq!((rig.device(0).starts(), rig.node(0).counters.timeouts < 9), (3, true));
}

#[test]
fn no_start_follows_a_time_in_which_the_node_was_shown_offline() {
    let mut shown_offline = 0;
    for wait in (0..1200).step_by(40) {
        let mut rig = stations("0=AG25", Quirks::SLOW_RECORDS).online();
        let _move = rig.send(0, go(9000));
        rig.run(ms(wait));
        // Records go missing, and the frames go on.
        rig.ether().filter = |packet| matches!(packet, Packet::Datagram(_));
        let (end, mut starts) = (rig.now + ms(3000), None);
        while rig.now < end {
            if !rig.node(0).online() {
                starts = starts.or(Some(rig.device(0).starts()));
                rig.ether().filter = |_| false;
            }
            rig.run(ms(10));
        }
        shown_offline += u32::from(starts.is_some());
        assert!(starts.is_none_or(|starts| starts == rig.device(0).starts()), "after {wait} ms");
    }
    assert!(shown_offline > 0);
}

#[test]
fn all_32_stop_within_one_cycle_even_behind_a_slow_record() {
    let mut rig = stations("0-31=AG25", Quirks::SLOW_RECORDS).online();
    let _moves: Vec<_> = (0..32).map(|n| rig.send(n, go(9000))).collect();
    rig.until(|rig| rig.image().nodes.iter().all(|node| node.moving));
    let _reads: Vec<_> = (0..32).map(|n| rig.send(n, NodeCommand::Faults)).collect();
    rig.run(2 * CYCLE + ms(1));
    let (asked, stop) = (rig.now, rig.stop_all());
    assert_eq!(verdict(rig.finish(stop)), DONE);
    for n in 0..32 {
        let (at, event) = rig.device(n).drain_journal().last().unwrap();
        assert_eq!(event, Event::Stopped { cause: StopCause::RampStop });
        assert!(at - asked <= CYCLE);
    }
}

#[test]
fn a_stop_at_any_moment_ahead_of_the_start_holds_it_back() {
    for wait in (0..).step_by(23) {
        let mut rig = stations("0=AG25", Quirks::SLOW_RECORDS).online();
        let _move = rig.send(0, go(9000));
        rig.run(ms(wait));
        let before = rig.device(0).starts();
        assert_eq!(verdict(rig.command(0, STOP)), DONE);
        assert!(!rig.device(0).is_moving());
        rig.run(ms(1000));
        assert_eq!(rig.device(0).starts(), before, "after {wait} ms");
        if before > 0 {
            break;
        }
    }
}

#[test]
fn a_device_that_disagrees_gets_only_zeros_and_the_log_says_why() {
    for (quirk, why) in [
        (
            Quirks::SWAPPED_INPUTS,
            "record 0x0103 holds 300, where the cyclic actual value is 738263040",
        ),
        (Quirks::OTHER_RECORDS, "record 0x0A0E is refused (unknown parameter"),
    ] {
        let mut rig = stations("0=AG25,position=300", quirk).online();
        assert_eq!(verdict(rig.command(0, go(500))), rejected(Code::WrongModel));
        assert_eq!(verdict(rig.command(0, write("offset", 5))), rejected(Code::WrongModel));
        rig.write(0, 500, &[0x07, 0x17, 0x87]);
        assert_warns_once(&mut rig, why);
        assert_eq!((rig.node(0).link, rig.node(0).in_position), (Link::UnknownModel, false));
        assert_eq!((rig.device(0).control_word(), rig.device(0).set_point()), (0, 0));
    }
}

#[test]
fn another_model_gets_only_zeros() {
    let devices = "0=AG26,limit_2=100,position=300";
    let mut rig =
        Rig::of_stations(devices, 0, Quirks::empty(), |bus| bus.nodes[0].model = Some(Model::Ag25))
            .online();
    rig.write(0, 500, &[0x07, 0x17]);
    rig.command(0, STOP);
    rig.run(ms(3000));
    assert_eq!(
        (rig.node(0).link, rig.device(0).control_word(), rig.device(0).set_point()),
        (Link::WrongModel, 0, 0)
    );
}

#[test]
fn outputs_that_land_elsewhere_are_found_out_before_any_can_move_the_axis() {
    let mut rig = stations("0=AG25", Quirks::SWAPPED_SET_POINT).online();
    rig.write(0, 0x87, &[0x07, 0x87]);
    rig.until(|rig| {
        assert_eq!(rig.device(0).control_word(), 0);
        rig.node(0).link == Link::UnknownModel
    });
    let why = "record 0x0003 holds 33554432, where the cyclic set point is 2";
    assert!(rig.messages(EventKind::Offline)[0].contains(why));
}

#[test]
fn a_set_point_that_its_record_does_not_confirm_is_never_started() {
    let mut rig = online("0=AG25,limit_1=0,limit_2=0");
    assert_eq!(verdict(rig.command(0, go(50))), DONE);
    rig.device(0).add_quirk(Quirks::SWAPPED_SET_POINT);
    let outcome = rig.command(0, go(512));
    assert!(outcome.problem().unwrap().message.contains("0x0003 holds 131072"), "{outcome:?}");
    rig.until(|rig| rig.node(0).link == Link::UnknownModel);
    let device = rig.device(0);
    assert_eq!((device.starts(), device.control_word(), device.set_point()), (1, 0, 0));
}

#[test]
fn neither_a_pause_nor_a_gap_in_the_supply_is_followed_by_a_start() {
    for (wait, is_pause) in (300..900).step_by(37).flat_map(|wait| [(wait, true), (wait, false)]) {
        let mut rig = stations("0=AG25", Quirks::SLOW_RECORDS).online();
        let moving = rig.send(0, go(90));
        rig.run(ms(4 * wait / 3));
        let before = rig.device(0).starts();
        if is_pause {
            rig.command(0, NodeCommand::Pause);
        } else {
            rig.device(0).supply(false);
            rig.run(2 * CYCLE);
            rig.device(0).supply(true);
        }
        rig.run(ms(1500));
        assert_eq!(rig.device(0).starts(), before, "after {wait}");
        rig.command(0, NodeCommand::Resume);
        assert_eq!(verdict(rig.finish(moving)) == DONE, is_pause, "after {wait}");
    }
}

#[test]
fn a_stop_ends_a_job_from_the_digital_inputs_whose_stop_bit_is_down_already() {
    let mut rig = online("0=AG25,input_1_function=7,step_distance=5000");
    for starts in [1, 3] {
        for level in [1, 0] {
            rig.device(0).preset(DIGITAL_INPUTS, level).unwrap();
        }
        rig.until(|rig| rig.node(0).moving);
        let (position, outcome) = (rig.device(0).position(), rig.command(0, STOP));
        assert_eq!((verdict(outcome), rig.device(0).starts()), (DONE, starts));
        assert!(rig.device(0).position() - position < 30);
        // The second time, the word is that after a stop on the ramp.
        assert_eq!(verdict(rig.command(0, go(0))), DONE);
        assert_eq!(verdict(rig.command(0, STOP)), DONE);
    }
}

#[test]
fn each_way_into_the_device_that_its_description_lists_is_tried() {
    let mut rig = Rig::of_stations("0=AG25", 1, Quirks::empty(), |bus| {
        let layouts = &mut Arc::make_mut(&mut bus.profinet.as_mut().unwrap().description).0;
        layouts.push(layouts[0].clone());
        layouts[0].submodules[0].id += 1;
    })
    .online();
    assert_eq!((verdict(rig.command(0, go(50))), rig.messages(EventKind::Warning)), (DONE, vec![]));
}

#[test]
fn a_held_jog_never_outlasts_its_connection() {
    let outages: [fn(&mut Rig); 4] = [
        |rig| rig.device(0).power_cycle(),
        |rig| rig.stall(ms(600)),
        |rig| {
            rig.ether().filter =
                |it| matches!(it, Packet::Frame(it) if it.id == *cyclic::FRAME_IDS.start())
        },
        |rig| {
            rig.ether().filter =
                |it| matches!(it, Packet::Frame(it) if (0x8001..0xC000).contains(&it.id))
        },
    ];
    for outage in outages {
        let mut rig = online("0=AG25");
        rig.write(0, 0, &[0x07, 0x87]);
        rig.until(|rig| rig.node(0).moving);
        outage(&mut rig);
        assert!(rig.until(|rig| !rig.node(0).online()) <= ms(540));
        rig.run(2 * CYCLE);
        assert_eq!(rig.device(0).control_word(), 0);
        rig.ether().filter = |_| false;
        rig.until(|rig| rig.node(0).online());
        rig.write(0, 0, &[0x87]);
        rig.run(ms(2000));
        assert_eq!((rig.device(0).starts(), rig.device(0).is_moving()), (1, false));
    }
}

#[test]
fn a_gateway_that_is_held_up_for_less_than_the_watchdog_finishes_its_move() {
    let mut rig = online("0=AG25");
    let moving = rig.start_move(0, 600);
    rig.stall(ms(450));
    assert_eq!((verdict(rig.finish(moving)), rig.messages(EventKind::Offline)), (DONE, vec![]));
}

#[test]
fn a_crash_ends_the_move_and_the_next_run_waits_for_the_station_without_complaint() {
    let mut rig = online("0=AG25");
    let _move = rig.start_move(0, 9000);
    rig.restart();
    assert!(rig.until(|rig| !rig.device(0).is_moving()) <= ms(512));
    rig.until(|rig| rig.node(0).fault.is_some());
    assert_eq!((rig.node(0).fault.unwrap().code, rig.messages(EventKind::Warning)), (0x15, vec![]));
    assert_eq!((verdict(rig.command(0, NodeCommand::Reset)), rig.device(0).starts()), (DONE, 1));
}

#[test]
fn a_station_of_another_controller_is_reported_and_left_alone() {
    // At the configured address, at another one, and in another network.
    for address in ["192.0.2.20/24", "192.0.2.99/24", "198.51.100.7/24"] {
        let mut rig = stations("0=AG25 1=AG25", Quirks::empty());
        let now = rig.now;
        rig.ether().set(0, Message::set_address(0, address.parse().unwrap(), true), now);
        rig.stall(ms(1));
        rig.device(0).network_master(true);
        assert_warns_once(&mut rig, "siko-ag2x-000 is held by another controller");
        assert_eq!([0, 1].map(|n| rig.node(n).online()), [false, true]);
        assert_eq!(calls(&mut rig).iter().filter(|&&it| it == rpc::CONNECT).count(), 1);
        rig.device(0).network_master(false);
        assert!(rig.until(|rig| rig.node(0).online()) < ms(2500));
    }
}

#[test]
fn what_keeps_a_station_away_is_named_once() {
    let mut rig = stations("0=AG25", Quirks::empty());
    rig.device(0).power(false);
    assert_warns_once(&mut rig, "siko-ag2x-000 does not answer");

    let mut rig = stations("0=AG25 1=AG25", Quirks::empty());
    let now = rig.now;
    rig.ether().set(1, Message::set_name(0, "siko-ag2x-000"), now);
    assert_warns_once(&mut rig, "is the name of two devices");
    assert!(calls(&mut rig).is_empty());

    let mut rig = Rig::of_stations("0=AG25", 1, Quirks::empty(), |bus| {
        bus.profinet = ether::bus(2, 1).profinet
    });
    assert_warns_once(
        &mut rig,
        "is device 0x2501 of vendor 0xFFFF, but the `gsdml` file is for 0x2502",
    );
    let is_search =
        |(_, it): &(_, Packet)| matches!(it, Packet::Frame(it) if it.to == dcp::EVERY_STATION);
    assert!(rig.ether().sent.iter().all(is_search));

    let mut rig = Rig::of_stations("0=AG25", 1, Quirks::empty(), |bus| {
        let description = Arc::make_mut(&mut bus.profinet.as_mut().unwrap().description);
        description.0[0].submodules[4].module_id += 1;
    });
    assert_warns_once(&mut rig, "has another module in slot 4");

    let mut rig =
        Rig::of_stations("0=AG25 1=AG25", 1, Quirks::empty(), |bus| bus.nodes.truncate(1));
    let now = rig.now;
    rig.ether().set(1, Message::set_address(0, ether::address(20), true), now);
    assert_warns_once(&mut rig, "cannot have its `ip`, because 02:");
    assert!(calls(&mut rig).is_empty());

    let mut rig = stations("0=AG25", Quirks::empty());
    rig.ether().filter = |packet| matches!(packet, Packet::Datagram(_));
    assert_warns_once(&mut rig, "check the firewall");
}

#[test]
fn parameters_are_records_and_stored_moves_are_among_them() {
    let mut rig = online("0=AG25,temperature=-35,digital_inputs=5");
    let written = [
        ("stored_move_7_position", -70_000),
        ("stored_move_1_speed", 75),
        ("network_options", 65_535),
        ("digital_output", 1),
    ];
    for (name, value) in written {
        assert_eq!(verdict(rig.command(0, write(name, value.into()))), DONE);
        let address = Model::Ag25.find_parameter(name).unwrap().address;
        assert_eq!(rig.device(0).parameter(address), Some(value));
    }
    let outcome = rig.command(0, NodeCommand::Read { parameter: "temperature".into() });
    assert!(matches!(outcome, Outcome::Done(Answer::Value { value: -35, .. })), "{outcome:?}");
    rig.until(|rig| rig.node(0).diagnostics.digital_inputs == Some(5));
    assert_eq!(verdict(rig.command(0, NodeCommand::Calibrate { value: Some(40.0) })), DONE);
    assert_eq!((rig.device(0).position(), rig.device(0).parameter(SET_POINT)), (40, Some(0)));
    let restart = NodeCommand::System { action: SystemCommand::Restart, confirm: true };
    assert_eq!(verdict(rig.command(0, restart)), rejected(Code::Unsupported));
}

#[test]
fn each_diagnosis_alarm_is_told_once_over_a_network_that_loses_frames() {
    let mut rig = online("0=AG25,network_options=47");
    rig.ether().loss = 0.05;
    for _ in 0..10 {
        rig.device(0).trip(0x0C);
        rig.run(ms(1500));
        rig.command(0, NodeCommand::Reset);
        rig.run(ms(1500));
    }
    let told =
        ["come", "gone"].map(|it| format!("diagnosis alarm: fault 0x0C, shaft blocked, has {it}"));
    assert_eq!(rig.messages(EventKind::Notice), [&*told[0], &*told[1]].repeat(10));
}

#[test]
fn speed_mode_and_jogging_need_no_waiver() {
    let mut rig = online("0=AG25,operating_mode=1 1=AG26");
    let held = [
        NodeCommand::Speed { rpm: -20, hold: ms(900) },
        NodeCommand::Jog { heading: Heading::Positive, hold: ms(900) },
    ];
    for (n, command) in (0..).zip(held) {
        assert_eq!(verdict(rig.command(n, command)), DONE);
        assert_eq!((rig.device(n).starts(), rig.device(n).is_moving()), (1, false));
    }
    assert!(rig.device(0).position() < -50 && rig.device(1).position() > 50);
}

#[test]
fn a_reload_releases_one_station_and_leaves_the_other_moving() {
    let mut rig =
        Rig::of_stations("0=AG25 1=AG25 2=AG25", 0, Quirks::empty(), |bus| bus.nodes.truncate(2))
            .online();
    let moving = rig.start_move(1, 900);
    rig.memories.push(Default::default());
    rig.reload(|bus| bus.nodes = vec![ether::node(2), ether::node(1)]);
    assert_eq!((verdict(rig.finish(moving)), rig.messages(EventKind::Offline)), (DONE, vec![]));
    let count = |rig: &mut Rig, operation| calls(rig).iter().filter(|&&it| it == operation).count();
    assert_eq!([rpc::CONNECT, rpc::RELEASE].map(|it| count(&mut rig, it)), [3, 1]);
}

#[test]
fn frames_keep_their_grid_and_a_station_at_rest_is_asked_little() {
    let mut rig = online("0=AG25");
    rig.run(ms(1000));
    rig.ether().sent.clear();
    rig.run(ms(10_000));
    let sent = &rig.ether().sent;
    let frames: Vec<_> =
        sent.iter().filter(|it| matches!(it.1, Packet::Frame(_))).map(|it| it.0).collect();
    assert!(frames.len() >= 624 && frames.array_windows().all(|[one, next]| *next - *one == CYCLE));
    assert!(calls(&mut rig).len() <= 20 && rig.image().overruns == 0);
}
