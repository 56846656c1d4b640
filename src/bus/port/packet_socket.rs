//! Whole Ethernet frames on one network interface, and on no other.

use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use ipnet::Ipv4Net;
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;
use socket2::{Domain, Socket, Type};

use crate::profinet::{Mac, NOT_BUILT};

pub const LONGEST_FRAME: usize = 1522;

/// It never blocks.
#[derive(Debug)]
pub struct PacketSocket {
    socket: Socket,
    pub mac: Mac,
    /// The interface's, when it was opened.
    pub addresses: Vec<Ipv4Net>,
}

impl PacketSocket {
    /// It receives the frames of this type.
    pub fn open(name: &str, ether_type: u16) -> Result<Self, String> {
        if !cfg!(feature = "profinet") {
            return Err(NOT_BUILT.into());
        }
        let protocol = i32::from(ether_type.to_be()).into();
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(protocol));
        let socket = socket.map_err(|error| match error.raw_os_error() {
            Some(libc::EPERM | libc::EAFNOSUPPORT) => {
                "PROFINET needs CAP_NET_RAW: use sudo, or give the service its drop-in \
                 /usr/share/doc/sn5gate/deploy/profinet.conf"
                    .into()
            }
            _ => error.to_string(),
        })?;
        let all = getifaddrs().map_err(|error| format!("cannot list the interfaces: {error}"))?;
        let own: Vec<_> =
            all.filter(|it| it.interface_name.split(':').next() == Some(name)).collect();
        let link = own.iter().find_map(|it| Some((*it.address?.as_link_addr()?, it.flags)));
        let (link, flags) =
            link.ok_or("there is no such network interface; `ip link` lists them")?;
        if link.hatype() != libc::ARPHRD_ETHER {
            return Err("it is not an Ethernet interface".into());
        } else if !flags.contains(InterfaceFlags::IFF_UP) {
            return Err(format!("it is down; `ip link set {name} up` brings it up"));
        }
        // This address names no protocol, which leaves the socket with its own.
        nix::sys::socket::bind(socket.as_raw_fd(), &link).map_err(|error| error.to_string())?;
        let addresses = own.iter().filter_map(|it| {
            let [address, mask] =
                [it.address, it.netmask].map(|it| Some(it?.as_sockaddr_in()?.ip()));
            Ipv4Net::with_netmask(address?, mask?).ok()
        });
        let opened = Self {
            socket,
            mac: Mac(link.addr().unwrap_or_default()),
            addresses: addresses.collect(),
        };
        // Until it was bound, it heard every interface.
        let mut buffer = [0; LONGEST_FRAME];
        (0..1000).find(|_| !matches!(opened.receive(&mut buffer), Ok(Some(_))));
        Ok(opened)
    }

    /// A frame for which the interface has no room is lost, as on a wire.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        match self.socket.send(frame) {
            Err(error) if !matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOBUFS)) => {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<&'a [u8]>> {
        match (&self.socket).read(buffer) {
            Ok(length) => Ok(Some(&buffer[..length])),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
