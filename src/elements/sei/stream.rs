//! From a buffer's metas to SEI in its bytes.

use uac_media::codec::Extras;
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
}

impl Inserter {
    pub fn new(leaps: LeapTable) -> Self {
        Self {
            reader: TimecodeReader::new(leaps.clone(), None, None),
            leaps,
            video: CodedVideo::default(),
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

    /// A frame that has only the standard SEI keeps it. A parser's stock meta is a poorer copy of that.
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

    pub fn stamp(&mut self, buffer: &mut gst::BufferRef, out: &mut Outbox<'_>) {
        let record = self.record(buffer, out);
        gst::log!(CAT, obj = out.element, "writes {record:?}");
        let mut bytes = Vec::with_capacity(buffer.size() + 128);
        let outcome = (self.video.stream().zip(buffer.map_readable().ok()))
            .map(|(stream, old)| stream.stamp(&old, record, &Extras::default(), &mut bytes));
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
