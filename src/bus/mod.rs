//! One bus: its thread and port, the master that decides, and the link that frames each exchange.

pub mod link;
pub mod master;
pub mod port;
mod statistics;
