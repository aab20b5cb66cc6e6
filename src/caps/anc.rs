//! Builds and reads the caps of ANC that travels as a stream of its own, in GStreamer's `meta/x-st-2038`.
//!
//! An ST 2038 stream does not state a frame rate, so our caps add the frame rate and the interlace mode of
//! the video.

use uac_timecode::Raster;

use super::video::VideoFormat;

const MEDIA_TYPE: &str = "meta/x-st-2038";

/// The alignment says how much ANC one buffer holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alignment {
    /// A buffer holds the ANC of a whole frame, or of one field if the buffer has field flags.
    #[default]
    Frame,
    Line,
    Packet,
}

impl Alignment {
    const NAMES: [&str; 3] = ["frame", "line", "packet"];

    /// Returns the largest alignment that downstream accepts.
    pub fn choose(allowed: &gst::Caps) -> Self {
        let takes = |alignment: &Self| allowed.can_intersect(&caps(*alignment, None, None));
        [Self::Frame, Self::Line, Self::Packet]
            .into_iter()
            .find(takes)
            .unwrap_or_default()
    }
}

pub fn sink_caps() -> gst::Caps {
    gst::Caps::new_empty_simple(MEDIA_TYPE)
}

pub fn src_caps() -> gst::Caps {
    gst::Caps::builder(MEDIA_TYPE)
        .field("alignment", gst::List::new(Alignment::NAMES))
        .build()
}

pub fn caps(
    alignment: Alignment,
    frame_rate: Option<(u32, u32)>,
    interlace_mode: Option<&str>,
) -> gst::Caps {
    let fraction = |(numerator, denominator): (u32, u32)| {
        gst::Fraction::new(numerator as i32, denominator as i32)
    };
    gst::Caps::builder(MEDIA_TYPE)
        .field("alignment", Alignment::NAMES[alignment as usize])
        .field_if_some("framerate", frame_rate.map(fraction))
        .field_if_some("interlace-mode", interlace_mode)
        .build()
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AncFormat {
    /// This is the format of the video that the ANC belongs to.
    pub video: VideoFormat,
    pub alignment: Alignment,
}

impl AncFormat {
    /// Reads the ANC format from `caps`. Returns `None` if the caps are not `meta/x-st-2038`.
    pub fn from_caps(caps: &gst::CapsRef) -> Option<Self> {
        let structure = caps.structure(0).filter(|caps| caps.has_name(MEDIA_TYPE))?;
        let mut video = VideoFormat::from_caps(caps);
        video.has_field_buffers = true;
        let alignment = match structure.get("alignment") {
            Ok("frame") => Alignment::Frame,
            Ok("line") => Alignment::Line,
            // If the caps state no alignment, a buffer may hold as little as one packet.
            _ => Alignment::Packet,
        };
        Some(Self { video, alignment })
    }

    /// Says whether a buffer is the last of its frame. For a buffer with field flags, says whether it is the last of
    /// its field.
    pub fn ends_unit(&self, buffer: &gst::BufferRef) -> bool {
        let may_end_only_a_field =
            self.video.raster != Raster::Progressive && self.video.field_of(buffer).is_none();
        self.alignment == Alignment::Frame
            || buffer.flags().contains(gst::BufferFlags::MARKER) && !may_end_only_a_field
    }
}
