//! Reads ST 2038 ancillary data from a transport stream, even on a PID that no table lists.

use anyhow::Result;
use uac_timecode::rfc8331::{Framer, Unit};
use uac_timecode::ts::{Packet, PrivateStreamScanner};
use uac_timecode::{AncPacket, AtcPacket, Ticks, st2038};

use crate::listing::{Listing, Words};

/// Timestamps that differ by at most this many ticks of the 90 kHz clock belong to one frame. Some equipment
/// gives the lines of a frame slightly different timestamps.
const SAME_FRAME: i64 = 90;
const MOST_PACKETS_IN_A_FRAME: usize = 4096;

#[derive(Default)]
pub struct AncPid {
    continuity: Option<u8>,
    scanner: PrivateStreamScanner,
    /// This is set once the PID has carried a whole ANC packet.
    stream: Option<AncStream>,
}

struct AncStream {
    words: Words,
    framer: Framer<()>,
    frame: Unit<()>,
}

impl AncPid {
    pub fn take(&mut self, packet: &Packet<'_>, listing: &mut Listing<'_>) -> Result<()> {
        let Some(payload) = packet.payload.filter(|_| !packet.is_scrambled) else {
            return Ok(());
        };
        let last = self.continuity.replace(packet.continuity);
        match last.map(|last| packet.continuity.wrapping_sub(last) % 16) {
            Some(0) => return Ok(()),
            Some(2..) => self.abandon(listing)?,
            _ => {}
        }
        self.scanner.push(payload);
        while let Some((header, data)) = self.scanner.pop() {
            let (packets, damage): (Vec<_>, Vec<_>) = st2038::read(data).partition(Result::is_ok);
            let packets: Vec<AncPacket> = packets.into_iter().flatten().collect();
            let is_anc = || {
                packets
                    .first()
                    .is_some_and(|packet| AtcPacket::from_anc(packet).is_ok())
            };
            if self.stream.is_none() && is_anc() {
                self.stream = Some(AncStream {
                    words: Words::new(format!("PID {:#x}", packet.pid), listing),
                    framer: Framer::new(listing.rate),
                    frame: Unit::new(header.pts.unwrap_or_default(), ()),
                });
            }
            if let Some(stream) = &mut self.stream {
                stream.words.summary(listing)?.unreadable += damage.len() as u64;
                stream.add(header.pts, packets, listing)?;
            }
        }
        Ok(())
    }

    fn abandon(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        if let (true, Some(stream)) = (self.scanner.abandon(), &mut self.stream) {
            stream.words.summary(listing)?.unreadable += 1;
        }
        Ok(())
    }

    pub fn finish(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.abandon(listing)?;
        self.stream.as_mut().map_or(Ok(()), |stream| {
            stream.end_frame(Ticks::default(), true, listing)?;
            stream.words.flush(listing)
        })
    }
}

impl AncStream {
    fn add(
        &mut self,
        pts: Option<Ticks>,
        mut packets: Vec<AncPacket>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let last = self.frame.timestamp;
        let pts = pts.map_or(last, |pts| last.nearest_with_low_bits(pts.0, 33));
        if (pts - last).0.abs() > SAME_FRAME || self.frame.packets.len() > MOST_PACKETS_IN_A_FRAME {
            self.end_frame(pts, false, listing)?;
        }
        self.frame.packets.append(&mut packets);
        Ok(())
    }

    fn end_frame(&mut self, next: Ticks, is_end: bool, listing: &mut Listing<'_>) -> Result<()> {
        self.framer
            .push(std::mem::replace(&mut self.frame, Unit::new(next, ())));
        while let Some((unit, timestamp)) = self.framer.pop(is_end) {
            self.words
                .add_anc(&unit.packets, timestamp, false, self.framer.rate(), listing)?;
        }
        Ok(())
    }
}
