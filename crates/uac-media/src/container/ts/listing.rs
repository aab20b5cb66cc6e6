//! ST 2038 and SEI in a transport stream. ST 2038 is found without tables too.

use std::collections::BTreeMap;
use std::io::BufRead;
use std::ops::ControlFlow;

use anyhow::Result;
use uac_timecode::rfc8331::{Framer, Unit};
use uac_timecode::ts::{NULL_PID, Packet, PrivateStreamScanner, StreamKind, Tables};
use uac_timecode::{AncPacket, AtcPacket, Ticks, st2038};

use super::packets::{TransportLayout, VideoPid, for_each_piece};
use crate::listing::{Listing, SeiStream, Words};

/// Some equipment gives the lines of one frame slightly different timestamps.
const SAME_FRAME: i64 = 90;
const MOST_PACKETS_IN_A_FRAME: usize = 4096;

pub fn read(
    input: &mut dyn BufRead,
    layout: TransportLayout,
    listing: &mut Listing<'_>,
) -> Result<()> {
    let (mut tables, mut anc) = (Tables::default(), BTreeMap::<u16, AncPid>::new());
    let mut videos = BTreeMap::<u16, Option<(VideoPid, SeiStream)>>::new();
    let outcome = for_each_piece(input, layout, |piece| {
        let Some(packet) = piece.packet().filter(|packet| packet.pid != NULL_PID) else {
            return Ok(ControlFlow::Continue(()));
        };
        tables.push(&packet);
        match tables.kind(packet.pid) {
            None | Some(StreamKind::Anc) => {
                anc.entry(packet.pid).or_default().take(&packet, listing)?
            }
            Some(kind) => {
                let name = || format!("PID {:#x}", packet.pid);
                let open = || Some((VideoPid::new(kind)?, SeiStream::new(name())));
                if let Some((video, sei)) = videos.entry(packet.pid).or_insert_with(open) {
                    for frame in video.push(Some(&packet))? {
                        sei.push(frame, listing)?;
                    }
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    });
    for (video, sei) in videos.values_mut().flatten() {
        for frame in video.push(None)? {
            sei.push(frame, listing)?;
        }
        sei.finish(listing)?;
    }
    for pid in anc.values_mut() {
        pid.finish(listing)?;
    }
    outcome
}

#[derive(Default)]
struct AncPid {
    continuity: Option<u8>,
    scanner: PrivateStreamScanner,
    /// Set once the PID has shown a whole ANC packet.
    stream: Option<AncStream>,
}

struct AncStream {
    words: Words,
    framer: Framer<()>,
    frame: Unit<()>,
}

impl AncPid {
    fn take(&mut self, packet: &Packet<'_>, listing: &mut Listing<'_>) -> Result<()> {
        let Some(payload) = packet.payload.filter(|_| !packet.is_scrambled) else {
            return Ok(());
        };
        let last = self.continuity.replace(packet.continuity);
        match last.map(|last| packet.continuity.wrapping_sub(last) % 16) {
            Some(0) => return Ok(()),
            Some(2..) => self.abandon(listing),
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
                    words: Words::new(format!("PID {:#x}", packet.pid), listing)?,
                    framer: Framer::new(listing.rate),
                    frame: Unit::new(header.pts.unwrap_or_default(), ()),
                });
            }
            if let Some(stream) = &mut self.stream {
                listing.summary(stream.words.stream).unreadable += damage.len() as u64;
                stream.add(header.pts, packets, listing)?;
            }
        }
        Ok(())
    }

    fn abandon(&mut self, listing: &mut Listing<'_>) {
        if let (true, Some(stream)) = (self.scanner.abandon(), &self.stream) {
            listing.summary(stream.words.stream).unreadable += 1;
        }
    }

    fn finish(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.abandon(listing);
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
