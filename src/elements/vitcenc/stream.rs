//! Reads the timecode in a frame's metas, and draws it as VITC in the rows of the picture.

use gst_video::{VideoBufferFlags, VideoFieldOrder, VideoFrameRef, VideoInfo, prelude::*};
use uac_timecode::{CodeWord, Label, LeapTable, vitc};

use super::CAT;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::segment_of;
use crate::caps::pixels;
use crate::meta::reader::TimecodeReader;

pub struct VitcWriter {
    reader: TimecodeReader,
    info: Option<VideoInfo>,
}

impl Default for VitcWriter {
    fn default() -> Self {
        // This element only copies code words and works out no instants, so any leap-second table will do.
        let reader = TimecodeReader::new(LeapTable::built_in(), None, None);
        Self { reader, info: None }
    }
}

fn draw(buffer: &mut gst::BufferRef, info: &VideoInfo, label: Label, word: CodeWord) -> Option<()> {
    let is_top_first = match info.field_order() {
        VideoFieldOrder::Unknown => buffer.video_flags().contains(VideoBufferFlags::TFF),
        order => order == VideoFieldOrder::TopFieldFirst,
    };
    // `marks` holds VITC's field mark bit for the even rows and for the odd rows. In interlaced video, the
    // bit is set in the second field. At 50 or 60 frames a second, where two frames share a time address, it
    // is set in the second frame of each pair.
    let marks = match label.rate().multiplier() {
        1 if info.is_interlaced() => [!is_top_first, is_top_first],
        multiplier => [multiplier == 2 && label.sub_frame() == 1; 2],
    };
    let lines = marks.map(|mark| {
        Vec::from_iter(vitc::draw(
            word.with_mark(label.rate().base(), mark),
            info.width() as usize,
        ))
    });
    let mut frame = VideoFrameRef::from_buffer_ref_writable(buffer, info).ok()?;
    (pixels::vitc_rows(info.height()).into_iter())
        .try_for_each(|row| pixels::write_row(&mut frame, row, &lines[row as usize % 2]))
}

impl Stream for VitcWriter {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.reader.frames.set_caps(&caps);
        self.info = VideoInfo::from_caps(&caps).ok();
        if let Some(narrow) = self
            .info
            .take_if(|info| (info.width() as usize) < vitc::LEAST_WIDTH)
        {
            let (width, least) = (narrow.width(), vitc::LEAST_WIDTH);
            out.notice(
                Notice::NoRoomForVitc,
                format_args!(
                    "a width of {width} has no room for VITC: scale the video to {least} or more"
                ),
            );
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        if let gst::EventView::Segment(segment) = event.view() {
            self.reader.start_segment(segment_of(segment).as_ref());
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, mut buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Frames);
        let found = self.reader.read(&buffer, out);
        gst::log!(CAT, obj = out.element, "draws {:?}", found.reading);
        match found.label_and_word().zip(self.info.as_ref()) {
            Some(((label, word), info)) => {
                if draw(buffer.make_mut(), info, label, word).is_none() {
                    out.trouble(
                        Counter::Unlabelled,
                        "a frame goes without VITC: it is not the picture that its caps describe",
                    );
                }
            }
            None => out.stats.count(Counter::Unlabelled),
        }
        out.buffer(buffer);
        Ok(())
    }
}
