//! Behaviour in virtual time.

mod actuator;
mod arbitrary;
mod bus;
mod indicator;
mod parameters;
mod service;

use std::time::{Duration, Instant};

use super::{Bus, Device, Event, Quirks, Spec, StopCause};
use crate::device::Protocol;
use crate::device::address::{ACTUAL, SET_POINT};
use crate::protocol::{ErrorCode, SILENCE, Telegram};

const ENABLE: u16 = 0x07;
const START: u16 = 0x17;

/// A well-behaved master with a virtual clock. Its shorthands address node 1.
struct Rig {
    bus: Bus,
    now: Instant,
    /// Goes out with every telegram.
    control: u16,
}

impl Rig {
    fn new(devices: &str) -> Self {
        Self::with(devices, Protocol::Sikonetz5, Quirks::empty())
    }

    fn quirky(devices: &str, quirks: Quirks) -> Self {
        Self::with(devices, Protocol::Sikonetz5, quirks)
    }

    fn with(devices: &str, protocol: Protocol, quirks: Quirks) -> Self {
        let mut bus = Bus::new(57_600, protocol, quirks);
        for spec in devices.split(' ') {
            spec.parse::<Spec>().unwrap().add_to(&mut bus).unwrap();
        }
        let now = Instant::now();
        bus.advance(now);
        Self { bus, now, control: 0 }
    }

    fn device(&mut self) -> &mut Device {
        &mut self.bus.devices_mut()[0]
    }

    fn tell(&mut self, line: &str) -> String {
        self.bus.command(line).unwrap()
    }

    fn wait(&mut self, milliseconds: u64) {
        self.now += Duration::from_millis(milliseconds);
        self.bus.advance(self.now);
    }

    /// Everything that comes back.
    fn transfer(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut received = Vec::new();
        self.bus.write(self.now, bytes);
        while let Some(at) = self.bus.next_output() {
            self.now = at;
            self.bus.read(at, &mut received);
        }
        if received.is_empty() {
            self.wait(SILENCE.as_millis() as u64 + 2);
        }
        received
    }

    fn exchange(&mut self, request: Telegram) -> Option<Telegram> {
        Telegram::decode(&self.transfer(&request.encode()).try_into().ok()?).ok()
    }

    fn read(&mut self, parameter: u8) -> Result<i32, ErrorCode> {
        let request = Telegram::read(1, parameter, self.control);
        self.exchange(request).unwrap().result(&request)
    }

    fn write(&mut self, parameter: u8, value: i32) -> Result<i32, ErrorCode> {
        let request = Telegram::write(1, parameter, self.control, value);
        self.exchange(request).unwrap().result(&request)
    }

    /// Changes the control word, and returns the status word.
    fn send(&mut self, control: u16) -> u16 {
        self.control = control;
        self.exchange(Telegram::read(1, ACTUAL, control)).unwrap().word
    }

    fn start(&mut self, target: i32) -> u16 {
        self.control = ENABLE;
        self.write(SET_POINT, target).unwrap();
        self.send(START)
    }

    /// Polls every 100 ms, and returns the last status word.
    fn poll(&mut self, milliseconds: u64) -> u16 {
        (0..milliseconds / 100).fold(0, |_, _| {
            self.wait(96);
            self.send(self.control)
        })
    }

    fn events(&mut self) -> Vec<Event> {
        self.device().drain_journal().map(|(_, event)| event).collect()
    }
}

fn stopped(cause: StopCause) -> Event {
    Event::Stopped { cause }
}
