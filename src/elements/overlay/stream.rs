//! Works out the text for each frame.

use uac_timecode::LeapTable;

use super::template::Template;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::segment_of;
use crate::meta::reader::TimecodeReader;

pub struct TextMaker {
    pub template: Template,
    leaps: LeapTable,
    reader: TimecodeReader,
}

impl TextMaker {
    pub fn new(template: Template, leaps: LeapTable) -> Self {
        let reader = TimecodeReader::new(leaps.clone(), None, None);
        Self {
            template,
            leaps,
            reader,
        }
    }

    pub fn event(&mut self, event: &gst::EventRef) {
        match event.view() {
            gst::EventView::Caps(caps) => self.reader.frames.set_caps(caps.caps()),
            gst::EventView::Segment(segment) => {
                self.reader.start_segment(segment_of(segment).as_ref())
            }
            _ => {}
        }
    }

    pub fn text_for(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> String {
        let found = self.reader.read(buffer, out);
        out.stats.count(Counter::Frames);
        if found.reading.is_none() {
            out.stats.count(Counter::Unlabelled);
        }
        let writers_leaps = found.dating.map(|dating| dating.leaps(&self.leaps));
        let leaps = writers_leaps.as_ref().unwrap_or(&self.leaps);
        self.template.fill(found.reading.as_ref(), leaps)
    }
}
