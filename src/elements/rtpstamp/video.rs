//! Works out the RTP timestamp of each frame or field of video. The result equals the timestamp that
//! `uacancpay` gives to the ANC of the same frame or field.

use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{Interval, PtpTime, Raster, Rate, Ticks};

use super::stream::Instant;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::interval;
use crate::caps::rtp::{ClockRate, second_field_delay};
use crate::caps::video::VideoFormat;
use crate::clock::mapping::FrameAligner;

#[derive(Clone, Copy)]
struct Frame {
    /// This is the RTP timestamp that the payloader gave to the frame's first packet.
    own_timestamp: u32,
    start: PtpTime,
}

pub struct VideoTimes {
    clock_rate: ClockRate,
    grid: Option<Rate>,
    /// For interlaced video, this is the duration of one frame. For other video, it is `None`.
    two_fields: Option<gst::ClockTime>,
    aligner: FrameAligner,
    last_frame: Option<Frame>,
    /// This holds the latest instant that was found in a packet's meta, and the original RTP timestamp of the
    /// first packet that had that instant. `time_of_copy` uses both to time the repeats of a picture.
    last_carried: Option<(PtpTime, u32)>,
}

impl VideoTimes {
    pub fn new(
        clock_rate: ClockRate,
        format: Option<VideoFormat>,
        stated_rate: Option<Rate>,
    ) -> Self {
        let interlaced = format.filter(|format| format.raster != Raster::Progressive);
        Self {
            clock_rate,
            grid: format
                .and_then(|format| format.timecode_rate())
                .or(stated_rate),
            two_fields: interlaced.and_then(|format| format.frame_duration()),
            aligner: FrameAligner::default(),
            last_frame: None,
            last_carried: None,
        }
    }

    /// Returns the new RTP timestamp of a frame or a field. Both `own` and `instant` describe the first
    /// packet of that frame or field. `own` is the RTP timestamp that the payloader gave the packet, and
    /// `instant` is the packet's PTP time.
    pub fn timestamp(&mut self, own: u32, instant: Instant, out: &mut Outbox<'_>) -> u32 {
        let start = self.start_of_second_field(own).unwrap_or_else(|| {
            let start = self.start_of_frame(own, instant, out);
            self.last_frame = Some(Frame {
                own_timestamp: own,
                start,
            });
            start
        });
        self.clock_rate.media_time(start).timestamp()
    }

    /// Returns the start of a second field, or `None` if the payloader's timestamp `own` does not belong to
    /// a second field. A payloader timestamps the second field half a frame after the first.
    fn start_of_second_field(&self, own: u32) -> Option<PtpTime> {
        let (frame, duration) = (self.last_frame?, self.two_fields?);
        let elapsed = self.clock_rate.between(frame.own_timestamp, own);
        if elapsed <= Interval::ZERO || elapsed >= jitter_margin(interval(duration)) {
            return None;
        }
        Some(
            PtpTime::from_nanos(0)
                + (Ticks::from(frame.start) + second_field_delay(duration)).into(),
        )
    }

    fn start_of_frame(&mut self, own: u32, instant: Instant, out: &mut Outbox<'_>) -> PtpTime {
        let time = match instant {
            Instant::ByClock(time) => time,
            Instant::Carried(time) => self.time_of_copy(own, time),
        };
        let Some(grid) = self.grid else {
            return time;
        };
        // An instant from `uactimecodestamp` is already on the frame grid, and is kept. Any other time is moved onto
        // the grid by the rule that `uactimecodestamp` uses.
        if matches!(instant, Instant::Carried(_)) && grid.start_of(grid.nearest_frame(time)) == time
        {
            self.aligner = FrameAligner::default();
            return time;
        }
        let placed = self.aligner.place(time, grid);
        if placed.slip != 0 {
            out.stats.count(Counter::Slips);
        }
        grid.start_of(placed.frame)
    }

    /// Returns the time of a frame that may be a repeat of the previous picture. `videorate` gives every
    /// copy of a picture the same instant, but each copy needs the time at which it is shown. So the time
    /// that has passed since the first copy, by the payloader's timestamps, is added.
    fn time_of_copy(&mut self, own: u32, carried: PtpTime) -> PtpTime {
        match self.last_carried {
            Some((last, first_own)) if last == carried => {
                carried + self.clock_rate.between(first_own, own)
            }
            _ => {
                self.last_carried = Some((carried, own));
                carried
            }
        }
    }
}
