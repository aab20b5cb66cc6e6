//! Remembers when each frame of a live feed arrived, because the frame's row may be printed much later.

use std::collections::VecDeque;

use uac_timecode::ts::PesHeader;
use uac_timecode::{Ticks, UtcTime};

const MOST_KEPT: usize = 1024;

#[derive(Default)]
pub struct Arrivals {
    /// Each entry holds the low 32 bits of a frame's timestamp, and the time at which that frame arrived.
    /// An RTP timestamp has only 32 bits, so the PTS of a transport stream is truncated to 32 bits too.
    recent: VecDeque<(u32, UtcTime)>,
    latest: Option<UtcTime>,
}

impl Arrivals {
    pub fn note(&mut self, bytes: &[u8], arrival: UtcTime) {
        const VIDEO_OR_PRIVATE: fn(&[u8]) -> bool =
            |start| matches!(start, [0, 0, 1, 0xBD | 0xE0..=0xEF]);
        let starts = bytes
            .windows(4)
            .enumerate()
            .filter(|(_, start)| VIDEO_OR_PRIVATE(start));
        let in_pes =
            starts.filter_map(|(at, _)| Some(PesHeader::parse(&bytes[at..])?.pts?.0 as u32));
        let in_rtp = rtp_types::RtpPacket::parse(bytes).map(|packet| packet.timestamp());
        self.recent
            .extend(in_pes.chain(in_rtp).map(|timestamp| (timestamp, arrival)));
        self.recent
            .drain(..self.recent.len().saturating_sub(MOST_KEPT));
        self.latest = Some(arrival);
    }

    /// Returns when the frame with this timestamp arrived. If that frame is not known, returns when the latest
    /// bytes arrived.
    pub fn of(&self, timestamp: Option<Ticks>) -> Option<UtcTime> {
        let own = timestamp
            .and_then(|wanted| self.recent.iter().find(|(own, _)| *own == wanted.0 as u32));
        own.map(|(_, arrival)| *arrival).or(self.latest)
    }
}
