//! Finds requests and replies in a stream of bytes that may begin anywhere.

use std::mem;

use crate::device::address::{FAULT_COUNTER, SET_POINT};
use crate::protocol::{MAX_ADDRESS, Operation, Telegram};

/// Enough to compare three telegrams at each of the ten offsets.
const LOOKAHEAD: usize = 4 * Telegram::LEN - 1;
const LONGEST_NOISE: usize = 32;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Seen {
    Request(Telegram),
    /// With its request, unless that went by unseen.
    Reply(Telegram, Option<Telegram>),
    Unanswered(Telegram),
    Noise(Vec<u8>),
}

#[derive(Debug, Default)]
pub struct Traffic {
    bytes: Vec<u8>,
    /// `bytes` begins where a telegram has ended.
    in_step: bool,
    noise: Vec<u8>,
    request: Option<Telegram>,
    seen: Vec<Seen>,
}

impl Traffic {
    pub fn receive(&mut self, bytes: &[u8]) -> Vec<Seen> {
        self.bytes.extend(bytes);
        while self.bytes.len() >= if self.in_step { Telegram::LEN } else { LOOKAHEAD } {
            self.advance();
        }
        mem::take(&mut self.seen)
    }

    /// The line has been silent for as long as a master waits for a reply.
    pub fn pause(&mut self) -> Vec<Seen> {
        while !self.bytes.is_empty() {
            self.advance();
        }
        self.in_step = false;
        self.seen.extend(self.request.take().map(Seen::Unanswered));
        self.report_noise();
        mem::take(&mut self.seen)
    }

    fn advance(&mut self) {
        // The checksum also passes ten bytes that straddle two similar telegrams.
        let is_best = || {
            let rivals = (1..Telegram::LEN).filter_map(|offset| self.bytes.get(offset..));
            rivals.map(plausibility).all(|rival| rival <= plausibility(&self.bytes))
        };
        let telegram = first_telegram(&self.bytes).filter(|_| self.in_step || is_best());
        self.in_step = telegram.is_some();
        if let Some(telegram) = telegram {
            self.bytes.drain(..Telegram::LEN);
            self.report_noise();
            self.report(telegram);
        } else {
            // The reply may be what was damaged.
            self.request = None;
            self.noise.push(self.bytes.remove(0));
            if self.noise.len() == LONGEST_NOISE {
                self.report_noise();
            }
        }
    }

    fn report(&mut self, telegram: Telegram) {
        let request = self.request.take_if(|request| answers(&telegram, request));
        self.seen.extend(self.request.take().map(Seen::Unanswered));
        if request.is_some() || !could_be_request(&telegram) {
            self.seen.push(Seen::Reply(telegram, request));
        } else {
            self.request = Some(telegram).filter(|sent| sent.operation != Operation::Broadcast);
            self.seen.push(Seen::Request(telegram));
        }
    }

    fn report_noise(&mut self) {
        if !self.noise.is_empty() {
            self.seen.push(Seen::Noise(mem::take(&mut self.noise)));
        }
    }
}

/// A line that is held low reads as zeros, which pass the checksum.
fn first_telegram(bytes: &[u8]) -> Option<Telegram> {
    let bytes = bytes.first_chunk().filter(|bytes| **bytes != [0; Telegram::LEN])?;
    Telegram::decode(bytes).ok().filter(|telegram| telegram.node <= MAX_ADDRESS)
}

/// How much the start of `bytes` looks like a master at work.
fn plausibility(bytes: &[u8]) -> usize {
    let telegrams: Vec<_> = bytes.chunks(Telegram::LEN).take(3).map_while(first_telegram).collect();
    let requests = telegrams.iter().filter(|telegram| could_be_request(telegram)).count();
    let is_exchange =
        |[request, reply]: &&[Telegram; 2]| could_be_request(request) && answers(reply, request);
    telegrams.len() + requests + 4 * telegrams.array_windows().filter(is_exchange).count().min(1)
}

fn could_be_request(telegram: &Telegram) -> bool {
    match telegram.operation {
        Operation::Read => telegram.data == 0 || telegram.parameter == FAULT_COUNTER,
        Operation::Write | Operation::Broadcast => telegram.parameter != Telegram::ERROR,
    }
}

fn answers(reply: &Telegram, request: &Telegram) -> bool {
    // The reply to a set point may name whichever value it carries.
    let any_parameter = (request.operation, request.parameter) == (Operation::Write, SET_POINT);
    (reply.operation, reply.node) == (request.operation, request.node)
        && (any_parameter || [request.parameter, Telegram::ERROR].contains(&reply.parameter))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const POLL: Telegram = Telegram::read(1, 0xFE, 0);

    fn decode(stream: &[u8], chunk: usize) -> Vec<Seen> {
        let mut traffic = Traffic::default();
        let seen: Vec<_> = stream.chunks(chunk).flat_map(|bytes| traffic.receive(bytes)).collect();
        [seen, traffic.pause()].concat()
    }

    /// Equal exchanges without a pause, in which shifted telegrams pass the checksum too.
    #[test]
    fn it_falls_into_step_wherever_it_joins_or_a_byte_is_lost() {
        for (word, status, actual) in [(0, 1, 500), (7, 0x0123, -3), (0, 0, 0x0100)] {
            let request = Telegram { word, ..POLL };
            let reply = request.reply(status, actual);
            let stream = [request.encode(), reply.encode()].concat().repeat(8);
            let exchange = [Seen::Request(request), Seen::Reply(reply, Some(request))];
            for offset in 0..20 {
                let mut damaged = stream.clone();
                damaged.remove(40 + offset);
                for (bytes, chunk) in
                    [(&stream[offset..], 1), (&stream[offset..], 64), (&damaged, 7)]
                {
                    let seen = decode(bytes, chunk);
                    assert!(
                        seen.ends_with(&[exchange.clone(), exchange.clone()].concat()),
                        "{offset}: {seen:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_repeated_request_is_no_reply() {
        let mut traffic = Traffic::default();
        for _ in 0..2 {
            let seen = [traffic.receive(&POLL.encode()), traffic.pause()].concat();
            assert_eq!(seen, [Seen::Request(POLL), Seen::Unanswered(POLL)]);
        }
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn every_byte_is_reported_once(
            stream in prop::collection::vec(prop_oneof![0..3u8, any::<u8>()], 0..200),
            chunk in 1..50usize,
        ) {
            let bytes = decode(&stream, chunk).into_iter().flat_map(|seen| match seen {
                Seen::Request(telegram) | Seen::Reply(telegram, _) => telegram.encode().to_vec(),
                Seen::Noise(bytes) => bytes,
                Seen::Unanswered(_) => Vec::new(),
            });
            prop_assert_eq!(bytes.collect::<Vec<_>>(), stream);
        }
    }
}
