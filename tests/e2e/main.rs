//! The built program, driven from outside as its users drive it.

mod simulate;
mod support;
