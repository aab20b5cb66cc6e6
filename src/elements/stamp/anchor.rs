//! A frame number for one stream time, and so for every other.

use uac_timecode::{FrameNumber, Interval, PtpTime, Rate};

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
