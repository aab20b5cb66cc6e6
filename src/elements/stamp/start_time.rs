//! Implements the `start-time` property. The first frame shown gets that time and becomes the *anchor*. Every
//! other frame is labelled by its distance from the anchor.
//!
//! A seek never moves the anchor. A second file gets a new anchor: its labels continue those of the
//! first file, unless `start-time` names the file's creation time.

use uac_media::rules::start_time::{CreationTime, StartTime};
use uac_timecode::{Day, Frame, FrameNumber, Interval, PtpTime, Rate, Timeline, UtcTime};

use super::anchor::{Anchor, BufferTimes};
use super::joins::{Join, JoinFinder};
use super::lead_in::LeadIn;
use super::upstream_path::UpstreamPath;
use crate::base::bad_setting;
use crate::base::timestamps::{self, Segment, clock_time, interval};
use crate::caps::frames::FramePart;
use crate::caps::video::VideoFormat;
use crate::elements::clocked::NoTime;

pub const UNKNOWN_PICTURE: &str = "a seek has landed inside a picture, and the timestamps no longer tell which \
     picture the frame shows; to label every frame, stamp before the decoder";
const JOIN_WAS_FLUSHED: &str = "a seek or a flush has hidden the join between two files, so the start of the \
    second is unknown; give each file a stamper of its own, or use start-time=tag";

/// Holds the context that is needed to interpret a buffer's timestamps. The context is the same for all
/// the buffers of a segment.
#[derive(Clone, Copy)]
pub struct StreamTiming<'a> {
    pub segment: &'a Segment,
    pub format: &'a VideoFormat,
    pub path: UpstreamPath,
}

/// Bundles a buffer with what is needed to read its timestamps.
#[derive(Clone, Copy)]
pub struct TimedBuffer<'a> {
    pub buffer: &'a gst::BufferRef,
    /// This is the timestamp of the whole frame, even if the buffer is its second field.
    pub pts: gst::ClockTime,
    pub segment: &'a Segment,
    pub format: &'a VideoFormat,
    pub path: UpstreamPath,
}

impl TimedBuffer<'_> {
    /// Returns the timestamp that the frame had before a decoder clipped the frame to the start of the segment.
    /// Returns `pts` if there is no sign of clipping.
    pub fn start(&self) -> gst::ClockTime {
        if !self.path.is_decoded {
            return self.pts;
        }
        self.format
            .start_before_cutting(self.pts, self.buffer, self.segment)
    }

    /// Says whether a decoder has clipped the start off this frame, or may have done so without a sign.
    pub fn may_be_cut(&self) -> bool {
        if !self.path.has_decoder || self.segment.start() != Some(self.pts) {
            return false;
        }
        let follows_a_seek = timestamps::follows_a_seek(self.segment);
        let would_show = self.format.timecode_rate().is_some() && !self.path.may_hide_a_cut();
        self.start() != self.pts || follows_a_seek && !would_show
    }
}

impl BufferTimes {
    /// Converts a buffer's PTS, its start before any clipping, and the start of its segment to stream time.
    /// In reverse playback, the segment's stop is converted too. The closure `stream_time` does the
    /// conversion. It must use the same origin as the stream time of the anchor, the frame from which labels
    /// are counted.
    pub fn of(
        timed: &TimedBuffer<'_>,
        frames_before: u32,
        stream_time: impl Fn(gst::ClockTime) -> Option<Interval>,
    ) -> Option<Self> {
        let reverse_from = if timed.segment.rate() < 0.0 {
            timed.segment.stop()
        } else {
            None
        };
        Some(Self {
            timestamp: stream_time(timed.pts)?,
            start: stream_time(timed.start())?,
            segment_start: timed.segment.start().and_then(&stream_time),
            reverse_from: reverse_from.and_then(&stream_time),
            frames_before: if timed.format.may_reorder {
                0
            } else {
                frames_before
            },
        })
    }
}

/// Holds the anchor of one file. The anchor is the frame from which the file's other labels are counted.
#[derive(Debug)]
struct Run {
    anchor: Anchor,
    /// If the label rate has changed since `anchor` was set, this anchor for the new rate is used instead.
    anchor_at_other_rate: Option<Anchor>,
    /// The anchor was set in `segment`. An encoder upstream had added `encoder_shift` to that segment.
    segment: Segment,
    encoder_shift: gst::ClockTime,
    has_been_flushed: bool,
}

#[derive(Debug)]
enum Anchoring {
    /// The first frame of a file has not come yet.
    Awaited,
    Set(Box<Run>),
    /// A seek or a flush has hidden where one file ends and the next begins.
    Lost,
}

/// Holds the time at which the latest frame of this segment ends. If a second file follows, that file
/// begins at this time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum End {
    NoFrameYet,
    At(PtpTime),
    /// The time of the latest frame could not be worked out.
    Unknown,
}

#[derive(Debug)]
pub struct StartTimeSource {
    start: StartTime,
    anchoring: Anchoring,
    end: End,
    frames_in_segment: u32,
    pub joins: JoinFinder,
    lead_in: LeadIn,
    /// This is the longest time for which any frame has been held back so far. The element reports this time
    /// as its latency.
    pub longest_hold: Interval,
}

impl StartTimeSource {
    pub fn new(start: StartTime) -> Self {
        Self {
            start,
            anchoring: Anchoring::Awaited,
            end: End::NoFrameYet,
            frames_in_segment: 0,
            joins: JoinFinder::default(),
            lead_in: LeadIn::default(),
            longest_hold: Interval::ZERO,
        }
    }

    pub fn awaits_anchor(&self) -> bool {
        matches!(self.anchoring, Anchoring::Awaited)
    }

    pub fn flush(&mut self) {
        match &mut self.anchoring {
            Anchoring::Set(run) => run.has_been_flushed = true,
            Anchoring::Awaited if self.end != End::NoFrameYet => self.miss_the_join(),
            _ => {}
        }
        self.lead_in = LeadIn::default();
        self.joins.flush();
    }

    pub fn start_segment(&mut self, path: UpstreamPath) -> Join {
        self.frames_in_segment = 0;
        let join = self.joins.start_segment(path);
        match (join, &self.anchoring) {
            (Join::SameFile, _) | (_, Anchoring::Lost) => {}
            (Join::NextFile, _) if self.end != End::Unknown => self.anchoring = Anchoring::Awaited,
            _ => self.miss_the_join(),
        }
        join
    }

    /// Handles a change of file that was not seen in full, because a seek or a flush skipped the end of the
    /// old file or the start of the new file. The new file's labels then cannot continue from the old file's.
    /// With `start-time=tag`, each file's creation time gives its start, so the stamper waits for the new
    /// file's first frame and sets a new anchor. With any other `start-time`, the frames can no longer be
    /// labelled.
    fn miss_the_join(&mut self) {
        self.anchoring = if self.start.is_tag() {
            Anchoring::Awaited
        } else {
            Anchoring::Lost
        };
    }

    /// Holds `buffer` back. Returns true if another buffer is needed before the anchor can be set. The
    /// anchor ties the stream time of the first frame shown to a frame number, and later frames are counted
    /// from there.
    pub fn hold(&mut self, buffer: gst::Buffer, part: FramePart, stream: StreamTiming<'_>) -> bool {
        let needs_more = self.lead_in.hold(buffer, part, stream);
        let frame = stream.format.frame_duration().unwrap_or_default();
        self.longest_hold = self.longest_hold.max(interval(
            frame.saturating_mul(self.lead_in.frames_delayed()),
        ));
        needs_more
    }

    pub fn take_held_buffers(&mut self) -> Vec<(gst::Buffer, FramePart)> {
        std::mem::take(&mut self.lead_in).buffers
    }

    /// Sets the anchor, which is the frame from which all other frames' labels are counted. Among the held
    /// frames, the first in display order is chosen. If none of the held frames is to be shown, no anchor is
    /// set and the result is `None`.
    pub fn set_anchor(
        &mut self,
        segment: &Segment,
        tag: Option<&gst::DateTime>,
        timeline: &mut Timeline,
    ) -> Result<Option<Anchor>, gst::ErrorMessage> {
        let Some(first) = self.lead_in.first_picture() else {
            return Ok(None);
        };
        let rate = timeline.rate();
        let frame = match self.end {
            End::At(end) if !self.start.is_tag() => rate.nearest_frame(end),
            _ => first_frame(&self.start, tag, timeline)?.number,
        };
        // The anchor ties `frame` to a stream time, which is normally that of the first frame shown. With
        // `start-time=tag`, `frame` comes from the creation time, which refers to the start of the file. In that
        // mode, the anchor therefore stays at stream time zero after a seek.
        let is_after_a_seek = timestamps::follows_a_seek(segment) || segment.rate() < 0.0;
        let (mut stream_time, mut hidden_cut) = (Some(Interval::ZERO), None);
        if !(self.start.is_tag() && is_after_a_seek) {
            let shown_from = timestamps::stream_time(segment, clock_time(first.timestamp));
            stream_time = shown_from.map(|time| time - (first.timestamp - first.start));
            if first.start != first.timestamp {
                hidden_cut = shown_from;
            }
        }
        let anchor = stream_time.map(|stream_time| Anchor {
            stream_time,
            frame,
            rate,
            hidden_cut,
        });
        if let Some(anchor) = anchor {
            self.anchoring = Anchoring::Set(Box::new(Run {
                anchor,
                anchor_at_other_rate: None,
                segment: segment.clone(),
                encoder_shift: gst::ClockTime::ZERO,
                has_been_flushed: false,
            }));
        }
        Ok(anchor)
    }

    /// Returns two values for a buffer. The first is the number of the frame, counted at `rate`, whose label
    /// the buffer gets. The second is the instant of the buffer's picture.
    pub fn place(
        &mut self,
        timed: TimedBuffer<'_>,
        rate: Rate,
    ) -> Result<(FrameNumber, PtpTime), NoTime> {
        let frames_before = self.frames_in_segment;
        self.frames_in_segment = frames_before.saturating_add(1);
        let run = match &mut self.anchoring {
            Anchoring::Set(run) => run,
            Anchoring::Awaited => return Err("it comes before the first frame shown".into()),
            Anchoring::Lost => return Err(JOIN_WAS_FLUSHED.into()),
        };
        let earlier_end = std::mem::replace(&mut self.end, End::Unknown);
        let times = run
            .times_of(&timed, frames_before)
            .ok_or("it has no stream time")?;
        let anchor = run.anchor_for(rate, times.start);
        let elapsed = anchor
            .place(times, timed.format.timecode_rate(), timed.path)
            .ok_or(UNKNOWN_PICTURE)?;
        let (frame, time) = (anchor.frame_after(elapsed), anchor.time_after(elapsed));
        let duration = timed.format.frame_duration().or(timed.buffer.duration());
        let end = (time + duration.map(interval).unwrap_or_default()).max(rate.start_of(frame + 1));
        self.end = match earlier_end {
            End::At(earlier) if frames_before > 0 => End::At(end.max(earlier)),
            _ => End::At(end),
        };
        Ok((frame, time))
    }
}

impl Run {
    fn times_of(&mut self, timed: &TimedBuffer<'_>, frames_before: u32) -> Option<BufferTimes> {
        // Keep `self.encoder_shift` up to date until the first flush. The shift is a constant that an encoder
        // upstream adds to all timestamps. The encoder changes the shift only at a flush, so until then the latest
        // measurement is also valid for `self.segment`. The first measurement is not enough, because it fails if
        // the encoder's sink pad has already gone on to the next segment.
        if !self.has_been_flushed {
            self.encoder_shift = timed.path.encoder_shift;
        }
        let first = before_encoding(&self.segment, self.encoder_shift);
        let segment = before_encoding(timed.segment, timed.path.encoder_shift);
        let stream_time = |time: gst::ClockTime| {
            let time = time.saturating_sub(timed.path.encoder_shift);
            timestamps::steady_stream_time(&first, &segment, time)
        };
        BufferTimes::of(timed, frames_before, stream_time)
    }

    fn anchor_for(&mut self, rate: Rate, stream_time: Interval) -> Anchor {
        if rate == self.anchor.rate {
            return self.anchor;
        }
        self.anchor_at_other_rate
            .take_if(|anchor| anchor.rate != rate);
        *self
            .anchor_at_other_rate
            .get_or_insert_with(|| self.anchor.at_rate(rate, stream_time))
    }
}

/// Returns `segment` as it was before an encoder upstream added `shift` to all timestamps. The encoder
/// chooses a new shift after each seek. Only the demuxer's original timestamps stay the same across
/// seeks.
pub fn before_encoding(segment: &Segment, shift: gst::ClockTime) -> Segment {
    let unshifted = |time: gst::ClockTime| time.saturating_sub(shift);
    let mut original = segment.clone();
    original.set_start(segment.start().map(unshifted));
    original.set_stop(segment.stop().map(unshifted));
    original
}

pub fn first_frame(
    start: &StartTime,
    tag: Option<&gst::DateTime>,
    timeline: &mut Timeline,
) -> Result<Frame, gst::ErrorMessage> {
    let moment = start.moment(tag.and_then(creation_time)).ok_or_else(|| {
        let has = tag.map_or("has no creation time".into(), |tag| {
            format!("gives {tag} as its creation time, which is no real date and time")
        });
        bad_setting(format_args!(
            "start-time: the stream {has}: set start-time to an instant, or to a date and a label"
        ))
    })?;
    moment
        .frame(timeline)
        .map_err(|cause| bad_setting(format_args!("start-time: {cause}")))
}

/// Converts a date tag to a creation time. Returns `None` for dates in 1904 and 1970, which muxers write
/// when they know no date.
fn creation_time(tag: &gst::DateTime) -> Option<CreationTime> {
    let tag = tag.to_g_date_time().ok()?;
    Day::from_number(tag.to_unix().div_euclid(86_400)).ok()?;
    let micros = tag.to_unix() * 1_000_000 + i64::from(tag.microsecond());
    Some(CreationTime {
        utc: UtcTime::from_unix_nanos(micros * 1000),
        digits: UtcTime::from_unix_nanos((micros + tag.utc_offset().as_microseconds()) * 1000),
    })
}
