//! What the elements need to know of video caps, and of the caps of the ANC that goes with video.

use gst_video::{VideoBufferFlags, prelude::*};
use uac_timecode::{Field, Raster, Rate};

use super::anc::{self, Alignment};

/// Formats whose frames come in the order in which they are shown.
const IN_ORDER: &[&str] = &[
    "video/x-raw",
    "video/x-bayer",
    "video/x-av1",
    "video/x-cineform",
    "video/x-dnxhd",
    "video/x-dv",
    "video/x-ffv",
    "video/x-huffyuv",
    "video/x-prores",
    "video/x-theora",
    "video/x-vp8",
    "video/x-vp9",
    "image/jpeg",
    "image/jp2",
    "image/png",
    "image/x-j2c",
    "image/x-jpc",
    "image/x-jxsc",
];
const REORDERED: &[&str] = &[
    "video/x-h264",
    "video/x-h265",
    "video/x-h266",
    "video/mpeg",
    "video/x-dirac",
    "video/x-divx",
    "video/x-h263",
    "video/x-wmv",
];

/// Raw or compressed video in any memory. Not ANY, which a demuxer's audio pad would link to.
pub fn caps() -> gst::Caps {
    let mut caps = gst::Caps::builder_full_with_any_features();
    for name in IN_ORDER.iter().chain(REORDERED) {
        caps = caps.structure(gst::Structure::new_empty(*name));
    }
    caps.build()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VideoFormat {
    /// `None` if it is variable or not stated.
    pub frame_rate: Option<(u32, u32)>,
    timecode_rate: Option<Rate>,
    pub raster: Raster,
    pub may_reorder: bool,
    pub is_anc: bool,
    /// If each buffer is a single field, the flag of the later one.
    second_field_flag: Option<VideoBufferFlags>,
}

impl Default for VideoFormat {
    fn default() -> Self {
        Self {
            frame_rate: None,
            timecode_rate: None,
            raster: Raster::Progressive,
            may_reorder: false,
            is_anc: false,
            second_field_flag: None,
        }
    }
}

impl VideoFormat {
    pub fn from_caps(caps: &gst::CapsRef) -> Self {
        let Some(structure) = caps.structure(0) else {
            return Self::default();
        };
        let frame_rate = (structure.get::<gst::Fraction>("framerate").ok())
            .filter(|rate| rate.numer() > 0 && rate.denom() > 0)
            .map(|rate| (rate.numer() as u32, rate.denom() as u32));
        let interlace_mode = structure.get("interlace-mode").unwrap_or("progressive");
        let height = structure.get::<i32>("height").unwrap_or(1080);
        let is_anc = structure.has_name(anc::MEDIA_TYPE);
        let second_field_flag = match structure.get("field-order") {
            Ok("bottom-field-first") => VideoBufferFlags::TOP_FIELD,
            _ => VideoBufferFlags::BOTTOM_FIELD,
        };
        Self {
            frame_rate,
            timecode_rate: frame_rate.and_then(|(numerator, denominator)| {
                Rate::from_fraction(numerator, denominator).ok()
            }),
            raster: match interlace_mode {
                "progressive" => Raster::Progressive,
                _ => Raster::interlaced(height.unsigned_abs()),
            },
            may_reorder: REORDERED.contains(&structure.name().as_str()),
            is_anc,
            second_field_flag: (is_anc || interlace_mode == "alternate")
                .then_some(second_field_flag),
        }
    }

    /// The frame rate, if it is one that has timecode.
    pub fn timecode_rate(&self) -> Option<Rate> {
        self.timecode_rate
    }

    /// Whether the video has a frame for every label of `rate`.
    pub fn runs_at(&self, rate: Rate) -> bool {
        (self.timecode_rate()).is_some_and(|own| own.fraction() == rate.fraction())
    }

    /// Which field a buffer is, if it is not a whole frame.
    pub fn field_of(&self, buffer: &gst::BufferRef) -> Option<Field> {
        let second = self.second_field_flag?;
        let flags = buffer.video_flags() & VideoBufferFlags::TOP_FIELD;
        let field = if flags == second {
            Field::Second
        } else {
            Field::First
        };
        flags.contains(VideoBufferFlags::ONEFIELD).then_some(field)
    }

    pub fn frame_duration(&self) -> Option<gst::ClockTime> {
        let (numerator, denominator) = self.frame_rate?;
        let nanos = 1_000_000_000 * u64::from(denominator) / u64::from(numerator);
        Some(gst::ClockTime::from_nseconds(nanos.max(1)))
    }

    /// Whether a buffer of ANC is the last of its frame, or of its field if it is flagged as one.
    pub fn ends_unit(&self, buffer: &gst::BufferRef, alignment: Alignment) -> bool {
        let may_end_only_a_field =
            self.raster != Raster::Progressive && self.field_of(buffer).is_none();
        alignment == Alignment::Frame
            || buffer.flags().contains(gst::BufferFlags::MARKER) && !may_end_only_a_field
    }

    /// The timestamp of the frame that a buffer is, or is a field of.
    pub fn frame_pts(&self, buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
        let pts = buffer
            .pts()
            .or(buffer.dts().filter(|_| !self.may_reorder))?;
        match (self.field_of(buffer), self.frame_duration()) {
            (Some(Field::Second), Some(frame)) => Some(pts.saturating_sub(frame / 2)),
            _ => Some(pts),
        }
    }
}
