//! I/O: one thread for each bus, and the handles through which clients reach it.

mod alarm;
mod bus;
mod bus_thread;
mod buses;
mod driver;
mod ethernet;
mod ioctl;
mod line;
mod network;
mod opener;
mod packet_socket;
mod readiness;
mod relay;
mod serial;
mod server;
mod silence;
mod telnet;
mod threads;

pub use bus::Bus;
pub use buses::Buses;
pub use ethernet::Ethernet;
pub use line::Line;
#[cfg(feature = "profinet")]
pub use packet_socket::{LONGEST_FRAME, PacketSocket};
pub use relay::Relay;
pub use threads::BusThreads;
