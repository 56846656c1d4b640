//! Takes numbers and blocks off the front of a message, and puts blocks together.

use bytes::BufMut;

/// An answer's block has its request's type with this bit.
pub const ANSWER: u16 = 0x8000;

#[derive(Debug, Clone, Copy)]
pub struct Reader<'a> {
    rest: &'a [u8],
    /// Only the header of a remote call may have its low bytes first.
    is_little_endian: bool,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, is_little_endian: false }
    }

    pub fn little_endian(self, is_little_endian: bool) -> Self {
        Self { is_little_endian, ..self }
    }

    pub fn rest(self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..count)
    }

    pub fn skip(&mut self, count: usize) -> Option<&mut Self> {
        self.take(count).and(Some(self))
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.number().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.number().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.number().map(u32::from_be_bytes)
    }

    /// Only its first three fields follow the byte order.
    pub fn uuid(&mut self) -> Option<u128> {
        let front = u64::from(self.u32()?) << 32 | u64::from(self.u16()?) << 16;
        let front = front | u64::from(self.u16()?);
        Some(u128::from(front) << 64 | u128::from(u64::from_be_bytes(self.array()?)))
    }

    /// A count, and then that many of something.
    pub fn list<T>(&mut self, mut entry: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.u16()?).map(|_| entry(self)).collect()
    }

    /// The next block's type, and what follows its version.
    pub fn block(&mut self) -> Option<(u16, Self)> {
        let (kind, length) = (self.u16()?, self.u16()?);
        Some((kind, *Self::new(self.take(length.into())?).skip(2)?))
    }

    /// Those of one type, among all that can be read.
    pub fn blocks(mut self, kind: u16) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || self.block()).filter(move |it| it.0 == kind).map(|it| it.1)
    }

    fn number<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes = self.array()?;
        if self.is_little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }
}

pub trait Writer: BufMut + Sized {
    fn put_words(&mut self, words: &[u16]) {
        words.iter().for_each(|&word| self.put_u16(word));
    }

    fn put_list<T>(&mut self, entries: &[T], mut put: impl FnMut(&mut Self, &T)) {
        self.put_u16(entries.len() as u16);
        entries.iter().for_each(|entry| put(self, entry));
    }

    /// In version 1.0.
    fn put_block(&mut self, kind: u16, fill: impl FnOnce(&mut Vec<u8>)) {
        let mut body = vec![1, 0];
        fill(&mut body);
        self.put_words(&[kind, body.len() as u16]);
        self.put_slice(&body);
    }
}

impl Writer for Vec<u8> {}
