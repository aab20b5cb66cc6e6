//! Finds VITC in the rows of a picture, and writes the timecode into the frame's metas.

use gst_video::{VideoFrameRef, VideoInfo};
use uac_timecode::{AtcPacket, AtcType, CodeWord, FrameRecord, LeapTable, Reader, Sighting, vitc};

use super::CAT;
use super::expectation::Expectation;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::interval;
use crate::caps::pixels;
use crate::caps::video::VideoFormat;
use crate::meta::frame_anc;
use crate::meta::timecode::Extras;
use crate::meta::writer::{Destination, MetaWriter, PacketTypes};

/// At least this many rows at the top of the picture are searched for VITC. The rows cover the vertical
/// blanking of SD. In a taller picture, proportionally more rows are searched.
const ROWS_SEARCHED: u32 = 48;

pub struct VitcReader {
    /// This is the built-in leap-second table. Any table would do, because `uactimecodeparse` works out the
    /// dates and this element does not.
    leaps: LeapTable,
    words: Reader,
    writer: MetaWriter,
    format: VideoFormat,
    info: Option<VideoInfo>,
    /// The search for VITC starts at this row, which is where a word was last read cleanly.
    row: u32,
    expectation: Expectation,
}

impl Default for VitcReader {
    fn default() -> Self {
        let leaps = LeapTable::built_in();
        Self {
            words: Reader::new(leaps.clone()),
            leaps,
            writer: MetaWriter::new(PacketTypes::VITC),
            format: VideoFormat::default(),
            info: None,
            row: 0,
            expectation: Expectation::default(),
        }
    }
}

impl VitcReader {
    fn find(&mut self, buffer: &gst::BufferRef) -> Option<CodeWord> {
        let info = self.info.as_ref()?;
        let frame = VideoFrameRef::from_buffer_ref_readable(buffer, info).ok()?;
        let rate = self
            .format
            .timecode_rate()
            .filter(|rate| rate.multiplier() == 1);
        let rows = ROWS_SEARCHED.max(info.height() / 12).min(info.height());
        let base = rate.map(|rate| rate.base());
        let mut lines = vec![Vec::new(); rows as usize];
        for row in (0..rows).map(|step| (self.row + step) % rows) {
            pixels::read_row(&frame, row, &mut lines[row as usize])?;
            if let Some(word) = vitc::read(&lines[row as usize], base) {
                self.row = row;
                return Some(word);
            }
        }
        // No row could be read cleanly, so try the reader for blurred rows. It is given each single row
        // first, and then the average of each pair of rows that are one or two rows apart. Averaging helps
        // because compression may have blurred different bits in each row. A word that is read in this way is
        // accepted only if the earlier frames predict it.
        let means = [1, 2, 3]
            .into_iter()
            .flat_map(|count| lines.windows(count))
            .map(|near| {
                let ends = near[0].iter().zip(&near[near.len() - 1]);
                Vec::from_iter(ends.map(|(one, other)| one.midpoint(*other)))
            });
        let mut words = means.filter_map(|line| vitc::read_blurred(&line, base));
        words.find(|word| self.expectation.is_met(buffer.pts().map(interval), *word))
    }

    fn record(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> Option<FrameRecord> {
        let word = self.find(buffer)?;
        let packet = AtcPacket {
            atc_type: AtcType::Vitc1,
            word,
        };
        let sighting = Sighting::of_packets(
            [packet],
            buffer.pts().map(interval),
            self.format.timecode_rate(),
        )?;
        let reading = self.words.read(sighting).map_err(|cause| {
            out.trouble(
                Counter::BadTimecodes,
                format_args!("a frame's timecode cannot be read: {cause}"),
            )
        });
        let label = reading.ok()??.label;
        self.expectation
            .learn(buffer.pts().map(interval), label, word);
        Some(FrameRecord {
            label,
            word,
            dating: None,
        })
    }
}

impl Stream for VitcReader {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        (self.format, self.info) = (
            VideoFormat::from_caps(&caps),
            VideoInfo::from_caps(&caps).ok(),
        );
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        if event.type_() == gst::EventType::Segment {
            self.words.reset();
            self.expectation = Expectation::default();
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, mut buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Frames);
        let record = self.record(&buffer, out);
        gst::log!(CAT, obj = out.element, "finds {record:?}");
        match record {
            Some(record) => {
                let destination = Destination {
                    format: &self.format,
                    field: None,
                    leaps: &self.leaps,
                };
                self.writer.write(
                    buffer.make_mut(),
                    &record,
                    Extras::default(),
                    destination,
                    out,
                );
            }
            None => {
                // No VITC was found. Remove any timecode that the frame already has, because elements downstream would
                // mistake that timecode for VITC.
                if frame_anc::has_timecode(&buffer, self.format.raster) {
                    frame_anc::remove_timecode(buffer.make_mut(), self.format.raster);
                }
                out.stats.count(Counter::Unlabelled);
            }
        }
        out.buffer(buffer);
        Ok(())
    }
}
