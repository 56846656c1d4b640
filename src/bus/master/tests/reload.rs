//! A master that is given another configuration.

use super::rig::*;
use crate::config::{Access, BusConfig};
use crate::image::{Code, EventKind, Heading, NodeCommand, Origin};
use crate::simulator::Quirks;

#[test]
fn what_was_held_or_sent_before_a_stop_does_not_start_a_changed_node() {
    let mut rig = Rig::new("0=AG05");
    let jog = NodeCommand::Jog { heading: Heading::Positive, hold: ms(2000) };
    let (made_after, count) = (Some(rig.now), Some(rig.node(0).interruptions));
    rig.send(0, jog.clone());
    rig.run(ms(100));
    rig.command(0, STOP);
    rig.reload(|bus| bus.nodes[0].stage = 2);

    assert_eq!(verdict(rig.command(0, jog)), rejected(Code::StartInhibited));
    let client = Origin::new("late", Access::Operate);
    for origin in
        [Origin { made_after, ..client.clone() }, Origin { unless_interrupted: count, ..client }]
    {
        let late = rig.send_from(origin, 0, go(500));
        assert_eq!(verdict(rig.finish(late)), rejected(Code::Stopped));
    }
    assert_eq!(verdict(rig.command(0, go(500))), ("done", None));
}

#[test]
fn a_node_that_has_started_just_before_it_leaves_is_stopped_and_the_other_goes_on() {
    let mut rig = Rig::new("0-1=AG05,bus_timeout=0");
    let [_, mut leaving] = [0, 1].map(|node| rig.start_move(node, 90_000));
    rig.reload(|bus| bus.nodes[1].stage = 2);
    assert_eq!(leaving.try_finished().map(verdict), Some(failed(Code::Shutdown)));
    assert_eq!([0, 1].map(|node| rig.device(node).is_moving()), [true, false]);
}

#[test]
fn a_shorter_cycle_makes_no_value_too_old() {
    let slow = |bus: &mut BusConfig| bus.cycle = Some(ms(1500));
    let mut rig = Rig::with("0-7=AP05", Quirks::default(), slow).online();
    let cycles = rig.image().cycles;
    rig.until(|rig| rig.image().cycles > cycles);
    rig.run(ms(1300));
    rig.reload(|bus| bus.cycle = Some(ms(50)));
    for _ in 0..100 {
        rig.next_telegram();
        assert!(rig.image().all_online());
    }
    assert!(rig.messages(EventKind::Offline).is_empty());
}
