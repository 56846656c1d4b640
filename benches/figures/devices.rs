//! 32 stand-in actuators on a pseudo-terminal. They reply at wire speed, and note the time of
//! every telegram, so that no figure rests on what the gateway says about itself.

use std::fs::File;
use std::io::{Read, Write};
use std::mem;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::termios::{self, SetArg};
use nix::unistd::Pid;
use sn5gate::protocol::{Operation, Telegram, wire_time};

pub const BAUD: u32 = 115_200;
pub const NODES: u8 = 32;
pub const ACTUAL: u8 = 0xFE;
const SET_POINT: u8 = 0xFF;

/// The core of the devices and of whoever is their master.
pub const BUS_CORE: usize = 0;
pub const CLIENT_CORE: usize = 1;

#[derive(Debug, Clone, Copy)]
pub struct Exchange {
    pub request: Telegram,
    pub asked: Instant,
    pub answered: Instant,
    pub value: i32,
}

pub struct Devices {
    pub port: PathBuf,
    /// The master's end. The devices' thread ends when this and the gateway's are closed.
    pub line: File,
    log: Arc<Mutex<Vec<Exchange>>>,
}

/// Once started, it travels until it is stopped.
#[derive(Default, Clone, Copy)]
struct Actuator {
    set_point: i32,
    position: i32,
    moving: bool,
}

impl Devices {
    pub fn start() -> Self {
        let pty = nix::pty::openpty(None, None).unwrap();
        let mut settings = termios::tcgetattr(&pty.slave).unwrap();
        termios::cfmakeraw(&mut settings);
        termios::tcsetattr(&pty.slave, SetArg::TCSANOW, &settings).unwrap();
        let log = Arc::<Mutex<Vec<Exchange>>>::default();
        let (mut wire, shared) = (File::from(pty.master), log.clone());
        thread::spawn(move || {
            pin(BUS_CORE);
            // Real devices do not wait for a processor. Without the privilege, these have to.
            make_realtime();
            let mut actuators = [Actuator::default(); NODES as usize];
            let mut bytes = [0; Telegram::LEN];
            while wire.read_exact(&mut bytes).is_ok() {
                let (asked, request) = (Instant::now(), Telegram::decode(&bytes).unwrap());
                let reply = actuators[usize::from(request.node)].answer(&request);
                thread::sleep(wire_time(2 * Telegram::LEN, BAUD).saturating_sub(asked.elapsed()));
                let exchange =
                    Exchange { request, asked, answered: Instant::now(), value: reply.data };
                shared.lock().unwrap().push(exchange);
                wire.write_all(&reply.encode()).unwrap();
            }
        });
        Self { port: nix::unistd::ttyname(&pty.slave).unwrap(), line: pty.slave.into(), log }
    }

    /// The exchanges during `work`.
    pub fn record(&self, work: impl FnOnce()) -> Vec<Exchange> {
        self.log.lock().unwrap().clear();
        work();
        mem::take(&mut self.log.lock().unwrap())
    }
}

impl Actuator {
    fn answer(&mut self, request: &Telegram) -> Telegram {
        let (enabled, start) = (request.word & 7 == 7, request.word & 0x10 != 0);
        self.moving = enabled && (self.moving || start);
        if (request.operation, request.parameter) == (Operation::Write, SET_POINT) {
            self.set_point = request.data;
        }
        let value = match request.parameter {
            SET_POINT => self.set_point,
            ACTUAL => {
                self.position += 2 * i32::from(self.moving);
                self.position
            }
            0x02 => 20,
            0x29 => 9_999_999,
            0x67 => 205,
            _ => 0,
        };
        let bits = |on: bool, bits: u16| if on { bits } else { 0 };
        request
            .reply(1 | bits(enabled, 0x102) | bits(self.moving, 0x50) | bits(start, 0x400), value)
    }
}

/// Threads and processes that this thread starts afterwards inherit it.
pub fn pin(core: usize) {
    let mut cores = CpuSet::new();
    cores.set(core).unwrap();
    sched_setaffinity(Pid::from_raw(0), &cores).expect("two cores");
}

pub fn make_realtime() -> bool {
    use thread_priority::*;
    let fifo = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    set_thread_priority_and_policy(thread_native_id(), ThreadPriority::try_from(50).unwrap(), fifo)
        .is_ok()
}

/// Keeps both cores from sleeping while it lives, as `idle=poll` would. Waking a virtual core
/// can take milliseconds, which would drown what is measured.
pub struct Awake {
    _alive: Arc<()>,
}

impl Awake {
    pub fn new() -> Self {
        use thread_priority::*;
        let alive = Arc::new(());
        for core in [BUS_CORE, CLIENT_CORE] {
            let alive = Arc::downgrade(&alive);
            thread::spawn(move || {
                pin(core);
                let idle = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Idle);
                set_thread_priority_and_policy(thread_native_id(), ThreadPriority::Min, idle)
                    .unwrap();
                while alive.strong_count() > 0 {}
            });
        }
        Self { _alive: alive }
    }
}

/// When each cycle began.
pub fn cycle_starts(log: &[Exchange]) -> impl Iterator<Item = Instant> {
    log.iter()
        .filter(|exchange| (exchange.request.node, exchange.request.parameter) == (0, ACTUAL))
        .map(|exchange| exchange.asked)
}
