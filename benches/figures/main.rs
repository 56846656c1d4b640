//! Measures the built program from outside, each figure beside its baseline.
//!
//! `cargo bench` runs everything, and `cargo bench -- exchange` one part. It needs two cores, a C
//! compiler, and Debian's `mosquitto`, `libmodbus-dev` and `iproute2`.

mod bus;
mod commands;
mod devices;
mod load;
mod network;
mod profinet;
mod programs;
mod statistics;
mod store;

const PARTS: [(&str, fn()); 11] = [
    ("exchange", bus::exchange),
    ("jitter", bus::jitter),
    ("stop", bus::stop),
    ("start", commands::start),
    ("flood", commands::stop_behind_flood),
    ("modbus", network::modbus),
    ("load", network::cycle_under_load),
    ("latency", network::reply_to_subscriber),
    ("history", store::history),
    ("footprint", network::footprint),
    ("profinet", profinet::stations),
];

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, measure) in PARTS {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            println!("{name}");
            measure();
        }
    }
}
