//! Reads what the elements need to know from video caps.

use gst_video::{VideoBufferFlags, prelude::*};
use uac_media::rules::tolerances::CONTAINER_ROUNDING;
use uac_timecode::{Field, Raster, Rate};

use crate::base::timestamps::{Segment, clock_time, interval};

/// The frames of these formats arrive in the order in which they are shown.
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

/// Returns caps for raw or compressed video in any kind of memory. ANY caps would not do, because a demuxer's audio pad
/// would link to them.
pub fn caps() -> gst::Caps {
    let mut caps = gst::Caps::builder_full_with_any_features();
    for name in IN_ORDER.iter().chain(REORDERED) {
        caps = caps.structure(gst::Structure::new_empty(*name));
    }
    caps.build()
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VideoFormat {
    /// This is `None` if the frame rate is variable or is not stated.
    pub frame_rate: Option<(u32, u32)>,
    timecode_rate: Option<Rate>,
    pub raster: Raster,
    height: u32,
    pub may_reorder: bool,
    /// This is true if a buffer may hold a single field.
    pub has_field_buffers: bool,
    is_bottom_field_first: bool,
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
        let height = structure
            .get::<i32>("height")
            .map_or(1080, i32::unsigned_abs);
        Self {
            frame_rate,
            timecode_rate: frame_rate.and_then(|(numerator, denominator)| {
                Rate::from_fraction(numerator, denominator).ok()
            }),
            raster: match interlace_mode {
                "progressive" => Raster::Progressive,
                _ => Raster::interlaced(height),
            },
            height,
            may_reorder: REORDERED.contains(&structure.name().as_str()),
            has_field_buffers: interlace_mode == "alternate",
            is_bottom_field_first: structure.get("field-order") == Ok("bottom-field-first"),
        }
    }

    /// Returns the corrected format of a stream that has turned out to be coded field by field. `stream_rate` is the
    /// frame rate that the bitstream states.
    pub fn of_field_pictures(mut self, stream_rate: Option<Rate>) -> Self {
        // No interlaced format has more than 30 frames a second, so a higher rate in the caps may be the field rate.
        let counts_fields = |rate: &Rate| {
            rate.nominal() > 30 && stream_rate.is_none_or(|own| own.nominal() < rate.nominal())
        };
        let halved =
            |rate: Rate| Rate::from_fraction(rate.fraction().0, 2 * rate.fraction().1).ok();
        if let Some(rate) = self.timecode_rate.filter(counts_fields).and_then(halved) {
            (self.timecode_rate, self.frame_rate) = (Some(rate), Some(rate.fraction()));
        }
        self.raster = Raster::interlaced(self.height);
        self
    }

    /// Returns the frame rate, or `None` if timecode is not defined at that rate.
    pub fn timecode_rate(&self) -> Option<Rate> {
        self.timecode_rate
    }

    /// Says whether the video has exactly one frame for every label of `rate`.
    pub fn runs_at(&self, rate: Rate) -> bool {
        (self.timecode_rate()).is_some_and(|own| own.fraction() == rate.fraction())
    }

    /// Returns which field a buffer holds, or `None` if the buffer holds a whole frame.
    pub fn field_of(&self, buffer: &gst::BufferRef) -> Option<Field> {
        let flags = self.has_field_buffers.then(|| buffer.video_flags())?;
        let is_first = flags.contains(VideoBufferFlags::TFF) != self.is_bottom_field_first;
        let field = if is_first {
            Field::First
        } else {
            Field::Second
        };
        flags.contains(VideoBufferFlags::ONEFIELD).then_some(field)
    }

    pub fn frame_duration(&self) -> Option<gst::ClockTime> {
        let (numerator, denominator) = self.frame_rate?;
        let nanos = 1_000_000_000 * u64::from(denominator) / u64::from(numerator);
        Some(gst::ClockTime::from_nseconds(nanos.max(1)))
    }

    /// Returns the timestamp that a frame had before a decoder clipped the frame to the start of the segment.
    ///
    /// Clipping makes a frame's start later and leaves its end unchanged. So if a buffer lies at the start of
    /// the segment and is shorter than a frame, its original start is its end minus the duration of one
    /// frame.
    pub fn start_before_cutting(
        &self,
        pts: gst::ClockTime,
        buffer: &gst::BufferRef,
        segment: &Segment,
    ) -> gst::ClockTime {
        if segment.start() != Some(pts) || self.has_field_buffers {
            return pts;
        }
        // If the frame rate in the caps is not one of the rates of timecode, the video is assumed to have a
        // variable frame rate, and the caps to state the average. A short buffer then does not show that the
        // frame was clipped, so the timestamp is left unchanged.
        let (Some(rate), Some(duration)) = (self.timecode_rate, buffer.duration()) else {
            return pts;
        };
        let cut = rate.duration(1) - interval(duration);
        let is_end_cut_too = pts.checked_add(duration) == segment.stop();
        let began_before_zero = cut - interval(pts) > CONTAINER_ROUNDING;
        if cut <= CONTAINER_ROUNDING || is_end_cut_too || began_before_zero {
            return pts;
        }
        pts.saturating_sub(clock_time(cut))
    }

    /// Returns the timestamp of the frame that a buffer belongs to. For a second field, this is half a frame before the
    /// buffer's own timestamp.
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
