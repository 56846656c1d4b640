use super::*;
use crate::device::address::FREEZE;
use crate::protocol::{Operation, wire_time};
use crate::simulator::breach::{Breach, Breaches};
use crate::simulator::journal::Journal;

const POLL: Telegram = Telegram::read(1, ACTUAL, 0);
const FREEZE_ALL: Telegram =
    Telegram { operation: Operation::Broadcast, ..Telegram::write(0, FREEZE, 0, 1) };

#[test]
fn a_reply_is_complete_after_both_wire_times_and_the_delay() {
    for (device, delay) in [("1=AG05", 200), ("1=AP05,response_delay=10", 5200)] {
        let Rig { mut bus, now, .. } = Rig::new(device);
        let mut received = Vec::new();
        bus.write(now, &POLL.encode());
        let due = now + 2 * wire_time(10, 57_600) + Duration::from_micros(delay);
        assert_eq!(bus.next_output(), Some(due));
        bus.read(due - Duration::from_nanos(1), &mut received);
        assert!(received.is_empty());
        bus.read(due, &mut received);
        assert_eq!((received.len(), bus.next_output()), (10, None));
    }
}

#[test]
fn the_echo_comes_before_the_reply() {
    let mut rig = Rig::new("1=AG05");
    rig.bus.echo = true;
    assert_eq!(
        rig.transfer(&POLL.encode()),
        [POLL.encode(), POLL.reply(0x21, 0).encode()].concat()
    );
}

#[test]
fn twins_garble_each_other_even_when_they_agree() {
    let mut rig = Rig::new("1=AP05 1=AP05");
    let reply = rig.transfer(&POLL.encode()).try_into().unwrap();
    assert!(Telegram::decode(&reply).is_err());
    rig.tell("remove 1");
    assert!(rig.exchange(POLL).is_some());
}

#[test]
fn a_device_that_cannot_hear_or_be_heard_misses_exchanges() {
    for (cause, cure) in [
        ("power 1 off", "power 1 on"),
        ("mute 1 on", "mute 1 off"),
        ("set 1 baud_rate 0", "set 1 baud_rate 1"),
        ("set 1 protocol 1", "set 1 protocol 0"),
        ("replace 1 5", "replace 5"),
        ("drop 1", "help"),
        ("drop 1 requests", "help"),
        ("corrupt 1", "help"),
        ("corrupt 1 requests", "help"),
    ] {
        let mut rig = Rig::new("1=AG05");
        rig.tell(cause);
        assert_eq!(rig.exchange(POLL), None, "{cause}");
        rig.tell(cure);
        assert!(rig.exchange(POLL).is_some(), "{cause}");
        assert_eq!(rig.bus.breaches().count, 0, "{cause}");
    }
}

#[test]
fn a_corrupt_telegram_can_be_answered_but_is_never_obeyed() {
    let mut rig = Rig::quirky("1=AG05", Quirks::ANSWERS_CORRUPT);
    rig.bus.noise.corrupt_requests = 1;
    rig.control = START;
    assert_eq!(rig.write(SET_POINT, 9), Err(ErrorCode::CHECKSUM));
    assert_eq!((rig.device().set_point(), rig.device().control_word()), (0, 0));
}

#[test]
fn a_broadcast_freezes_every_indicator_until_it_is_read() {
    let mut rig = Rig::new("1-2=AP05,position=40");
    assert_eq!(rig.exchange(FREEZE_ALL), None);
    for node in [1, 2] {
        rig.bus.device_mut(node).unwrap().turn(5);
        let replies = [(); 2].map(|()| rig.exchange(Telegram { node, ..POLL }).unwrap());
        assert_eq!(replies.map(|reply| (reply.data, reply.word & 0x100)), [(40, 0x100), (45, 0)]);
    }
    assert_eq!(rig.bus.breaches().count, 0);
}

#[test]
fn each_rule_of_the_bus_is_watched() {
    let breaches = |first: &[u8], pause| {
        let mut rig = Rig::new("1=AG05 2=AP05");
        rig.bus.write(rig.now, first);
        rig.wait(pause);
        rig.transfer(&POLL.encode());
        rig.bus.breaches().first.clone()
    };
    let absent = Telegram { node: 9, ..POLL }.encode();
    assert_eq!(breaches(&POLL.encode(), 4), []);
    assert_eq!(breaches(&POLL.encode(), 2), [Breach::Collision]);
    assert_eq!(breaches(&absent, 32), []);
    assert!(matches!(breaches(&absent, 31)[..], [Breach::ShortSilence(_)]));
    assert!(matches!(breaches(&absent[..4], 12)[..], [Breach::ByteGap(_)]));
    assert_eq!(breaches(&FREEZE_ALL.encode(), 4), [Breach::Broadcast]);
    let reserved = Breach::ReservedBits { node: 2, bits: ENABLE };
    assert_eq!(breaches(&Telegram::read(2, ACTUAL, START).encode(), 4), [reserved]);
}

#[test]
fn nothing_grows_without_bound() {
    let mut rig = Rig::new("1=AP05");
    for value in 0..1000 {
        rig.bus.write(rig.now, &Telegram::write(1, 0x20, 1, value).encode());
        rig.wait(5);
    }
    assert_eq!((rig.bus.breaches().count, rig.bus.breaches().first.len()), (1000, Breaches::KEPT));
    assert_eq!((rig.device().eeprom_writes(), rig.events().len()), (1000, Journal::CAPACITY));
    assert!(rig.transfer(&[]).len() < 1000 * Telegram::LEN);
}

#[test]
fn a_bad_line_says_what_is_wrong() {
    let mut rig = Rig::new("1=AP05");
    for (line, error) in [
        ("turn 1", "usage: turn NODE COUNTS"),
        ("turn 2 5", "no device has address 2"),
        ("turn 1 1.5", "`1.5` is not a whole number"),
        ("drop -1", "-1 is out of range"),
        ("block 1 on", "node 1 is an AP05, not an actuator"),
        ("set 1 offset 10000", "`offset` takes -9999 to 9999, not 10000"),
        ("set 1 status_word 1", "`status_word` is neither a setting nor a measurement"),
        ("add 2-3=AG05,pin=-1", "`pin` takes 0 to 99999, not -1"),
    ] {
        assert_eq!(rig.bus.command(line), Err(error.into()));
    }
    assert_eq!(rig.bus.devices().len(), 1);
}
