//! Cuts a stream into access units. The stream may arrive in pieces of any size.

use anyhow::{Result, ensure};

use super::{Codec, LONGEST_PICTURE};

pub struct Splitter {
    codec: &'static dyn Codec,
    pending: Vec<u8>,
    /// This is the position in the stream of the first pending byte.
    position: u64,
    /// `push` does not look for the end of an access unit again until `pending` holds this many bytes.
    /// Searching a long picture from its start each time that a piece arrives would take quadratic time.
    wanted: usize,
}

impl Splitter {
    pub fn new(codec: &'static dyn Codec) -> Self {
        Self {
            codec,
            pending: Vec::new(),
            position: 0,
            wanted: 0,
        }
    }

    /// Returns the stream position of the first byte that has not yet been passed to `push`.
    pub fn end(&self) -> u64 {
        self.position + self.pending.len() as u64
    }

    /// Calls `take` with each access unit that is now complete, and with its position. An empty piece ends
    /// the stream. Every byte belongs to exactly one unit.
    pub fn push(
        &mut self,
        piece: &[u8],
        mut take: impl FnMut(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        if self.pending.len() > LONGEST_PICTURE / 2
            && self.pending.capacity() < self.pending.len() + piece.len()
        {
            // `Vec` would double its capacity here, and could then take twice the memory that the longest picture
            // needs. Reserve only enough for `LONGEST_PICTURE` bytes plus two pieces of this size.
            self.pending.reserve_exact(
                LONGEST_PICTURE.saturating_sub(self.pending.len()) + 2 * piece.len(),
            );
        }
        self.pending.extend_from_slice(piece);
        if !piece.is_empty() && self.pending.len() < self.wanted {
            return Ok(());
        }
        let mut rest = &self.pending[..];
        let last = |rest: &[u8]| (piece.is_empty() && !rest.is_empty()).then_some(rest.len());
        while let Some(size) = self.codec.access_unit_length(rest).or(last(rest)) {
            take(&rest[..size], self.position)?;
            (rest, self.position) = (&rest[size..], self.position + size as u64);
        }
        ensure!(
            rest.len() < LONGEST_PICTURE,
            "it has a picture of more than 64 MiB"
        );
        self.wanted = (2 * rest.len()).min(LONGEST_PICTURE);
        self.pending.drain(..self.pending.len() - rest.len());
        Ok(())
    }
}
