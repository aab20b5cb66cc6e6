//! `start-time`: the first frame shown gets it, and every other its distance from that frame.

use uac_media::rules::display_order::FirstShown;
use uac_media::rules::start_time::{CreationTime, StartTime};
use uac_timecode::{Day, Frame, FrameNumber, Interval, PtpTime, Rate, Timeline, UtcTime};

use super::anchor::Anchor;
use crate::base::bad_setting;
use crate::base::timestamps::{self, Segment, clock_time, interval};
use crate::caps::frames::FramePart;
use crate::caps::video::VideoFormat;

/// An edit list can put a whole group of pictures before the first frame shown.
const LONGEST_LEAD_IN: usize = 1000;

#[derive(Debug)]
pub struct StartTimeSource {
    pub start: StartTime,
    /// With the segment that it was set in.
    anchor: Option<(Anchor, Segment)>,
    /// The running time and start of the last frame, for a stream that follows this one.
    last: Option<(Interval, PtpTime)>,
    stream_start: Option<(String, gst::Seqnum)>,
    first_shown: FirstShown,
    /// The buffers that have come while the first frame shown is still in doubt.
    pub lead_in: Vec<(gst::Buffer, FramePart)>,
}

impl StartTimeSource {
    pub fn new(start: StartTime) -> Self {
        Self {
            start,
            anchor: None,
            last: None,
            stream_start: None,
            first_shown: FirstShown::default(),
            lead_in: Vec::new(),
        }
    }

    pub fn is_anchored(&self) -> bool {
        self.anchor.is_some()
    }

    pub fn flush(&mut self) {
        self.lead_in.clear();
        (self.first_shown, self.last) = (FirstShown::default(), None);
    }

    /// Says whether this is a second file. That gets its own creation time, or else runs on from the first.
    pub fn start_stream(&mut self, id: &str, seqnum: gst::Seqnum) -> bool {
        // The same file twice has one id. After a seek, a new event for that id is no new stream.
        let is_new = (self.stream_start.replace((id.into(), seqnum)))
            .is_some_and(|last| last.0 != id || last.1 != seqnum && self.last.is_some());
        self.anchor.take_if(|_| is_new);
        self.last.take_if(|_| is_new && self.start.is_tag());
        is_new
    }

    /// Takes a buffer, and says whether an earlier frame may still follow it.
    pub fn hold(
        &mut self,
        buffer: gst::Buffer,
        part: FramePart,
        format: &VideoFormat,
        segment: &Segment,
    ) -> bool {
        let (pts, dts) = (part.pts, buffer.dts().map(interval));
        if let Some(pts) = pts {
            let whole = format.unclipped(pts, &buffer, segment);
            (self.first_shown).push(
                interval(whole),
                buffer.duration().map(|left| interval(left + (pts - whole))),
                segment.start().map(interval),
            );
        }
        let can_wait = format.may_reorder
            && (pts.is_some() || !self.lead_in.is_empty())
            && self.lead_in.len() < LONGEST_LEAD_IN;
        self.lead_in.push((buffer, part));
        can_wait && !self.first_shown.is_settled(dts.filter(|_| pts.is_some()))
    }

    /// Gives the start to the first frame shown so far, if there is one.
    pub fn anchor(
        &mut self,
        segment: &Segment,
        tag: Option<&gst::DateTime>,
        timeline: &mut Timeline,
    ) -> Result<Option<Anchor>, gst::ErrorMessage> {
        let Some(pts) = std::mem::take(&mut self.first_shown).pts().map(clock_time) else {
            return Ok(None);
        };
        let rate = timeline.rate();
        let frame = match self.last.zip(timestamps::running_time(segment, pts)) {
            Some(((then, time), now)) => rate.nearest_frame(time + (now - then)),
            None => first_frame(&self.start, tag, timeline)?.number,
        };
        // A creation time belongs to the start of the file, wherever a seek has led.
        let is_after_a_seek =
            segment.time().is_some_and(|time| !time.is_zero()) || segment.rate() < 0.0;
        let stream_time = match self.start.is_tag() && is_after_a_seek {
            true => Some(Interval::ZERO),
            false => timestamps::stream_time(segment, pts),
        };
        let anchor = stream_time.map(|time| Anchor::new(time, frame, rate));
        self.anchor = anchor.map(|anchor| (anchor, segment.clone()));
        Ok(anchor)
    }

    /// The frame at a timestamp, and the exact instant of that time.
    pub fn frame(
        &mut self,
        segment: &Segment,
        pts: gst::ClockTime,
        rate: Rate,
    ) -> Option<(FrameNumber, PtpTime)> {
        let (anchor, first) = self.anchor.as_mut()?;
        let stream_time = timestamps::steady_stream_time(first, segment, pts)?;
        let running_time = timestamps::running_time(segment, pts)?;
        let frame = anchor.frame(stream_time, rate);
        self.last = Some((running_time, rate.start_of(frame)));
        Some((frame, anchor.time(stream_time)))
    }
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

/// The placeholders 1904 and 1970 give `None`.
fn creation_time(tag: &gst::DateTime) -> Option<CreationTime> {
    let tag = tag.to_g_date_time().ok()?;
    Day::from_number(tag.to_unix().div_euclid(86_400)).ok()?;
    let micros = tag.to_unix() * 1_000_000 + i64::from(tag.microsecond());
    Some(CreationTime {
        utc: UtcTime::from_unix_nanos(micros * 1000),
        digits: UtcTime::from_unix_nanos((micros + tag.utc_offset().as_microseconds()) * 1000),
    })
}
