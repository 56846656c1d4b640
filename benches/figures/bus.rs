//! Figures of the serial side.

use std::io::{Read, Write};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use sn5gate::protocol::Telegram;

use crate::devices::*;
use crate::load::Modbus;
use crate::programs::Program;
use crate::statistics::{Spread, at_most, gaps};

const PINNED: &str = "cpu = 0";
const ROUND: Duration = Duration::from_secs(4);

/// Writes and reads, and does nothing else. With a period, it sleeps until each cycle is due.
fn bare_loop(devices: &Devices, period: Duration, time: Duration) {
    let run = || {
        pin(BUS_CORE);
        let (start, mut line) = (Instant::now(), &devices.line);
        for cycle in (0..).take_while(|_| start.elapsed() < time) {
            sleep((period * cycle).saturating_sub(start.elapsed()));
            for node in 0..NODES {
                line.write_all(&Telegram::read(node, ACTUAL, 0).encode()).unwrap();
                line.read_exact(&mut [0; Telegram::LEN]).unwrap();
            }
        }
    };
    // A gateway that was killed may have left a reply behind.
    sleep(Duration::from_millis(50));
    nix::sys::termios::tcflush(&devices.line, nix::sys::termios::FlushArg::TCIFLUSH).unwrap();
    thread::scope(|scope| scope.spawn(run).join().unwrap());
}

pub fn exchange() {
    let _awake = Awake::new();
    let devices = Devices::start();
    let (mut bare, mut own, mut cycles) = (Vec::new(), Vec::new(), Vec::new());
    // In turns, so that a slow spell of the machine hits both.
    for _ in 0..5 {
        let log = devices.record(|| bare_loop(&devices, Duration::ZERO, ROUND));
        bare.extend(gaps(log.iter().map(|exchange| exchange.asked)));
        let _gateway = Program::gateway(&[&devices], PINNED, None);
        let log = devices.record(|| sleep(ROUND));
        own.extend(gaps(log.iter().map(|exchange| exchange.asked)));
        let whole_cycles = log
            .split(|exchange| (exchange.request.node, exchange.request.parameter) == (0, ACTUAL));
        cycles.extend(whole_cycles.skip(1).map(|others| others.len() + 1));
    }
    let (bare, own) = (Spread::of(bare), Spread::of(own));
    println!("  bare loop: {bare}\n  gateway:   {own}");
    at_most("ratio of the medians", own.ratio_to(&bare), 1.01);
    at_most("most exchanges in a cycle", cycles.into_iter().max().unwrap() as f64, 33.0);
}

pub fn jitter() {
    let _awake = Awake::new();
    let (devices, period, time) = (Devices::start(), Duration::from_millis(70), 5 * ROUND);
    let jitter = |log: Vec<Exchange>| {
        Spread::of(gaps(cycle_starts(&log)).iter().map(|gap| gap.abs_diff(period)))
    };
    let bare = jitter(devices.record(|| bare_loop(&devices, period, time)));
    let _gateway = Program::gateway(&[&devices], &format!("{PINNED}\ncycle_ms = 70"), None);
    let own = jitter(devices.record(|| sleep(time)));
    println!("  bare loop: {bare}\n  gateway:   {own}");
    at_most("median in µs", own.median().as_micros() as f64, 200.0);
}

pub fn stop() {
    let _awake = Awake::new();
    let devices = Devices::start();
    let gateway = Program::gateway(&[&devices], PINNED, None);
    let mut plc = Modbus::connect(gateway.address);
    let (mut delays, mut overtaken) = (Vec::new(), [0; 3]);
    for round in 0..100 {
        plc.write(1064 + 5, 0x07);
        plc.write(1064 + 5, 0x17);
        // An odd time, so that the stops fall on every part of an exchange.
        sleep(Duration::from_micros(250_000 + 613 * round));
        let mut asked = Instant::now();
        let log = devices.record(|| {
            asked = plc.write(1101, 1);
            sleep(Duration::from_millis(50));
        });
        let later: Vec<_> = log.iter().filter(|exchange| exchange.asked > asked).collect();
        let place = later
            .iter()
            .position(|exchange| (exchange.request.node, exchange.request.word) == (5, 3));
        let place = place.expect("the stop arrives");
        delays.push(later[place].asked - asked);
        overtaken[place.min(2)] += 1;
    }
    println!("  from the client's write to the wire: {}", Spread::of(delays));
    let [next, second, later] = overtaken;
    println!(
        "  the stop was the next telegram {next} times, the second {second} times, and later {later} times"
    );
}
