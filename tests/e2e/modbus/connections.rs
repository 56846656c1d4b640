//! Clients that are slow, broken or too many.

use std::io::{ErrorKind, Read, Write};
use std::process::{Command, Stdio};

use super::*;
use crate::support::{Process, wait_for};

const READ_VERSION: [u8; 4] = [0, 0, 0, 1];

#[track_caller]
fn assert_closed(client: &mut Modbus) {
    let read = client.stream.read(&mut [0]).map_err(|error| error.kind());
    assert!(matches!(read, Ok(0) | Err(ErrorKind::ConnectionReset)), "{read:?}");
}

#[test]
fn frames_may_be_pipelined_and_split_anywhere() {
    let Machine { plc, .. } = &mut Machine::start("");
    let frames: Vec<_> = (0..200).map(|_| plc.frame(3, &READ_VERSION)).collect();
    for size in [1, 7, 5000] {
        frames.concat().chunks(size).for_each(|chunk| plc.stream.write_all(chunk).unwrap());
        frames.iter().for_each(|frame| assert_eq!(plc.receive(frame), Ok(vec![2, 0, 1])));
    }
}

#[test]
fn a_bad_client_costs_only_its_own_connection() {
    let machine = &mut Machine::start("");
    let [mut garbage, mut halting, mut deaf] =
        ["127.0.0.1"; 3].map(|source| machine.client(source));
    garbage.stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    halting.stream.write_all(&[0, 1, 0, 0, 0, 6, 1]).unwrap();
    deaf.stream.set_nonblocking(true).unwrap();
    let flood = deaf.frame(3, &[0, 0, 0, 125]).repeat(1000);
    wait_until("the server stops reading", || deaf.stream.write_all(&flood).is_err());

    assert_closed(&mut garbage);
    assert_eq!(machine.plc.read_u16(0), Ok(1));
}

#[test]
fn the_idlest_client_makes_room_and_never_the_controlling_plc() {
    let machine = &mut Machine::start("max_connections = 3");
    machine.plc.write_u16(CONTROL, ENABLE).unwrap();
    let [mut idle, mut busy] = ["127.0.0.2"; 2].map(|source| machine.client(source));
    for client in [&mut idle, &mut busy] {
        client.read_u16(0).unwrap();
    }
    let mut newcomer = machine.client("127.0.0.3");
    assert_eq!(newcomer.read_u16(0), Ok(1));
    assert_closed(&mut idle);
    assert_eq!((busy.read_u16(0), machine.plc.read_u16(0)), (Ok(1), Ok(1)));
}

#[test]
fn a_newcomer_is_turned_away_if_only_the_plc_is_connected() {
    let machine = &mut Machine::start("max_connections = 1");
    machine.plc.write_u16(CONTROL, ENABLE).unwrap();
    assert_closed(&mut machine.client("127.0.0.2"));
    assert_eq!(machine.plc.read_u16(0), Ok(1));
}

#[test]
fn running_out_of_descriptors_does_not_end_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let config =
        "[modbus]\nlisten = '127.0.0.1:0'\n[[bus]]\nport = 'none'\nnode = [{ address = 1 }]";
    std::fs::write(folder.path().join("gate.toml"), config).unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -n 32 && exec \"$0\" run --config gate.toml 2>log"]);
    shell.arg(env!("CARGO_BIN_EXE_sn5gate")).current_dir(&folder).env_remove("RUST_LOG");
    let _gateway = Process(shell.stdin(Stdio::null()).spawn().unwrap());
    let log = || std::fs::read_to_string(folder.path().join("log")).unwrap_or_default();
    let address = wait_for("the gateway listens", || {
        log().split_once("Modbus TCP listens on ")?.1.split_once('\n')?.0.parse().ok()
    });
    wait_until("the bus has its descriptors", || log().contains("trying again"));

    let _crowd: Vec<_> = (0..50).map(|_| Modbus::connect(address)).collect();
    wait_until("it runs out", || log().contains("cannot accept a connection"));
    assert_eq!(Modbus::connect(address).read_u16(0), Ok(1));
}
