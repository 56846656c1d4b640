//! One client's socket. Its requests are answered in their order.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_modbus::{ExceptionCode, Response};

use super::bursts::Bursts;
use super::courtesy;
use super::frame::{Frame, NotModbus};
use super::reception::Reception;
use super::service::Session;

/// How long the rest of a frame may take to arrive, and a reply to leave.
const STALL_LIMIT: Duration = Duration::from_secs(5);

/// Requests that were held up come in quick succession. The answer to the first waits this
/// long, so that the others cannot pass for a reaction to it. They are carried out meanwhile.
const BURST: Duration = Duration::from_millis(10);

/// Bounds the kernel memory that a client who never reads can tie up.
const SEND_BUFFER: usize = 32 * 1024;

/// A peer that has vanished is noticed after 25 s.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(10))
    .with_interval(Duration::from_secs(5))
    .with_retries(3);

#[derive(Debug, thiserror::Error)]
pub enum Ending {
    #[error("the client closed it")]
    Closed,
    #[error("it was idle")]
    Idle,
    #[error("the client sent something other than Modbus TCP")]
    Garbage,
    #[error("the client left a frame unfinished")]
    HalfFrame,
    #[error("the client does not read its replies")]
    NotReading,
    #[error(transparent)]
    Io(#[from] io::Error),
}

type Date = std::time::Instant;

/// What a connection needs from the rest of the server.
pub trait Responder {
    async fn respond(&self, frame: &Frame, made_after: Date) -> Result<Response, ExceptionCode>;

    /// Whether something has happened that a request of this date must not overtake.
    fn may_be_late(&self, made_after: Date) -> bool;

    /// Whether the connection stays although it has been idle too long.
    fn may_idle(&self) -> bool;
}

impl Responder for Session {
    async fn respond(&self, frame: &Frame, made_after: Date) -> Result<Response, ExceptionCode> {
        self.answer(frame, made_after).await
    }

    fn may_be_late(&self, made_after: Date) -> bool {
        self.has_missed_something(made_after)
    }

    /// A PLC may write only on change, and feed its watchdog over another connection.
    fn may_idle(&self) -> bool {
        self.carries_control()
    }
}

pub fn tune(stream: &TcpStream) -> io::Result<()> {
    let socket = SockRef::from(stream);
    socket.set_tcp_nodelay(true)?;
    socket.set_tcp_keepalive(&KEEPALIVE)?;
    socket.set_send_buffer_size(SEND_BUFFER)
}

pub async fn converse(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    responder: &impl Responder,
    opened_after: Date,
    idle_timeout: Duration,
) -> Result<Infallible, Ending> {
    let mut received = Reception::new(opened_after);
    let (mut answers, mut bursts) = (Answers::default(), Bursts::default());
    // One timer serves the whole connection: moving its deadline back costs next to nothing.
    let mut deadline = pin!(sleep_until(Instant::now() + idle_timeout));
    loop {
        let was_empty = received.is_empty();
        let held_until = answers.held_until;
        tokio::select! {
            biased;
            Some(()) = async { sleep_until(held_until?).await; Some(()) } => {
                answers.send(&mut stream, &mut received).await?;
            }
            open = received.read(&mut stream) => if !open? {
                // A client may close its half first, and still wait for the answers.
                answers.send(&mut stream, &mut received).await?;
                return Err(Ending::Closed);
            },
            () = &mut deadline => match was_empty {
                false => return Err(Ending::HalfFrame),
                true if !responder.may_idle() => return Err(Ending::Idle),
                true => {}
            },
        }

        let mut progressed = was_empty;
        let mut burst = received.count();
        while let Some((frame, date)) = received.take().map_err(|NotModbus| Ending::Garbage)? {
            let is_late = burst > 1 && responder.may_be_late(date);
            let date = bursts.date(burst, date, is_late, Instant::now().into_std());
            frame.reply(&responder.respond(&frame, date).await, &mut answers.bytes);
            if answers.held_for != Some(date) && responder.may_be_late(date) {
                answers.held_for = Some(date);
                answers.held_until.get_or_insert(Instant::now() + BURST);
            }
            if answers.held_until.is_none() || answers.bytes.len() >= SEND_BUFFER {
                answers.send(&mut stream, &mut received).await?;
            }
            (progressed, burst) = (true, burst.max(received.count()));
        }
        // Further bytes of the same frame buy no time.
        if progressed {
            let allowed = if received.is_empty() { idle_timeout } else { STALL_LIMIT };
            deadline.as_mut().reset(Instant::now() + allowed);
        }
    }
}

/// The answers that have yet to leave.
#[derive(Default)]
struct Answers {
    bytes: Vec<u8>,
    held_until: Option<Instant>,
    /// The date of the requests that have had their wait.
    held_for: Option<Date>,
}

impl Answers {
    async fn send(
        &mut self,
        stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
        received: &mut Reception,
    ) -> Result<(), Ending> {
        received.note_answer(stream)?;
        let written = timeout(STALL_LIMIT, stream.write_all(&self.bytes)).await;
        self.bytes.clear();
        self.held_until = None;
        courtesy::give_way();
        Ok(written.map_err(|_| Ending::NotReading)??)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{DuplexStream, duplex};
    use tokio::time::sleep;

    use super::*;

    const IDLE: Duration = Duration::from_secs(60);
    const READ: [u8; 12] = [0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1];

    /// May idle until the given time.
    struct Zeros(Instant);

    impl Responder for Zeros {
        async fn respond(&self, _: &Frame, _: Date) -> Result<Response, ExceptionCode> {
            Ok(Response::ReadHoldingRegisters(vec![0]))
        }

        fn may_be_late(&self, _: Date) -> bool {
            false
        }

        fn may_idle(&self) -> bool {
            Instant::now() < self.0
        }
    }

    /// Why the connection ended, and after how many seconds.
    async fn ending(
        controls_for: u64,
        client: impl AsyncFnOnce(&mut DuplexStream),
    ) -> (Ending, u64) {
        let (mut near, far) = duplex(64);
        let start = Instant::now();
        let responder = Zeros(start + Duration::from_secs(controls_for));
        tokio::select! {
            Err(ending) = converse(far, &responder, start.into_std(), IDLE) => (ending, start.elapsed().as_secs()),
            () = async { client(&mut near).await; sleep(100 * IDLE).await } => panic!("still open"),
        }
    }

    #[tokio::test(start_paused = true)]
    async fn idle_time_counts_from_the_last_request() {
        let client = async |stream: &mut DuplexStream| {
            sleep(IDLE / 2).await;
            stream.write_all(&READ).await.unwrap();
        };
        assert!(matches!(ending(0, client).await, (Ending::Idle, 90)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_controlling_connection_may_idle() {
        assert!(matches!(ending(150, async |_| {}).await, (Ending::Idle, 180)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_trickle_of_bytes_does_not_keep_a_frame_open() {
        let client = async |stream: &mut DuplexStream| {
            for byte in READ {
                stream.write_all(&[byte]).await.unwrap();
                sleep(Duration::from_secs(2)).await;
            }
        };
        assert!(matches!(ending(0, client).await, (Ending::HalfFrame, 5)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_client_that_never_reads_is_dropped() {
        let client = async |stream: &mut DuplexStream| {
            let _ = stream.write_all(&READ.repeat(100)).await;
        };
        assert!(matches!(ending(0, client).await, (Ending::NotReading, 5)));
    }
}
