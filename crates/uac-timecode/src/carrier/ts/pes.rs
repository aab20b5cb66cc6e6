use crate::Ticks;

const PRIVATE_STREAM_START: [u8; 4] = [0, 0, 1, 0xBD];

/// The head of a PES packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PesHeader {
    /// Its own size.
    pub size: usize,
    /// The size of the whole packet; `None` if it runs until the next, as video's may.
    pub packet_size: Option<usize>,
    /// The presentation timestamp: 33 bits.
    pub pts: Option<Ticks>,
    /// The decoding timestamp, if it differs.
    pub dts: Option<Ticks>,
}

impl PesHeader {
    /// `None` unless `bytes` start with a whole header.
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
/// It goes by start codes and lengths, since some equipment packs them back to back and does not
/// flag their starts.
#[derive(Clone, Debug, Default)]
pub struct PrivateStreamScanner {
    bytes: Vec<u8>,
    taken: usize,
}

impl PrivateStreamScanner {
    /// Takes the next payload.
    pub fn push(&mut self, payload: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.taken));
        self.bytes.extend(payload);
    }

    /// Drops the packet in hand, and says whether there was one.
    pub fn abandon(&mut self) -> bool {
        let had_one = self.bytes[self.taken..].starts_with(&PRIVATE_STREAM_START);
        *self = Self::default();
        had_one
    }

    /// The next whole packet's header and data.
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
