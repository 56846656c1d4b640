//! The service protocol.

pub use super::sikonetz5::BusLink as ServiceLink;
