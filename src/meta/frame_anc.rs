//! Reads and writes all the ANC on a video buffer, whichever metas hold it.

use smallvec::SmallVec;
use uac_timecode::{AncPacket, Field, Raster, st2038};

use super::reference::{self, PtpReference};
use super::timecode::{self, Extras};
use super::{record, remove, stock};

/// A frame usually has at most three ATC packets, of 29 bytes each.
const USUAL_SIZE: usize = 3 * 29;

#[derive(Clone, Debug, Default)]
pub struct FrameAnc {
    /// This holds the frame's ANC packets, each with the field that it belongs to. In progressive video,
    /// every packet has `Field::First`.
    pub packets: SmallVec<[(Field, AncPacket); 3]>,
}

impl FrameAnc {
    /// Collects the ANC packets in the metas of `buffer`. If the data in `GstUacTimecodeMeta` is damaged, the
    /// packets after the damage are left out. No warning is given here, because `uactimecodeparse` reports the
    /// damage.
    pub fn of(buffer: &gst::BufferRef, raster: Raster) -> Self {
        let mut anc = Self::default();
        timecode::with_packets(buffer, |bytes| {
            match timecode::second_field(buffer).and_then(|offset| bytes.split_at_checked(offset)) {
                Some((first, second)) => {
                    anc.extend(st2038::read(first).flatten(), Some(Field::First), raster);
                    anc.extend(st2038::read(second).flatten(), Some(Field::Second), raster);
                }
                None => anc.extend(st2038::read(bytes).flatten(), None, raster),
            }
        });
        #[cfg(feature = "v1_24")]
        {
            let ours = anc.packets.len();
            for (packet, field) in super::ancillary::read(buffer) {
                if anc.packets[..ours]
                    .iter()
                    .all(|(_, known)| *known != packet)
                {
                    anc.extend([packet], field, raster);
                }
            }
        }
        anc
    }

    /// Adds packets to `field`. If `field` is `None`, each packet's line number decides its field.
    pub fn extend(
        &mut self,
        packets: impl IntoIterator<Item = AncPacket>,
        field: Option<Field>,
        raster: Raster,
    ) {
        let field = field.filter(|_| raster != Raster::Progressive);
        let with_field =
            |packet: AncPacket| (field.unwrap_or_else(|| raster.field_of(&packet)), packet);
        packets
            .into_iter()
            .for_each(|packet| self.packets.push(with_field(packet)));
    }

    pub fn in_field(&self, field: Field) -> impl Iterator<Item = &AncPacket> {
        (self.packets.iter())
            .filter(move |(own, _)| *own == field)
            .map(|(_, packet)| packet)
    }

    /// Adds these packets to those that the buffer already has. If the new packets include timecode, the
    /// buffer's old timecode is removed.
    pub fn attach(mut self, buffer: &mut gst::BufferRef, raster: Raster, mut extras: Extras) {
        let mut old = Self::default();
        if has_our_meta_or(buffer, is_timecode) {
            let replaces_timecode = self.packets.iter().any(|(_, packet)| packet.is_timecode());
            old = Self::of(buffer, raster);
            old.packets
                .retain(|(_, packet)| !(replaces_timecode && packet.is_timecode()));
            self.packets.retain(|new| !old.packets.contains(new));
            if !replaces_timecode {
                let own = timecode::extras(buffer).unwrap_or_default();
                extras = Extras {
                    time: own.time.or(extras.time),
                    ..own
                };
            }
            remove(buffer, |meta| {
                timecode::is(meta) || replaces_timecode && is_timecode(meta)
            });
        }
        #[cfg(feature = "v1_24")]
        for (field, packet) in &self.packets {
            super::ancillary::add(
                buffer,
                packet,
                (raster != Raster::Progressive).then_some(*field),
            );
        }
        if !old.packets.is_empty() {
            self.packets.append(&mut old.packets);
            self.packets.sort_by_key(|(_, packet)| packet.line);
        }
        self.add_our_meta(buffer, raster, extras);
    }

    fn add_our_meta(&self, buffer: &mut gst::BufferRef, raster: Raster, extras: Extras) {
        let mut bytes = Vec::with_capacity(USUAL_SIZE);
        self.in_field(Field::First)
            .for_each(|packet| st2038::write(packet, &mut bytes));
        let second_field = (raster != Raster::Progressive).then_some(bytes.len());
        self.in_field(Field::Second)
            .for_each(|packet| st2038::write(packet, &mut bytes));
        timecode::add(buffer, &bytes, second_field, extras);
    }
}

/// Adds `packets` to the buffer, as [`FrameAnc::attach`] does. The packets must be sorted by line. Most
/// buffers arrive without metas. For such a buffer, this function can write the packets directly, without
/// first collecting them in a `FrameAnc`.
pub fn attach_timecode(
    buffer: &mut gst::BufferRef,
    packets: impl Iterator<Item = AncPacket>,
    field: Option<Field>,
    raster: Raster,
    extras: Extras,
    scratch: &mut Vec<u8>,
) {
    if cfg!(feature = "v1_24")
        || raster != Raster::Progressive
        || has_our_meta_or(buffer, is_timecode)
    {
        let mut anc = FrameAnc::default();
        anc.extend(packets, field, raster);
        return anc.attach(buffer, raster, extras);
    }
    scratch.clear();
    packets.for_each(|packet| st2038::write(&packet, scratch));
    timecode::add(buffer, scratch, None, extras);
}

/// Adds a `GstUacTimecodeMeta` to a buffer that has its ANC packets only in `GstAncillaryMeta`s. The new meta
/// holds a copy of those packets.
pub fn adopt(buffer: &mut gst::BufferRef, raster: Raster, extras: Extras) {
    FrameAnc::of(buffer, raster).add_our_meta(buffer, raster, extras);
}

/// Returns the PTP time at which a buffer's frame starts. A second field's reference timestamp is
/// ignored, because it may give the time of either the field or the whole frame.
pub fn frame_start(buffer: &gst::BufferRef, field: Option<Field>) -> Option<PtpReference> {
    let own = timecode::extras(buffer)
        .and_then(|extras| Some(PtpReference::new(extras.time?, extras.domain)));
    own.or_else(|| reference::ptp(buffer).filter(|_| field != Some(Field::Second)))
}

/// Says whether any of a buffer's metas holds timecode.
pub fn has_timecode(buffer: &gst::BufferRef, raster: Raster) -> bool {
    buffer.iter_meta::<gst::Meta>().next().is_some()
        && (buffer.iter_meta().any(|meta| is_timecode(&meta))
            || FrameAnc::of(buffer, raster)
                .packets
                .iter()
                .any(|(_, packet)| packet.is_timecode()))
}

/// Takes the timecode off a buffer, and leaves its other ANC.
pub fn remove_timecode(buffer: &mut gst::BufferRef, raster: Raster) {
    let mut anc = FrameAnc::of(buffer, raster);
    anc.packets.retain(|(_, packet)| !packet.is_timecode());
    remove(buffer, |meta| timecode::is(meta) || is_timecode(meta));
    if !anc.packets.is_empty() {
        anc.add_our_meta(buffer, raster, Extras::default());
    }
}

fn has_our_meta_or(
    buffer: &gst::BufferRef,
    is_wanted: fn(&gst::MetaRef<'_, gst::Meta>) -> bool,
) -> bool {
    buffer
        .iter_meta::<gst::Meta>()
        .any(|meta| timecode::is(&meta) || is_wanted(&meta))
}

fn is_timecode(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    #[cfg(feature = "v1_24")]
    if super::ancillary::is_timecode(meta) {
        return true;
    }
    stock::is(meta) || record::is(meta)
}
