//! `sn5gate health`.

use crate::support::{Gateway, Simulator, sn5gate, wait_until};

#[test]
fn health_follows_the_gateway() {
    let devices = Simulator::start("1=AP05");
    let bus = format!("[[bus]]\nport = '{}'\nnode = [{{ address = 1 }}]", devices.port());
    let mut gateway = Gateway::start(&format!("http.listen = '127.0.0.1:0'\n{bus}"));
    let (without_port, with_port) = (gateway.file("sn5gate.toml"), gateway.file("health.toml"));
    let port = gateway.http_address().port();
    std::fs::write(&with_port, format!("http.listen = '0.0.0.0:{port}'\n{bus}")).unwrap();
    let says = |config, status, text| {
        let output = sn5gate().args(["health", "--config"]).arg(config).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        output.status.code() == Some(status) && printed.contains(text)
    };

    assert!(says(&without_port, 2, "needs an [http] section"));
    wait_until("it is healthy", || says(&with_port, 0, "healthy"));
    devices.tell("unplug");
    wait_until("it names the bus", || says(&with_port, 1, "unhealthy: bus bus1"));
    gateway.terminate();
    assert!(says(&with_port, 1, "no gateway answers"));
}
