//! Works out which frame, or which field of a frame, each buffer holds.
//!
//! Raw video marks a field in the buffer's flags. H.264 and H.265 mark a field only in their slice headers, and their
//! caps may give the field rate in place of the frame rate.

use uac_media::codec::Picture;
use uac_media::rules::frame_rate::FrameRate;
use uac_timecode::Field;

use super::anc::AncFormat;
use super::coded::CodedVideo;
use super::video::VideoFormat;

#[derive(Clone, Debug, Default)]
pub struct FramePart {
    /// This says which field the buffer holds. The value is `None` if the buffer holds a whole frame.
    pub field: Option<Field>,
    /// This is the timestamp of the whole frame, even if the buffer is its second field.
    pub pts: Option<gst::ClockTime>,
    pub picture: Option<Picture>,
}

#[derive(Debug, Default)]
pub struct Frames {
    /// This is the video format from the caps. If the buffers turn out to hold one coded field each, the
    /// format is marked as interlaced, and its frame rate is halved if the caps seem to give the field rate.
    pub format: VideoFormat,
    pub is_anc: bool,
    pub coded: CodedVideo,
    stated: VideoFormat,
    says_progressive: bool,
    last_first_field: Option<gst::ClockTime>,
}

impl Frames {
    pub fn set_caps(&mut self, caps: &gst::CapsRef) {
        let anc = AncFormat::from_caps(caps);
        let stated = anc.map_or_else(|| VideoFormat::from_caps(caps), |anc| anc.video);
        if std::mem::replace(&mut self.stated, stated) != stated {
            self.format = stated;
        }
        self.is_anc = anc.is_some();
        self.says_progressive =
            (caps.structure(0)).is_some_and(|caps| caps.get("interlace-mode") == Ok("progressive"));
        // An error is ignored here. If the codec data is damaged, the stream's pictures are just not read.
        let _ = self.coded.set_caps(caps);
    }

    pub fn forget_fields(&mut self) {
        self.last_first_field = None;
    }

    /// Returns which part of a frame a buffer holds. The caller must pass every buffer exactly once, in order. If the
    /// caps say that the video is progressive, the buffer's bytes are read only if `wants_sei` is true.
    pub fn examine(&mut self, buffer: &gst::BufferRef, wants_sei: bool) -> FramePart {
        let stream = (self.coded.stream()).filter(|_| wants_sei || !self.says_progressive);
        match stream.and_then(|stream| Some(stream.read(&buffer.map_readable().ok()?))) {
            Some(pictures) => self.part_with_pictures(buffer, pictures),
            None => self.part_by_flags(buffer),
        }
    }

    fn part_by_flags(&self, buffer: &gst::BufferRef) -> FramePart {
        FramePart {
            field: self.format.field_of(buffer),
            pts: self.format.frame_pts(buffer),
            picture: None,
        }
    }

    fn part_with_pictures(&mut self, buffer: &gst::BufferRef, pictures: Vec<Picture>) -> FramePart {
        let [
            Picture {
                fields: Some(1),
                is_second_field,
                ..
            },
        ] = pictures[..]
        else {
            return FramePart {
                picture: pictures
                    .into_iter()
                    .find(|picture| !picture.is_second_field),
                ..self.part_by_flags(buffer)
            };
        };
        let stream_rate = self.coded.stream().and_then(|stream| stream.frame_rate());
        self.format = self
            .stated
            .of_field_pictures(stream_rate.and_then(FrameRate::timecode_rate));
        let (field, pts) = match is_second_field {
            true => (Field::Second, self.frame_of_second_field(buffer.pts())),
            false => (Field::First, buffer.pts()),
        };
        if !is_second_field {
            self.last_first_field = pts;
        }
        let (field, picture) = (Some(field), pictures.into_iter().next());
        FramePart {
            field,
            pts,
            picture,
        }
    }

    /// Returns the timestamp of the frame that a second field belongs to. The field's buffer may have the first field's
    /// timestamp, a timestamp of its own, or no timestamp.
    fn frame_of_second_field(&self, pts: Option<gst::ClockTime>) -> Option<gst::ClockTime> {
        let (Some(pts), Some(frame)) = (pts, self.format.frame_duration()) else {
            return self.last_first_field;
        };
        let partner = (self.last_first_field)
            .filter(|first| (*first..first.saturating_add(frame)).contains(&pts));
        partner.or(Some(pts.saturating_sub(frame / 2)))
    }
}
