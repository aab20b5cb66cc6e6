//! Reads and writes the big-endian bit fields of ANC packets. A general-purpose bit library is not used
//! because it is too slow for the forty or so fields that every frame has.

pub(super) struct Writer<'a> {
    bytes: &'a mut Vec<u8>,
    pending: u64,
    count: u32,
}

impl<'a> Writer<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self {
            bytes,
            pending: 0,
            count: 0,
        }
    }

    /// Writes the lowest `width` bits of `value`. `width` must be at most 32.
    #[inline]
    pub fn put(&mut self, width: u32, value: u32) {
        self.pending = self.pending << width | u64::from(value) & ((1 << width) - 1);
        self.count += width;
        if self.count >= 32 {
            self.count -= 32;
            self.bytes
                .extend_from_slice(&((self.pending >> self.count) as u32).to_be_bytes());
        }
    }

    /// Writes out the pending bits, and fills the last byte with ones.
    #[inline]
    pub fn finish(mut self) {
        self.put(self.count.wrapping_neg() % 8, 0xFF);
        let last = self.pending.to_be_bytes();
        self.bytes
            .extend_from_slice(&last[last.len() - self.count as usize / 8..]);
    }
}

pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    /// Reads `width` bits, where `width` is from 1 to 32. Bits past the end of the data read as zeros, and
    /// [`Self::rest`] then returns `None`.
    #[inline]
    pub fn take(&mut self, width: u32) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let window = match rest.first_chunk() {
            Some(bytes) => u64::from_be_bytes(*bytes),
            None => {
                (rest.iter().rev()).fold(0, |window, byte| window >> 8 | u64::from(*byte) << 56)
            }
        };
        let value = window << (self.position % 8) >> (64 - width);
        self.skip(width);
        value as u32
    }

    /// Returns the whole bytes that have not been read, or `None` if the reader has run past the end.
    pub fn rest(&self) -> Option<&'a [u8]> {
        self.bytes.get(self.position.div_ceil(8)..)
    }
}
