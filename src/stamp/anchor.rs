//! `start-time`: the first frame shown gets it, and every other its distance from that frame.

use std::str::FromStr;

use uac_timecode::{Day, Error, FrameNumber, Interval, Moment, PtpTime, Rate, Timeline, UtcTime};

use crate::element::bad_setting;
use crate::element::timestamps::Segment;
use crate::host;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StartTime {
    At(Moment),
    Now,
    Tag,
    TagLocal,
}

impl FromStr for StartTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(match text.trim().to_ascii_lowercase().as_str() {
            "now" => Self::Now,
            "tag" => Self::Tag,
            "tag-local" => Self::TagLocal,
            _ => Self::At(text.parse()?),
        })
    }
}

impl StartTime {
    pub fn comes_from_the_stream(&self) -> bool {
        matches!(self, Self::Tag | Self::TagLocal)
    }

    pub fn frame(
        &self,
        tag: Option<&gst::DateTime>,
        timeline: &mut Timeline,
    ) -> Result<FrameNumber, gst::ErrorMessage> {
        let moment = match self {
            Self::At(moment) => moment.clone(),
            Self::Now => host::now().into(),
            Self::Tag | Self::TagLocal => {
                let (digits, offset) = tag.and_then(creation_time).ok_or_else(|| {
                    let has = tag.map_or("has no creation time".into(), |tag| {
                        format!("gives {tag} as its creation time, which is no real date and time")
                    });
                    bad_setting(format_args!(
                        "start-time: the stream {has}: set start-time to an instant, or to a date \
                         and a label"
                    ))
                })?;
                match self {
                    Self::Tag => UtcTime::from_unix_nanos((digits - offset).nanos()).into(),
                    _ => Moment::wall_clock(UtcTime::from_unix_nanos(digits.nanos())),
                }
            }
        };
        let frame = moment.frame(timeline);
        Ok(frame
            .map_err(|cause| bad_setting(format_args!("start-time: {cause}")))?
            .number)
    }
}

/// A tag's digits as time since 1970, and its offset. The placeholders 1904 and 1970 give `None`.
fn creation_time(tag: &gst::DateTime) -> Option<(Interval, Interval)> {
    let tag = tag.to_g_date_time().ok()?;
    Day::from_number(tag.to_unix().div_euclid(86_400)).ok()?;
    let offset = tag.utc_offset().as_microseconds();
    let digits = tag.to_unix() * 1_000_000 + i64::from(tag.microsecond()) + offset;
    Some((
        Interval::from_nanos(digits * 1000),
        Interval::from_nanos(offset * 1000),
    ))
}

/// A frame number that belongs to a stream time.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    first: Pin,
    /// After a change of rate, the first frame at the new one. Timestamps that lay halfway between
    /// the new grid's frames would fall to either side if measured from `first`.
    at_other_rate: Option<Pin>,
}

#[derive(Clone, Copy, Debug)]
struct Pin {
    stream_time: Interval,
    start: PtpTime,
    rate: Rate,
}

impl Pin {
    fn frame(&self, stream_time: Interval, rate: Rate) -> FrameNumber {
        rate.nearest_frame(self.time(stream_time))
    }

    fn time(&self, stream_time: Interval) -> PtpTime {
        self.start + (stream_time - self.stream_time)
    }
}

impl Anchor {
    pub fn new(stream_time: Interval, frame: FrameNumber, rate: Rate) -> Self {
        let start = rate.start_of(frame);
        Self {
            first: Pin {
                stream_time,
                start,
                rate,
            },
            at_other_rate: None,
        }
    }

    pub fn time(&self, stream_time: Interval) -> PtpTime {
        self.first.time(stream_time)
    }

    pub fn frame(&mut self, stream_time: Interval, rate: Rate) -> FrameNumber {
        if rate == self.first.rate {
            return self.first.frame(stream_time, rate);
        }
        self.at_other_rate.take_if(|pin| pin.rate != rate);
        let pin = self.at_other_rate.get_or_insert_with(|| {
            Self::new(stream_time, self.first.frame(stream_time, rate), rate).first
        });
        pin.frame(stream_time, rate)
    }
}

/// Finds the first frame shown among frames that come in decoding order.
#[derive(Clone, Copy, Debug, Default)]
pub struct FirstShown {
    /// The first to arrive of those that are shown.
    first_arrived: Option<gst::ClockTime>,
    earliest: Option<gst::ClockTime>,
}

impl FirstShown {
    /// Takes the next buffer, and says whether no earlier frame can follow it.
    pub fn push(
        &mut self,
        pts: gst::ClockTime,
        buffer: &gst::BufferRef,
        segment: &Segment,
    ) -> bool {
        // A frame that reaches into the segment by a rounding error is not shown.
        let end = pts.saturating_add(
            buffer
                .duration()
                .unwrap_or_default()
                .saturating_sub(gst::ClockTime::MSECOND),
        );
        if segment.start().is_none_or(|start| end >= start) {
            self.first_arrived.get_or_insert(pts);
            self.earliest = Some(self.earliest.map_or(pts, |earliest| earliest.min(pts)));
        }
        // Frames shown before a picture are coded straight after it, and none before its DTS.
        self.first_arrived.is_some_and(|first| pts > first)
            || (self.earliest.zip(buffer.dts())).is_some_and(|(earliest, dts)| dts >= earliest)
    }

    pub fn pts(&self) -> Option<gst::ClockTime> {
        self.earliest
    }
}
