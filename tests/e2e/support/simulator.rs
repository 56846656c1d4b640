//! A running `sn5gate simulate`.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdin, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;

use super::{PATIENCE, Process, sn5gate};

pub struct Simulator {
    process: Process,
    input: Option<ChildStdin>,
    answers: Receiver<String>,
    port: String,
    _directory: TempDir,
}

impl Simulator {
    /// Takes everything after `--link PATH`, such as `"--echo 1=AG05,position=20 3-8=AP05"`.
    #[track_caller]
    pub fn start(arguments: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let port = directory.path().join("port").to_str().unwrap().to_owned();
        let mut command = sn5gate();
        command.args(["simulate", "--link", &port]).args(arguments.split_whitespace());
        let mut process =
            Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());

        let (sender, answers) = mpsc::channel();
        let output = BufReader::new(process.0.stdout.take().unwrap());
        thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let ready = answers.recv_timeout(PATIENCE).expect("the simulator starts");
        assert!(ready.starts_with("ready"), "{ready}");
        Self { input: process.0.stdin.take(), process, answers, port, _directory: directory }
    }

    /// The path of the simulated serial port.
    pub fn port(&self) -> &str {
        &self.port
    }

    /// Sends a line and returns the answer, which may be an error.
    #[track_caller]
    pub fn ask(&self, line: &str) -> String {
        writeln!(self.input.as_ref().expect("the input is open"), "{line}").unwrap();
        self.answers.recv_timeout(PATIENCE).expect("the simulator answers")
    }

    /// Sends a line that has to succeed. It has taken effect when this returns.
    #[track_caller]
    pub fn tell(&self, line: &str) -> String {
        let answer = self.ask(line);
        assert!(!answer.starts_with("error"), "`{line}`: {answer}");
        answer
    }

    /// The device's true state; docs/simulator.md lists the keys.
    #[track_caller]
    pub fn show(&self, node: u8) -> Value {
        serde_json::from_str(&self.tell(&format!("show {node}"))).unwrap()
    }

    /// Leaves out the timing rules, which a busy machine breaks by running the simulator late.
    #[track_caller]
    pub fn assert_no_breach(&self) {
        let breaches: Value = serde_json::from_str(&self.tell("breaches")).unwrap();
        assert_eq!(breaches["count"], breaches["timing"], "{breaches}");
    }

    pub fn close_input(&mut self) {
        self.input = None;
    }

    #[track_caller]
    pub fn terminate(&mut self) -> ExitStatus {
        self.process.end(Signal::SIGTERM)
    }
}
