//! Reads what RTP caps say about a stream, and converts between RTP timestamps and PTP time. The module
//! also snaps a time to an exact frame boundary. Frames are counted from the PTP epoch for that purpose.

use gst::prelude::*;
use uac_timecode::{Interval, PtpTime, Rate, Ticks};

use crate::base::timestamps::interval;

const NAME: &str = "application/x-rtp";

pub fn any_caps() -> gst::Caps {
    gst::Caps::new_empty_simple(NAME)
}

/// Returns the caps of ST 2110-40.
pub fn anc_caps() -> gst::Caps {
    gst::Caps::builder(NAME)
        .field("media", "video")
        .field("clock-rate", 90_000)
        .field("encoding-name", "SMPTE291")
        .build()
}

/// Holds the rate of an RTP clock in hertz, such as 90 000 for video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockRate(u32);

/// Holds the number of RTP clock ticks since the PTP epoch, at some [`ClockRate`]. Unlike an RTP
/// timestamp, this count does not wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MediaTime(i64);

impl MediaTime {
    pub fn timestamp(self) -> u32 {
        self.0 as u32
    }

    /// Returns the time nearest to this one that has the given RTP timestamp.
    pub fn nearest_with(self, timestamp: u32) -> Self {
        Self(self.0 + i64::from(timestamp.wrapping_sub(self.timestamp()) as i32))
    }
}

impl ClockRate {
    const NANOS: i128 = 1_000_000_000;

    /// Converts a PTP time to periods of the RTP clock. It rounds down, as ST 2110-10 does.
    pub fn media_time(self, time: PtpTime) -> MediaTime {
        MediaTime((i128::from(time.nanos()) * i128::from(self.0) / Self::NANOS) as i64)
    }

    /// Converts periods of the RTP clock to a PTP time. It rounds up, so that converting back gives the
    /// same media time.
    pub fn instant(self, time: MediaTime) -> PtpTime {
        PtpTime::from_nanos(0) + self.duration(time.0)
    }

    pub fn between(self, earlier: u32, later: u32) -> Interval {
        self.duration((later.wrapping_sub(earlier) as i32).into())
    }

    fn duration(self, periods: i64) -> Interval {
        let rate = i128::from(self.0);
        let nanos = (i128::from(periods) * Self::NANOS + rate - 1).div_euclid(rate);
        Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RtpFormat {
    pub clock_rate: Option<ClockRate>,
    pub payload_type: Option<u8>,
    pub is_audio: bool,
    /// This is true for the uncompressed video of RFC 4175 and ST 2110-20.
    pub is_raw_video: bool,
    pub frame_rate: Option<Rate>,
    pub ptp_domain: Option<u8>,
}

impl RtpFormat {
    pub fn from_caps(caps: &gst::CapsRef) -> Self {
        let Some(caps) = caps.structure(0) else {
            return Self::default();
        };
        // Caps that come from an SDP hold these fields as strings, but `gst-launch-1.0` parses the same
        // text into a fraction or a number. So each field is converted to text first.
        let text = |name: &str| {
            let value = caps.value(name).ok()?;
            value
                .get::<String>()
                .ok()
                .or_else(|| Some(value.serialize().ok()?.into()))
        };
        let clock_rate = text("clock-rate").and_then(|text| text.parse().ok());
        Self {
            clock_rate: clock_rate.filter(|rate| *rate > 0).map(ClockRate),
            payload_type: text("payload").and_then(|text| text.parse().ok()),
            is_audio: text("media").is_some_and(|media| media == "audio"),
            is_raw_video: text("encoding-name")
                .is_some_and(|name| name.eq_ignore_ascii_case("RAW")),
            frame_rate: text("exactframerate").and_then(|text| text.parse().ok()),
            ptp_domain: text("a-ts-refclk").and_then(|clock| domain_of(&clock)),
        }
    }

    pub fn required_clock_rate(&self) -> Result<ClockRate, gst::ErrorMessage> {
        self.clock_rate.ok_or_else(|| {
            gst::error_msg!(
                gst::StreamError::Format,
                ("the RTP caps have no clock-rate: add it, such as clock-rate=90000 for video")
            )
        })
    }
}

/// Returns the PTP domain in an SDP's `ts-refclk` attribute, which RFC 7273 writes as
/// `ptp=IEEE1588-2008:GRANDMASTER:DOMAIN`.
fn domain_of(clock: &str) -> Option<u8> {
    let domain = clock.strip_prefix("ptp=")?.split(':').nth(2)?;
    domain
        .trim()
        .trim_start_matches("domain-nmbr=")
        .parse()
        .ok()
}

/// Rounds `time` to the exact start of a frame, if `time` is within one 90 kHz tick of that start.
/// Otherwise returns `time` unchanged. Frames start on a grid that is counted from the PTP epoch at
/// `rate`. The rounding is needed because a 90 kHz RTP timestamp cannot express every point of that grid
/// exactly.
pub fn onto_the_grid(time: PtpTime, rate: Option<Rate>) -> PtpTime {
    let start = rate.map(|rate| rate.start_of(rate.nearest_frame(time)));
    start
        .filter(|start| (Ticks::from(*start) - Ticks::from(time)).0.abs() <= 1)
        .unwrap_or(time)
}

/// Returns the difference between the RTP timestamps of a frame's second field and its first field, which is
/// half a frame.
pub fn second_field_delay(frame_duration: gst::ClockTime) -> Ticks {
    // `frame_duration` has been rounded down to a nanosecond, and halving it rounds down again. One
    // nanosecond is added to make up for both roundings.
    Ticks::from(interval(frame_duration / 2) + Interval::from_nanos(1))
}
