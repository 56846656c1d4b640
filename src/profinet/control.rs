//! The steps that lead from a connection to its data exchange, and the one that ends it.

use bytes::BufMut;

use super::reader::{ANSWER, Reader, Writer};

const DONE: u16 = 0x0008;

/// Numbered as their blocks are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// The controller has written all that it wants to.
    ParametersEnd = 0x0110,
    /// The device calls this one.
    ApplicationReady = 0x0112,
    Release = 0x0114,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Control {
    pub step: Step,
    pub connection: u128,
    pub session: u16,
}

impl Control {
    pub fn decode(blocks: &[u8]) -> Option<Self> {
        let (kind, mut body) = Reader::new(blocks).block()?;
        let steps = [Step::ParametersEnd, Step::ApplicationReady, Step::Release];
        let step = steps.into_iter().find(|&step| step as u16 == kind)?;
        Some(Self { step, connection: body.skip(2)?.uuid()?, session: body.u16()? })
    }

    pub fn request(self) -> Vec<u8> {
        let command = match self.step {
            Step::ParametersEnd => 1,
            Step::ApplicationReady => 2,
            Step::Release => 4,
        };
        self.encode(self.step as u16, command)
    }

    pub fn done(self) -> Vec<u8> {
        self.encode(self.step as u16 | ANSWER, DONE)
    }

    fn encode(self, kind: u16, command: u16) -> Vec<u8> {
        let mut blocks = Vec::new();
        blocks.put_block(kind, |body| {
            body.put_u16(0);
            body.put_u128(self.connection);
            body.put_words(&[self.session, 0, command, 0]);
        });
        blocks
    }
}
