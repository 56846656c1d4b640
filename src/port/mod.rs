//! Serial I/O: one thread for each bus, and the handles through which clients reach it.

mod bus;
mod buses;

pub use bus::Bus;
pub use buses::Buses;
