use crate::Ticks;

const PRIVATE_STREAM_START: [u8; 4] = [0, 0, 1, 0xBD];

/// A `PesHeader` holds the sizes and the timestamps from the header of a PES packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PesHeader {
    /// The header takes this many bytes.
    pub size: usize,
    /// The whole packet takes this many bytes. The size is `None` if the packet runs until the next packet
    /// starts, as a video packet may.
    pub packet_size: Option<usize>,
    /// The presentation timestamp has 33 bits, and is `None` if the header does not state it.
    pub pts: Option<Ticks>,
    /// The decoding timestamp is normally stated only if it differs from the presentation timestamp.
    pub dts: Option<Ticks>,
}

impl PesHeader {
    /// Parses a PES header. Returns `None` unless `bytes` starts with a complete and valid header.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[0, 0, 1, _, high, low, 0x80..0xC0, flags, length], rest) =
            bytes.split_first_chunk()?
        else {
            return None;
        };
        let fields = rest.get(..length.into())?;
        let timestamp = |offset: usize| {
            let [a, b, c, d, e] = fields.get(offset..)?.first_chunk::<5>()?.map(i64::from);
            Some(Ticks(
                (a >> 1 & 7) << 30 | b << 22 | (c >> 1) << 15 | d << 7 | e >> 1,
            ))
        };
        let (size, stated) = (
            9 + fields.len(),
            usize::from(u16::from_be_bytes([high, low])),
        );
        (stated == 0 || stated + 6 >= size).then(|| Self {
            size,
            packet_size: (stated != 0).then_some(stated + 6),
            pts: timestamp(0).filter(|_| flags & 0x80 != 0),
            dts: timestamp(5).filter(|_| flags & 0xC0 == 0xC0),
        })
    }
}

/// Finds the PES packets of a private stream, such as ST 2038, in one PID's payloads.
///
/// The scanner relies on start codes and lengths, because some equipment packs PES packets back to back and
/// does not flag their starts.
#[derive(Clone, Debug, Default)]
pub struct PrivateStreamScanner {
    bytes: Vec<u8>,
    taken: usize,
}

impl PrivateStreamScanner {
    /// Adds the payload of the PID's next transport packet to the buffered bytes.
    pub fn push(&mut self, payload: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.taken));
        self.bytes.extend(payload);
    }

    /// Discards the buffered bytes, and returns whether they began with an unfinished PES packet.
    pub fn abandon(&mut self) -> bool {
        let had_one = self.bytes[self.taken..].starts_with(&PRIVATE_STREAM_START);
        *self = Self::default();
        had_one
    }

    /// Returns the header and the data of the next complete PES packet.
    pub fn pop(&mut self) -> Option<(PesHeader, &[u8])> {
        loop {
            let rest = &self.bytes[self.taken..];
            let Some(start) = rest
                .windows(4)
                .position(|window| window == PRIVATE_STREAM_START)
            else {
                self.taken += rest.len().saturating_sub(3);
                return None;
            };
            self.taken += start;
            let packet = &self.bytes[self.taken..];
            let size = 6 + usize::from(u16::from_be_bytes(*packet.get(4..)?.first_chunk()?));
            let Some(header) = PesHeader::parse(packet.get(..size)?) else {
                self.taken += 1;
                continue;
            };
            self.taken += size;
            return Some((
                header,
                &self.bytes[self.taken - size + header.size..self.taken],
            ));
        }
    }
}
