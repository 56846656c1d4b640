//! The gateway and the programs around it, all on loopback.

use std::fmt::Write;
use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::devices::{BAUD, Devices, NODES};

/// A server that ends when this is dropped.
pub struct Program {
    pub address: SocketAddr,
    child: Child,
    folder: TempDir,
}

impl Program {
    /// `bus_keys` go into each `[[bus]]`. Returns once every node is online and has been read.
    pub fn gateway(buses: &[&Devices], bus_keys: &str, broker: Option<&Self>) -> Self {
        Self::gateway_with("state_dir = 'state'", buses, bus_keys, broker)
    }

    /// `keys` are the top level's, followed by any further sections.
    pub fn gateway_with(
        keys: &str,
        buses: &[&Devices],
        bus_keys: &str,
        broker: Option<&Self>,
    ) -> Self {
        let mut config = keys.to_owned() + "\n";
        if let Some(broker) = broker {
            writeln!(config, "[mqtt]\nurl = 'mqtt://{}'\nposition_interval_ms = 0", broker.address)
                .unwrap();
        }
        for (bus, devices) in buses.iter().enumerate() {
            let port = devices.port.display();
            writeln!(config, "[[bus]]\nport = '{port}'\nbaud = {BAUD}\n{bus_keys}").unwrap();
            for node in 0..NODES {
                writeln!(config, "[[bus.node]]\naddress = {node}\nname = 'axis{bus}-{node}'")
                    .unwrap();
            }
        }
        Self::gateway_of(&config, buses.len() * usize::from(NODES))
    }

    /// Adds a name and Modbus to `config`, and waits for this many nodes.
    pub fn gateway_of(config: &str, nodes: usize) -> Self {
        let (address, folder) = (free_address(), TempDir::new().unwrap());
        let file = folder.path().join("sn5gate.toml");
        fs::write(&file, format!("name = 'bench'\n{config}\n[modbus]\nlisten = '{address}'\n"))
            .unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_sn5gate"));
        let gateway = Self::start(command.args(["run", "--config"]).arg(file), address, folder);
        wait_until(|| gateway.log().matches("online: AG").count() >= nodes);
        sleep(Duration::from_secs(1));
        gateway
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn mosquitto() -> Self {
        let (address, folder) = (free_address(), TempDir::new().unwrap());
        let file = folder.path().join("mosquitto.conf");
        let listener = format!("listener {} {}", address.port(), address.ip());
        fs::write(
            &file,
            format!("user root\n{listener}\nallow_anonymous true\nset_tcp_nodelay true\n"),
        )
        .unwrap();
        Self::start(Command::new("/usr/sbin/mosquitto").arg("-c").arg(file), address, folder)
    }

    pub fn libmodbus() -> Self {
        let (address, folder) = (free_address(), TempDir::new().unwrap());
        let binary = folder.path().join("server");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/figures/libmodbus_server.c");
        let mut compiler = Command::new("cc");
        compiler
            .args(["-O2", "-Wall", "-Wextra", "-Werror", source, "-lmodbus", "-o"])
            .arg(&binary);
        assert!(compiler.status().expect("a C compiler").success(), "install libmodbus-dev");
        Self::start(Command::new(binary).arg(address.port().to_string()), address, folder)
    }

    fn start(command: &mut Command, address: SocketAddr, folder: TempDir) -> Self {
        let log = File::create(folder.path().join("log")).unwrap();
        let child = command.stdin(Stdio::null()).stderr(log).spawn();
        let program = Self {
            address,
            folder,
            child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")),
        };
        wait_until(|| TcpStream::connect(address).is_ok());
        program
    }

    /// In all, and without the pages of program files, which the kernel may drop.
    pub fn resident_megabytes(&self) -> [f64; 2] {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        ["VmRSS:", "RssAnon:"].map(|key| {
            let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
            first_number(line) as f64 * 1024.0 / 1e6
        })
    }

    /// Of all its threads together.
    pub fn processor_time(&self) -> Duration {
        self.processor_time_of("")
    }

    /// Of the threads whose names begin like this.
    pub fn processor_time_of(&self, name: &str) -> Duration {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap().flatten();
        let read = |thread: &fs::DirEntry, file| fs::read_to_string(thread.path().join(file)).ok();
        let named = threads.filter(|it| read(it, "comm").is_some_and(|own| own.starts_with(name)));
        let times = named.filter_map(|thread| read(&thread, "schedstat"));
        Duration::from_nanos(times.map(|line| first_number(&line)).sum())
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

fn first_number(line: &str) -> u64 {
    line.split_whitespace().next().unwrap().parse().unwrap()
}

pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "a program did not come up");
        sleep(Duration::from_millis(20));
    }
}
