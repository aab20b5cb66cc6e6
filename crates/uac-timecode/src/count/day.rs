use crate::time::SECONDS_PER_DAY;
use crate::{
    Dating, Day, Error, FrameNumber, Label, LeapTable, MediaIndex, PtpTime, Rate, UtcOffset,
};

/// Describes the frames of one date under one UTC offset. All of clause 6 of the ST 12-4 draft comes down
/// to the following rule.
///
/// The day starts on the frame at local midnight or, at fractional rates, on the first even base-rate
/// frame at or after midnight. The day ends where the next day begins.
///
/// ```
/// use uac_timecode::{LeapTable, TimecodeDay, UtcOffset};
///
/// let leaps = LeapTable::built_in();
/// let day = TimecodeDay::new("29.97".parse()?, "2016-12-31".parse()?, UtcOffset::UTC, &leaps);
/// assert_eq!(day.phase_index(), 629);
/// assert_eq!(day.last_label().to_string(), "23:59:61;01");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimecodeDay {
    rate: Rate,
    day: Day,
    offset: UtcOffset,
    midnight: PtpTime,
    first_frame: FrameNumber,
    length: u32,
}

impl TimecodeDay {
    /// Works out where the timecode day of a date begins and ends.
    pub fn new(rate: Rate, day: Day, offset: UtcOffset, leaps: &LeapTable) -> Self {
        let number = i64::from(day.number());
        let midnight = local_midnight(number, offset, leaps);
        let first_frame = first_frame(rate, midnight);
        let end = self::first_frame(rate, local_midnight(number + 1, offset, leaps));
        Self {
            rate,
            day,
            offset,
            midnight,
            first_frame,
            length: (end - first_frame) as u32,
        }
    }

    /// Returns the timecode day that holds a frame.
    pub(crate) fn holding(
        frame: FrameNumber,
        rate: Rate,
        offset: UtcOffset,
        leaps: &LeapTable,
    ) -> Result<Self, Error> {
        let local = leaps.utc(rate.start_of(frame)).unix_seconds + i64::from(offset.seconds());
        let guess = local.div_euclid(SECONDS_PER_DAY);
        let has_begun = |day: i64| first_frame(rate, local_midnight(day, offset, leaps)) <= frame;
        // `guess` is the frame's calendar date. Near midnight, the frame's timecode day can be one day earlier or
        // later, so all three days are considered. The two dates can differ for two reasons. A timecode day can
        // start a little after midnight. Timecode also applies a leap second at local midnight, not UTC midnight.
        let number = [guess + 1, guess].into_iter().find(|day| has_begun(*day));
        let day = Day::from_number(number.unwrap_or(guess - 1))?;
        Ok(Self::new(rate, day, offset, leaps))
    }

    pub(crate) fn first_frame_of(dating: &Dating, rate: Rate) -> FrameNumber {
        let utc_midnight =
            i64::from(dating.day.number()) * SECONDS_PER_DAY + i64::from(dating.tai_minus_utc);
        first_frame(
            rate,
            PtpTime::from_seconds(utc_midnight - i64::from(dating.local.offset.seconds())),
        )
    }

    /// Returns the local date.
    pub fn day(&self) -> Day {
        self.day
    }

    /// Returns the UTC offset of the local time that the day's labels follow.
    pub fn offset(&self) -> UtcOffset {
        self.offset
    }

    /// Returns the frame that is labelled 00:00:00:00.
    pub fn first_frame(&self) -> FrameNumber {
        self.first_frame
    }

    /// Returns the number of frames in the day.
    pub fn length(&self) -> u32 {
        self.length
    }

    /// Returns how long after midnight the first frame starts (ST 12-4 draft, 6.5.1). The unit is 1/1001 of
    /// the duration of two base-rate frames. The result is 0 at integer rates.
    pub fn phase_index(&self) -> u16 {
        let delay = self.rate.start_of(self.first_frame) - self.midnight;
        let steps_per_second = i64::from(self.rate.base().fps()) * 500;
        (delay.nanos() * steps_per_second / 1_000_000_000) as u16
    }

    /// Returns the label of the day's last frame.
    pub fn last_label(&self) -> Label {
        Label::from_index(MediaIndex(self.length - 1), self.rate)
    }

    /// Returns the number of the frame with this index, or `None` if the day ends before that frame.
    pub(crate) fn frame(&self, index: MediaIndex) -> Option<FrameNumber> {
        (index.0 < self.length).then(|| self.first_frame + i64::from(index.0))
    }

    /// Returns the first frame of the next day.
    pub(crate) fn end(&self) -> FrameNumber {
        self.first_frame + i64::from(self.length)
    }
}

/// Returns the instant of the local midnight that starts `day`. The value of TAI - UTC is looked up as if
/// `day` were a UTC date, regardless of `offset`. A leap second therefore falls at the end of the local
/// day, and not at UTC midnight (ST 12-4 draft, note 14).
fn local_midnight(day: i64, offset: UtcOffset, leaps: &LeapTable) -> PtpTime {
    PtpTime::from_seconds(leaps.utc_midnight(day) - i64::from(offset.seconds()))
}

fn first_frame(rate: Rate, midnight: PtpTime) -> FrameNumber {
    let block = if rate.is_fractional() { 2 } else { 1 };
    let base_frame = rate.at_base().first_frame_from(midnight).0;
    FrameNumber(base_frame.next_multiple_of(block) * u64::from(rate.multiplier()))
}
