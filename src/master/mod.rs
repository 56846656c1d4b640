//! The bus master.

mod request;

pub use request::Request;
