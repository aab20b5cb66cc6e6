//! Reads the timecode in a buffer's metas, and writes it into the buffer's bytes as SEI.

use uac_media::codec::Extras;
use uac_media::rules::misb::{Stamp, Timescale};
use uac_timecode::{FrameRecord, LeapTable};

use super::CAT;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::caps::coded::CodedVideo;
use crate::meta::reader::{Carrier, TimecodeReader};
use crate::meta::timecode;

pub struct Inserter {
    leaps: LeapTable,
    pub reader: TimecodeReader,
    video: CodedVideo,
    misb: Option<Timescale>,
}

impl Inserter {
    pub fn new(leaps: LeapTable, misb: Option<Timescale>) -> Self {
        Self {
            reader: TimecodeReader::new(leaps.clone(), None, None),
            leaps,
            video: CodedVideo::default(),
            misb,
        }
    }

    pub fn set_caps(&mut self, caps: &gst::CapsRef, out: &mut Outbox<'_>) {
        self.reader.frames.set_caps(caps);
        if let Err(cause) = self.video.set_caps(caps) {
            out.trouble(
                Counter::BadPackets,
                format_args!("the video goes on without timecode: {cause}"),
            );
        }
    }

    /// Returns the timecode record to write into a frame's SEI. Returns `None` if the frame's timecode was
    /// read from the codec's standard timecode SEI, so that the existing SEI is left as it is. A video parser
    /// may have put a `GstVideoTimeCodeMeta` on such a frame, but that meta is ignored, because it is only a
    /// less complete copy of the SEI.
    fn record(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> Option<FrameRecord> {
        let found = self.reader.read(buffer, out);
        let in_metas = found.carrier != Carrier::StandardSei;
        let dating = timecode::extras(buffer)
            .and_then(|extras| extras.dating)
            .filter(|_| found.carrier == Carrier::Packets);
        found
            .record(&self.leaps)
            .filter(|_| in_metas)
            .map(|record| FrameRecord {
                dating: dating.or(record.dating),
                ..record
            })
    }

    fn misb_stamp(&self, record: &FrameRecord) -> Option<Stamp> {
        let (timescale, leaps) = (self.misb?, record.dating?.leaps(&self.leaps));
        let start = record.label.rate().start_of(record.frame(true)?);
        let is_locked = record.frame(false).is_some();
        Stamp::at(start, is_locked, timescale, &leaps)
    }

    pub fn stamp(&mut self, buffer: &mut gst::BufferRef, out: &mut Outbox<'_>) {
        let record = self.record(buffer, out);
        gst::log!(CAT, obj = out.element, "writes {record:?}");
        // If the frame's absolute time is unknown, no new MISB time stamp is written. The frame then keeps any
        // MISB time stamp that it already has.
        let misb = record.and_then(|record| self.misb_stamp(&record));
        let extras = Extras {
            replaces_misb: misb.is_some(),
            misb,
            ..Extras::default()
        };
        let mut bytes = Vec::with_capacity(buffer.size() + 128);
        let outcome = (self.video.stream().zip(buffer.map_readable().ok()))
            .map(|(stream, old)| stream.stamp(&old, record, &extras, &mut bytes));
        match outcome {
            Some(Ok((stamped, unstamped))) => {
                (0..stamped + unstamped).for_each(|_| out.stats.count(Counter::Frames));
                (0..unstamped).for_each(|_| out.stats.count(Counter::Unlabelled));
                buffer.replace_all_memory(gst::Memory::from_mut_slice(bytes));
            }
            Some(Err(cause)) => out.trouble(
                Counter::BadPackets,
                format_args!("a frame goes on unchanged: {cause}"),
            ),
            None => {}
        }
    }
}
