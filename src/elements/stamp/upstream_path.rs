//! Finds out what the elements upstream may have done to the timestamps.
//!
//! When a seek lands inside a frame, a decoder cuts that frame: it gives the frame the timestamp of the
//! seek and a shorter duration. Some elements after the decoder restore the duration, so the timestamps
//! alone no longer show the cut. This module therefore checks whether such elements are linked upstream.

use gst::prelude::*;
use uac_timecode::Rate;

use crate::base::timestamps::{Segment, segment_of};
use crate::base::upstream_pads;
use crate::caps::video::VideoFormat;

#[derive(Clone, Copy, Debug, Default)]
pub struct UpstreamPath {
    /// This is true if the video is raw here or anywhere upstream. A decoder may then have clipped a frame to
    /// the start of the segment.
    pub is_decoded: bool,
    /// A decoder is linked upstream, so the video comes from a file or a stream and not from a camera.
    pub has_decoder: bool,
    /// This is true if an encoder is linked upstream. That can hide a decoder's clipping of a frame, because
    /// a parser after the encoder gives every frame a whole duration.
    pub is_encoded_again: bool,
    /// This is the amount that an encoder upstream has added to every timestamp and to the segment. The
    /// encoder adds it to keep the decoding timestamps positive, and chooses a new amount after each seek.
    pub encoder_shift: gst::ClockTime,
    /// This is true if `encoder_shift` could not be measured reliably, because the encoder's input had already
    /// moved on to another segment.
    pub is_encoder_shift_in_doubt: bool,
    /// `videorate` or a deinterlacer has given the frames new timestamps and durations.
    pub is_retimed: bool,
    /// If `is_retimed` is true, this is the frame rate that the video had before it was retimed. The field is
    /// `None` if that rate was not constant.
    pub rate_before_retiming: Option<Rate>,
    /// This is true if `videorate` lies between `uactimecodeparse` and this element. `uactimecodeparse` marks
    /// each frame with the frame's position in the segment. The difference between the marked position and the
    /// present position shows how far `videorate` has moved the frame.
    pub is_retimed_since_parsing: bool,
    /// A demuxer upstream gives timestamps in whole milliseconds.
    pub has_millisecond_timestamps: bool,
    /// This is true if `concat` is linked upstream. The stream that follows a seek may then be another file,
    /// because `concat` may have switched to its next file just before the seek.
    pub joins_files: bool,
    /// `splitmuxsrc` is linked upstream, and plays the parts of one recording on one timeline.
    pub joins_parts: bool,
}

impl UpstreamPath {
    /// Says whether an upstream element may have hidden a decoder's clipping of a frame. A decoder shortens
    /// a frame when it clips the frame to the segment. A later element may then restore the frame's whole
    /// duration.
    pub fn may_hide_a_cut(&self) -> bool {
        self.is_retimed || self.is_encoded_again
    }

    /// Examines the elements upstream of `sink`, which has just been given `segment`.
    ///
    /// This takes the locks of other elements, so the caller must not hold the stream's lock.
    pub fn survey(sink: &gst::Pad, segment: Option<&Segment>) -> Self {
        let pads = upstream_pads(sink);
        let mut path = Self {
            is_decoded: is_raw(sink) || pads.iter().any(is_raw),
            ..Self::default()
        };
        let mut has_passed_videorate = false;
        for element in pads.iter().filter_map(|pad| pad.parent_element()) {
            let Some(factory) = element.factory() else {
                continue;
            };
            let is_videorate = factory.name() == "videorate";
            has_passed_videorate |= is_videorate;
            path.joins_files |= factory.name() == "concat";
            path.joins_parts |= factory.name() == "splitmuxsrc";
            path.has_millisecond_timestamps |=
                ["matroskademux", "flvdemux"].contains(&factory.name().as_str());
            path.has_decoder |= factory.klass().contains("Decoder");
            if is_videorate || factory.klass().contains("Deinterlace") {
                let input = element
                    .static_pad("sink")
                    .and_then(|pad| pad.current_caps());
                path.is_retimed = true;
                path.rate_before_retiming =
                    input.and_then(|caps| VideoFormat::from_caps(&caps).timecode_rate());
            }
            if factory.klass().contains("Encoder") && element.sink_pads().iter().any(is_raw) {
                let input = element.static_pad("sink").and_then(|pad| segment_on(&pad));
                path.note_encoder(input.as_ref().zip(segment));
            }
            if factory.name() == "uactimecodeparse" {
                path.is_retimed_since_parsing |= has_passed_videorate;
            }
        }
        path
    }

    /// Measures what an encoder has added to the timestamps. `segments` holds the current segment at the
    /// encoder's input, and the segment that has just reached the stamper.
    fn note_encoder(&mut self, segments: Option<(&Segment, &Segment)>) {
        let (mut shift, mut shift_of_position) = (None, None);
        if let Some((input, output)) = segments
            && input.time() == output.time()
        {
            shift = difference(output.start(), input.start());
            shift_of_position = difference(output.position(), input.position());
        }
        self.is_encoded_again = true;
        self.encoder_shift = shift.unwrap_or_default();
        // An encoder moves a segment's start and position by the same amount. If the amounts differ, the two
        // segments are not the same one.
        self.is_encoder_shift_in_doubt = shift.is_none() || shift != shift_of_position;
    }
}

pub fn upstream_uri(sink: &gst::Pad) -> Option<glib::GString> {
    let mut query = gst::query::Uri::new();
    if !sink.peer_query(&mut query) {
        return None;
    }
    query.uri()
}

fn is_raw(pad: &gst::Pad) -> bool {
    pad.current_caps().is_some_and(|caps| {
        caps.structure(0)
            .is_some_and(|caps| caps.has_name("video/x-raw"))
    })
}

fn segment_on(pad: &gst::Pad) -> Option<Segment> {
    segment_of(&*pad.sticky_event::<gst::event::Segment>(0)?)
}

fn difference(
    later: Option<gst::ClockTime>,
    earlier: Option<gst::ClockTime>,
) -> Option<gst::ClockTime> {
    later?.checked_sub(earlier?)
}
