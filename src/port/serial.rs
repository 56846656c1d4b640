//! An open serial port.

use std::io::{self, ErrorKind};

use tokio::io::AsyncReadExt;
use tokio_serial::{ClearBuffer, SerialPort, SerialPortBuilderExt, SerialStream};

use super::ioctl;
use crate::config::BusConfig;

#[derive(Debug)]
pub struct Serial(SerialStream);

impl Serial {
    /// Locks the port against other programs. Needs a tokio runtime.
    pub fn open(config: &BusConfig) -> Result<Self, String> {
        let path = config.port.display();
        let builder = tokio_serial::new(config.port.to_string_lossy(), config.baud);
        let port = builder.open_native_async().map_err(|error| {
            let cause = match error.kind {
                _ if !config.port.exists() => {
                    "it does not exist; is the adapter plugged in?".into()
                }
                tokio_serial::ErrorKind::NoDevice => {
                    "it is in use by another program; if that is the sn5gate daemon, stop it first"
                        .into()
                }
                tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => {
                    "permission denied; is this user in the group `dialout`?".into()
                }
                _ => error.description,
            };
            format!("cannot open {path}: {cause}")
        })?;
        // A pseudo-terminal would stay exclusive after a crash, because its other end is open.
        if config.port.canonicalize().is_ok_and(|real| real.starts_with("/dev/pts")) {
            let _ = ioctl::end_exclusive_mode(&port);
        }
        // Many drivers have no such switch and need none. A slow adapter is diagnosed anyway.
        if config.low_latency
            && let Err(error) = ioctl::set_low_latency(&port)
        {
            tracing::debug!("{path} has no low-latency mode: {error}");
        }
        if config.rs485
            && let Err(error) = ioctl::enable_rs485(&port)
        {
            tracing::warn!(
                "{path} has no RS485 direction control ({error}); remove `rs485 = true`"
            );
        }
        port.clear(ClearBuffer::All).map_err(|error| format!("cannot use {path}: {error}"))?;
        Ok(Self(port))
    }

    /// Never waits: a port that cannot take one telegram at once is stuck.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.0.try_write(bytes)? {
            written if written == bytes.len() => Ok(()),
            _ => Err(io::Error::other("it takes no more bytes")),
        }
    }

    /// Waits for at least one byte. Cancel safe.
    pub async fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let count = self.0.read(buffer).await?;
        received(buffer, count)
    }

    /// Whatever has come, even if the runtime has not heard of it yet.
    pub fn receive_now<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        match self.0.try_read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(&[]),
            count => received(buffer, count?),
        }
    }
}

/// After an unplug, every read succeeds with nothing.
fn received(buffer: &[u8], count: usize) -> io::Result<&[u8]> {
    if count == 0 { Err(io::Error::other("it was unplugged")) } else { Ok(&buffer[..count]) }
}

impl Drop for Serial {
    fn drop(&mut self) {
        // Closing would wait up to 30 s for a stuck port's bytes, and could send them much later.
        let _ = self.0.clear(ClearBuffer::Output);
    }
}
