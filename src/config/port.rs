//! The way to a bus: a serial port of this machine or of a device server, or a network interface.

use std::fmt;
use std::net::Ipv6Addr;
use std::path::PathBuf;
use std::str::FromStr;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Port {
    Device(PathBuf),
    Server(Server),
    Interface(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Server {
    pub host: String,
    pub port: u16,
    /// RFC 2217, through which the baud rate can be set. Otherwise the bytes pass as they are.
    pub is_telnet: bool,
}

impl Port {
    /// Fails with what is allowed.
    pub fn interface(name: &str) -> Result<Self, String> {
        let fits = |byte: u8| byte.is_ascii_graphic() && !b"/:".contains(&byte);
        let is_name = (1..=15).contains(&name.len()) && name.bytes().all(fits);
        is_name
            .then(|| Self::Interface(name.into()))
            .ok_or("a network interface, such as eth1".into())
    }

    pub fn is_server(&self) -> bool {
        matches!(self, Self::Server(_))
    }

    /// Only the server's own settings can change it.
    pub fn has_fixed_baud(&self) -> bool {
        matches!(self, Self::Server(Server { is_telnet: false, .. }))
    }

    /// The same for every name of one port, as far as that can be told.
    pub fn identity(&self) -> Self {
        match self {
            Self::Device(path) => Self::Device(path.canonicalize().unwrap_or(path.clone())),
            Self::Server(server) => Self::Server(Server { is_telnet: false, ..server.clone() }),
            Self::Interface(_) => self.clone(),
        }
    }
}

impl FromStr for Port {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Some((scheme, rest)) = text.trim().split_once("://") else {
            return Ok(Self::Device(text.into()));
        };
        let is_telnet = scheme.eq_ignore_ascii_case("rfc2217");
        let address = host_and_port(rest, None);
        let address = address.filter(|_| is_telnet || scheme.eq_ignore_ascii_case("tcp"));
        let (host, port) = address.ok_or("a path, tcp://HOST:PORT or rfc2217://HOST:PORT")?;
        Ok(Self::Server(Server { host, port, is_telnet }))
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Server { host, port, is_telnet } = match self {
            Self::Device(path) => return path.display().fmt(f),
            Self::Interface(name) => return name.fmt(f),
            Self::Server(server) => server,
        };
        let scheme = if *is_telnet { "rfc2217" } else { "tcp" };
        let (open, close) = if host.contains(':') { ("[", "]") } else { ("", "") };
        write!(f, "{scheme}://{open}{host}{close}:{port}")
    }
}

/// Reads what follows the `://` of a URL.
pub fn host_and_port(text: &str, default_port: Option<u16>) -> Option<(String, u16)> {
    let authority = text.strip_suffix('/').unwrap_or(text);
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if !authority.ends_with(']') => (host, port.parse().ok()?),
        _ => (authority, default_port?),
    };
    let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().ok()?.to_string(),
        None => host_name(host)?,
    };
    (port != 0).then_some((host, port))
}

pub fn host_name(text: &str) -> Option<String> {
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    ((1..=253).contains(&text.len()) && text.bytes().all(fits)).then(|| text.to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_never_taken_for_a_path() {
        for text in ["tcp://192.0.2.7:4001", "rfc2217://[2001:db8::7]:4001", "tcp://box.example:1"]
        {
            let port: Port = text.parse().unwrap();
            assert_eq!((port.is_server(), port.to_string()), (true, text.into()));
        }
        for text in
            ["tcp://192.0.2.7", "udp://192.0.2.7:4001", "tcp://:1", "tcp://a:0", "tcp://a b:1"]
        {
            assert!(text.parse::<Port>().is_err(), "{text}");
        }
    }
}
