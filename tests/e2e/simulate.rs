//! `sn5gate simulate`.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;

use sn5gate::protocol::Telegram;
use tokio_serial::SerialPort;

use crate::support::{PATIENCE, Simulator, sn5gate, wait_until};

fn open(simulator: &Simulator, baud: u32) -> Box<dyn SerialPort> {
    tokio_serial::new(simulator.port(), baud).timeout(PATIENCE).open().unwrap()
}

fn exchange<const N: usize>(port: &mut Box<dyn SerialPort>, request: &[u8]) -> [u8; N] {
    let mut reply = [0; N];
    port.write_all(request).unwrap();
    port.read_exact(&mut reply).unwrap();
    reply
}

fn ask(port: &mut Box<dyn SerialPort>, request: Telegram) -> Telegram {
    Telegram::decode(&exchange(port, &request.encode())).unwrap()
}

#[test]
fn a_master_moves_an_actuator_and_sees_a_hand_wheel_turn() {
    let simulator =
        Simulator::start("1=AG05,positioning_speed=75,bus_timeout=0 3-4=AP05,position=7");
    let mut port = open(&simulator, 57_600);
    ask(&mut port, Telegram::write(1, 0xFF, 0x07, 200));
    ask(&mut port, Telegram::write(1, 0xFF, 0x17, 200));
    wait_until("the actuator arrives", || simulator.show(1)["moving"] == false);
    assert_eq!(ask(&mut port, Telegram::read(1, 0xFE, 0x07)).data, 200);
    assert_eq!(simulator.show(1)["starts"], 1);

    simulator.tell("turn 4 -50");
    assert_eq!(ask(&mut port, Telegram::read(3, 0xFE, 0)).data, 7);
    assert_eq!(ask(&mut port, Telegram::read(4, 0xFE, 0)).data, -43);
    simulator.assert_no_breach();
}

#[test]
fn only_devices_at_the_clients_baud_rate_answer() {
    let simulator = Simulator::start("1=AG05,position=1 1=AG05,position=2,baud_rate=2");
    for (baud, position) in [(57_600, 1), (115_200, 2)] {
        assert_eq!(ask(&mut open(&simulator, baud), Telegram::read(1, 0xFE, 0)).data, position);
    }
}

#[test]
fn the_service_protocol_works_through_an_echoing_adapter() {
    let simulator = Simulator::start("--protocol service --baud 9600 --echo 1=AG25,position=-12");
    assert_eq!(&exchange(&mut open(&simulator, 9600), b"Z"), b"Z-0000012>\r");
}

#[test]
fn a_replugged_port_is_a_new_one_behind_the_same_link() {
    let simulator = Simulator::start("1=AP05,position=9");
    let mut old = open(&simulator, 57_600);
    simulator.tell("unplug");
    assert!(!Path::new(simulator.port()).is_symlink());
    assert!(old.read_exact(&mut [0]).is_err());
    simulator.tell("replug");
    assert_eq!(ask(&mut open(&simulator, 57_600), Telegram::read(1, 0xFE, 0)).data, 9);
}

#[test]
fn it_outlives_bad_lines_and_its_input_and_leaves_no_link() {
    let mut simulator = Simulator::start("1=AP05");
    assert_eq!(simulator.ask("trun 1 5"), "error: unknown command `trun`; did you mean `turn`?");
    assert_eq!(simulator.ask(&"x".repeat(5000)), "error: a line has at most 1024 bytes");
    assert_eq!(simulator.ask("turn 1 5"), "ok");
    simulator.close_input();
    assert_eq!(ask(&mut open(&simulator, 57_600), Telegram::read(1, 0xFE, 0)).data, 5);
    assert!(simulator.terminate().success());
    assert!(!Path::new(simulator.port()).is_symlink());
}

#[test]
fn wrong_usage_is_explained_and_a_file_is_never_replaced() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "precious").unwrap();
    for (arguments, status, message) in [
        ("1=AG05", 1, "is not a symbolic link"),
        ("32=AG05", 2, "from 0 to 31"),
        ("1=AG07", 2, "unknown model `AG07`"),
        ("1=AG25", 2, "--protocol service"),
        ("1=AG05,positioning_speed=76", 2, "takes 1 to 75"),
        ("--baud 9600 1=AG05", 2, "cannot run at 9600 baud"),
        ("--protocol service 1-2=AG05", 2, "exactly one device"),
        ("--quirk odd 1=AG05", 2, "answers-corrupt"),
    ] {
        let mut command = sn5gate();
        command.args(["simulate", "--link"]).arg(file.path()).args(arguments.split(' '));
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {stderr}");
        assert!(stderr.contains(message), "{arguments}: {stderr}");
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), "precious");
}
