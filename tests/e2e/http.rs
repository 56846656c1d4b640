//! The HTTP API.

use std::io::Read;
use std::net::TcpStream;

use serde_json::json;

use crate::support::http::{Http, Reply, TOKEN};
use crate::support::{Gateway, PATIENCE, Simulator, wait_until};

const COMMAND: &str = "/api/nodes/width/command";
const WITH_TOKEN: &str = "access = 'operate'\ntoken_file = 'token'\nhosts = ['line1.test']";

fn start(settings: &str) -> (Simulator, Gateway, Http) {
    let simulator = Simulator::start("1=AG05,positioning_speed=75,position=250");
    let port = simulator.port();
    let config = format!(
        "name = 'line1'\n[http]\nlisten = '127.0.0.1:0'\n{settings}\n\
         [[bus]]\nname = 'main'\nport = '{port}'\ncycle_ms = 20\nreply_timeout_ms = 200\n\
         [[bus.node]]\naddress = 1\nname = 'width'\nscale = 0.01\nunit = 'mm'"
    );
    let gateway = Gateway::start_with(&config, &[("token", TOKEN)], &[]);
    let http = Http::new(gateway.http_address());
    http.wait_until_online();
    (simulator, gateway, http)
}

fn start_long_move(http: &Http) -> TcpStream {
    let waiting = http.send(COMMAND, json!({"command": "move", "target": 900}));
    http.wait_for("/nodes/0/moving", true);
    waiting
}

#[test]
fn a_command_is_answered_with_its_final_result() {
    let (simulator, _gateway, http) = start(WITH_TOKEN);
    assert_eq!(http.node("width")["actual"], 2.5);
    let first = json!({"id": "a", "command": "move_by", "distance": 1.5});
    assert_eq!(http.post(&format!("{COMMAND}?wait=false"), &first).verdict(), "202 accepted");
    assert_eq!(http.post(COMMAND, &first).json(), json!({"id": "a", "status": "done"}));
    let device = simulator.show(1);
    assert_eq!((&device["set_point"], &device["starts"]), (&json!(400), &json!(1)));
    assert_eq!(http.node("width")["in_position"], true);
    assert!(http.get("/api/events").body.contains("http 127.0.0.1"));

    let write = json!({"command": "write", "parameter": "positioning_speed", "value": 5});
    for (path, body, verdict) in [
        (COMMAND, json!({"command": "move", "target": 1e6}).to_string(), "409 out_of_range"),
        (COMMAND, write.to_string(), "403 access_denied"),
        (COMMAND, "move".into(), "400 invalid_command"),
        (COMMAND, " ".repeat(16 * 1024 + 1), "413 too_large"),
        ("/api/nodes/depth/command", "{}".into(), "404 unknown_node"),
    ] {
        assert_eq!(http.post(path, body).verdict(), verdict);
    }
}

#[test]
fn nothing_moves_without_the_token_or_for_another_site() {
    let (simulator, _gateway, http) = start(WITH_TOKEN);
    let bearer = format!("Authorization: Bearer {TOKEN}");
    let step = |headers: &str| {
        Reply::read(http.begin(&format!("POST {COMMAND}"), headers, r#"{"command": "step"}"#))
    };
    for (headers, status) in [
        ("Host: localhost".into(), 401),
        (format!("Host: localhost\r\n{bearer}0"), 401),
        (format!("Host: other.test\r\n{bearer}"), 403),
        (format!("Host: localhost\r\nOrigin: http://other.test\r\n{bearer}"), 403),
    ] {
        assert_eq!(step(&headers).status, status, "{headers}");
    }
    assert_eq!(Reply::read(http.begin("GET /api/state", "Host: other.test", "")).status, 403);
    assert_eq!(simulator.show(1)["starts"], 0);
    let own = format!("Host: line1.test\r\nOrigin: http://line1.test\r\n{bearer}");
    assert_eq!(step(&own).verdict(), "200 done");
    assert!(http.get("/").head.contains("content-security-policy: default-src 'none'"));
}

#[test]
fn without_a_configured_token_it_only_shows() {
    let (simulator, _gateway, http) = start("");
    assert_eq!(http.post(COMMAND, json!({"command": "step"})).verdict(), "401 access_denied");
    assert_eq!(http.get("/healthz").status, 200);
    assert!(http.get("/metrics").body.contains("_node_actual{bus=\"main\",node=\"width\"} 2.5\n"));

    simulator.tell("unplug");
    http.wait_for("/nodes/0/online", false);
    wait_until("the gateway is unhealthy", || http.get("/healthz").status == 503);
    assert!(!http.get("/metrics").body.contains("_node_actual{"));
}

#[test]
fn a_late_request_starts_nothing_and_a_late_stop_still_stops() {
    let (simulator, _gateway, http) = start(WITH_TOKEN);
    let as_seen = format!("{COMMAND}?interruptions={}", http.node("width")["interruptions"]);
    assert_eq!(http.post(COMMAND, json!({"command": "stop"})).verdict(), "200 done");
    let jog = json!({"command": "jog", "direction": "positive", "hold_ms": 1});
    assert_eq!(http.post(&as_seen, &jog).verdict(), "409 stopped");
    assert_eq!(http.post(&format!("{COMMAND}?deadline=1"), &jog).verdict(), "409 timeout");
    assert_eq!(simulator.show(1)["starts"], 0);

    let waiting = start_long_move(&http);
    let stop = http.post(&format!("{as_seen}&deadline=1&nonsense"), json!({"command": "stop"}));
    assert_eq!(stop.verdict(), "200 done");
    assert_eq!(Reply::read(waiting).verdict(), "409 stopped");
}

#[test]
fn a_stop_gets_through_when_idle_connections_fill_the_limit() {
    let (simulator, _gateway, http) = start(WITH_TOKEN);
    let _waiting = start_long_move(&http);
    let mut idle: Vec<_> = (0..150).map(|_| TcpStream::connect(http.server).unwrap()).collect();
    assert_eq!(http.post("/api/command", json!({"command": "stop_all"})).verdict(), "200 done");
    assert_eq!(simulator.show(1)["moving"], false);
    idle[0].set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0, "the oldest made room");
}

#[test]
fn a_stop_runs_although_its_sender_hangs_up() {
    let (simulator, _gateway, http) = start(WITH_TOKEN);
    let waiting = start_long_move(&http);
    drop(http.send(COMMAND, json!({"command": "stop"})));
    assert_eq!(Reply::read(waiting).verdict(), "409 stopped");
    wait_until("the axis stands", || simulator.show(1)["moving"] == false);
}

#[test]
fn a_waiting_client_hears_of_the_shutdown() {
    let (_simulator, mut gateway, http) = start(WITH_TOKEN);
    let waiting = start_long_move(&http);
    assert!(gateway.terminate().success());
    assert_eq!(Reply::read(waiting).verdict(), "409 shutdown");
}
