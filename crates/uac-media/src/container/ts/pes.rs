//! Reassembles the PES packets of one PID, and detects splices from their timestamps.

use anyhow::{Result, ensure};
use uac_timecode::ts::{Packet, PesHeader, StreamKind};
use uac_timecode::{Interval, Ticks};

use super::packets::PLAIN_PAYLOAD;
use crate::codec::{self, Codec, LONGEST_PICTURE};
use crate::rules::display_order::LONGEST_REORDERING;

/// A forward jump in the decoding timestamps of more than this is a gap or a splice. The limit is long
/// enough for video at one frame a second to count as continuous.
const LONGEST_STEP: Interval = Interval::from_millis(1500);
const DISCONTINUITY: u8 = 0x80;
const RANDOM_ACCESS: u8 = 0x40;
const HAS_PCR: u8 = 0x10;
/// This mask selects two flags of the adaptation field: `random_access_indicator` and
/// `elementary_stream_priority_indicator`. Both describe the start of a PES packet, so if that start moves to
/// another transport packet, the flags must move with it.
pub const START_FLAGS: u8 = 0x60;

pub fn codec_of(kind: StreamKind) -> Option<&'static dyn Codec> {
    codec::find(|names| names.stream_kinds.contains(&kind))
}

fn has_flags(packet: &Packet<'_>, wanted: u8) -> bool {
    (packet.adaptation.first()).is_some_and(|flags| flags & wanted == wanted)
}

/// Returns whether a packet signals a new time base, with a PCR and the discontinuity indicator.
pub fn starts_time_base(packet: &Packet<'_>) -> bool {
    has_flags(packet, DISCONTINUITY | HAS_PCR)
}

/// Parses a PES header, even if the packet length that it states is shorter than the header. Some
/// muxers let the length of a large picture wrap at 16 bits.
fn parse_header(bytes: &[u8]) -> Option<PesHeader> {
    const LONGEST_HEADER: usize = 9 + 255;
    PesHeader::parse(bytes).or_else(|| {
        let mut header = bytes[..bytes.len().min(LONGEST_HEADER)].to_vec();
        header.get_mut(4..6)?.fill(0);
        PesHeader::parse(&header)
    })
}

/// Returns the PTS of the PES packet that starts in this transport packet, if one does.
pub fn pts_in(packet: &Packet<'_>) -> Option<Ticks> {
    parse_header(packet.payload.filter(|_| packet.starts_unit)?)?.pts
}

/// Reassembles PES packets. Each is taken to run until the next one starts, whatever length it states.
#[derive(Default)]
pub struct PesGatherer {
    /// This holds the current PES packet, and is empty until the first one starts.
    bytes: Vec<u8>,
    continuity: Option<u8>,
    last_dts: Option<Ticks>,
    /// This is the highest PTS since the last splice.
    last_shown: Option<Ticks>,
    /// `is_key` is true if the current PES packet is marked as a key frame. `follows_key` is true if the
    /// previous PES packet was marked as a key frame.
    is_key: bool,
    follows_key: bool,
    /// `has_leapt` is set if the continuity counter jumped at the latest transport packet. `follows_leap`
    /// is set if the counter jumped at the start of the current PES packet.
    has_leapt: bool,
    follows_leap: bool,
    /// This is set once any PES packet has had a DTS.
    has_seen_dts: bool,
    /// `expects_time_base` is set if a new time base has been signalled for the next PES packet.
    /// `has_time_base` is set if a new time base was signalled for the current PES packet.
    pub expects_time_base: bool,
    has_time_base: bool,
    start_flags: u8,
}

/// Holds a whole PES packet.
pub struct Pes<'a> {
    pub header: &'a [u8],
    pub data: &'a [u8],
    /// The PTS is unwrapped, so it keeps counting beyond 33 bits.
    pub pts: Option<Interval>,
    /// This is set if the timestamps have gone backwards, or have jumped to a new time base.
    pub is_splice: bool,
    /// The PES packet's first transport packet had these [`START_FLAGS`].
    pub start_flags: u8,
    /// This is set if the timestamps have jumped forwards within the same time base.
    pub follows_gap: bool,
}

impl PesGatherer {
    /// Notes a packet's continuity counter, and returns whether the packet repeats the previous one, as
    /// ISO/IEC 13818-1 allows.
    pub fn is_duplicate(&mut self, packet: &Packet<'_>) -> bool {
        self.has_leapt = self
            .continuity
            .is_some_and(|last| (last + 1) & 0xF != packet.continuity);
        let has_same_count = packet.payload.is_some()
            && self.continuity.replace(packet.continuity) == Some(packet.continuity);
        has_same_count
            && !has_flags(packet, DISCONTINUITY)
            && (packet.payload).is_some_and(|payload| self.bytes.ends_with(payload))
    }

    /// Adds a transport packet's payload. If the packet starts a new PES packet, call [`Self::take`]
    /// first, or the previous PES packet is lost.
    #[inline]
    pub fn push(&mut self, packet: &Packet<'_>) -> Result<()> {
        if packet.starts_unit {
            self.bytes.clear();
            self.start_flags = packet
                .adaptation
                .first()
                .map_or(0, |flags| flags & START_FLAGS);
            self.follows_leap = self.has_leapt;
            (self.follows_key, self.is_key) = (self.is_key, has_flags(packet, RANDOM_ACCESS));
            self.has_time_base =
                std::mem::take(&mut self.expects_time_base) || has_flags(packet, DISCONTINUITY);
        }
        if packet.starts_unit || self.has_begun() {
            let payload = packet.payload.unwrap_or_default();
            // The two arms look the same, but the length in the first arm is a constant. The compiler therefore
            // inlines that copy, and does not call `memcpy`.
            match payload.as_array::<PLAIN_PAYLOAD>() {
                Some(payload) => self.bytes.extend_from_slice(payload),
                None => self.bytes.extend_from_slice(payload),
            }
        }
        ensure!(
            self.bytes.len() < LONGEST_PICTURE,
            "it has a picture of more than 64 MiB"
        );
        Ok(())
    }

    pub fn has_begun(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// Returns the PES packet that has been gathered. If the bytes have no valid PES header, they are
    /// all returned in `header`.
    pub fn take(&mut self) -> Pes<'_> {
        let header = parse_header(&self.bytes);
        let unwrapped = |ticks: Ticks| {
            self.last_dts
                .map_or(ticks, |last| last.nearest_with_low_bits(ticks.0, 33))
        };
        let pts = header.and_then(|header| header.pts).map(unwrapped);
        let dts = header.and_then(|header| header.dts).map(unwrapped);
        self.has_seen_dts |= dts.is_some();
        let step = (dts.or(pts).zip(self.last_dts))
            .map_or(Interval::ZERO, |(now, then)| (now - then).into());
        self.last_dts = dts.or(pts).or(self.last_dts);
        // Some muxers write no DTS even though frames are reordered. `step` then comes from the PTS, and
        // may be negative without a splice.
        let leeway = if self.has_seen_dts || self.has_time_base {
            Interval::ZERO
        } else {
            LONGEST_REORDERING
        };
        // In a continuous stream, a key frame is shown after all the frames that precede it. A key frame whose
        // PTS is no later than an earlier frame's PTS therefore indicates a splice, and `overlaps` tests for
        // that. There are two exceptions. First, some muxers mark every frame as a key frame, so the test
        // applies only if the previous frame was not marked. Second, some muxers put a key frame's parameter
        // sets in a separate PES packet, so a repeated timestamp counts only if the continuity counter jumped
        // too.
        let overlaps = self.is_key
            && !self.follows_key
            && (step != Interval::ZERO || self.follows_leap)
            && pts
                .zip(self.last_shown)
                .is_some_and(|(pts, last)| pts <= last);
        let is_splice = overlaps || step < -leeway || step > LONGEST_STEP && self.has_time_base;
        self.last_shown = pts.max(self.last_shown.filter(|_| !is_splice));
        let (header, data) = self
            .bytes
            .split_at(header.map_or(self.bytes.len(), |header| header.size));
        Pes {
            header,
            data,
            pts: pts.map(Interval::from),
            is_splice,
            start_flags: self.start_flags,
            follows_gap: !is_splice && step > LONGEST_STEP,
        }
    }
}

/// A PES packet starts in `packet`. This function says whether that PES packet continues the data of
/// the previous PES packet. The sign of a continuation is that the data after the PES header does not
/// begin with a start code.
pub fn continues_a_unit(packet: &Packet<'_>) -> bool {
    let payload = packet.payload.unwrap_or_default();
    let data = parse_header(payload).map_or(&[][..], |header| &payload[header.size..]);
    !data.is_empty() && !data.starts_with(&[0, 0, 1]) && !data.starts_with(&[0, 0, 0])
}
