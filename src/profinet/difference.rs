//! How a device says that its modules are not as a controller expects them.

use bytes::BufMut;

use super::Place;
use super::reader::{Reader, Writer};

const BLOCK: u16 = 0x8104;

// The states of a module.
const NO_MODULE: u16 = 0;
const WRONG_MODULE: u16 = 1;
const PROPER_MODULE: u16 = 2;

/// In a submodule's state, bits 11 to 14 say what is there, and bits 7 to 10 who has it.
const WRONG_SUBMODULE: u16 = 0x8000 | 2 << 11;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Difference {
    /// Another one is in this slot, or none.
    Module(u16),
    /// It belongs to another controller.
    Taken,
}

/// The first that matters. A device also lists the submodules that merely have a diagnosis.
pub fn find(blocks: &[u8]) -> Option<Difference> {
    let module = |body: &mut Reader| {
        let (slot, state) = (body.u16()?, body.skip(4)?.u16()?);
        let submodules = body.list(|body| body.skip(6)?.u16())?;
        let is_wrong = matches!(state, NO_MODULE | WRONG_MODULE)
            || submodules.iter().any(|state| state >> 11 & 0xF >= 2);
        let is_taken = submodules.iter().any(|state| state >> 7 & 0xF >= 2);
        Some(is_taken.then_some(Difference::Taken).or(is_wrong.then_some(Difference::Module(slot))))
    };
    let apis = Reader::new(blocks).blocks(BLOCK).next()?.list(|body| body.skip(4)?.list(module))?;
    apis.into_iter().flatten().flatten().next()
}

/// Nothing if there are none.
pub fn report(wrong: &[Place]) -> Vec<u8> {
    let modules: Vec<_> = wrong.chunk_by(|one, next| one.slot == next.slot).collect();
    let mut blocks = Vec::new();
    if !wrong.is_empty() {
        blocks.put_block(BLOCK, |body| {
            body.put_list(&[0], |body, &api| body.put_u32(api));
            body.put_list(&modules, |body, places| {
                body.put_words(&[places[0].slot, 0, 0, PROPER_MODULE]);
                body.put_list(places, |body, at| {
                    body.put_words(&[at.subslot, 0, 0, WRONG_SUBMODULE])
                });
            });
        });
    }
    blocks
}
