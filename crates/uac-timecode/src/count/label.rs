use std::fmt;

use crate::error::error;
use crate::{Error, Interval, Rate};

/// Drop-frame counting skips this many labels (counted at the base rate) at the start of every minute except
/// each tenth minute (ST 12-1, 5.2.2).
const DROPPED: u32 = 2;
const FULL_MINUTE: u32 = 1800;
const SHORT_MINUTE: u32 = FULL_MINUTE - DROPPED;
const TEN_MINUTES: u32 = FULL_MINUTE + 9 * SHORT_MINUTE;
const LAST_MINUTE: u32 = 24 * 60 - 1;
/// The seconds field can be as high as 61. A drop-frame day can already run a few frames into second 60,
/// and a leap second then takes its labels as far as 23:59:61;03.
const LAST_SECOND: u8 = 61;

/// Counts the frames from the start of a timecode day to a given frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias = "frame count")]
pub struct MediaIndex(pub u32);

impl fmt::Display for MediaIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Holds a timecode label, hh:mm:ss:ff, and its rate. A `Label` is always valid at its rate. The frames
/// field counts at the full frame rate, not at the base rate.
///
/// On a day that has more frames than usual, the last minute runs on into seconds 60 and 61.
///
/// ```
/// use uac_timecode::Label;
///
/// let rate = "29.97df".parse()?;
/// assert_eq!(Label::from_count(1800, rate).to_string(), "00:01:00;02");
/// assert_eq!(
///     Label::parse("00:04:00;01", rate).unwrap_err().to_string(),
///     "00:04:00;01 does not exist: drop frame skips it, and the next label is 00:04:00;02",
/// );
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[doc(alias("timecode", "time label"))]
pub struct Label {
    hours: u8,
    minutes: u8,
    seconds: u8,
    frames: u16,
    rate: Rate,
}

impl Label {
    /// Makes the label with these digits, if that label exists at `rate`.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if a field is too large, or `Nonexistent` if drop frame skips the label.
    pub fn new(
        hours: u8,
        minutes: u8,
        seconds: u8,
        frames: u16,
        rate: Rate,
    ) -> Result<Self, Error> {
        let label = Self {
            hours,
            minutes,
            seconds,
            frames,
            rate,
        };
        let in_last_minute = (hours, minutes) == (23, 59);
        if hours > 23 || minutes > 59 || seconds > if in_last_minute { LAST_SECOND } else { 59 } {
            return Err(error!(
                OutOfRange,
                "{label} does not exist: hours end at 23, and minutes and seconds at 59"
            ));
        }
        if u32::from(frames) >= rate.nominal() {
            return Err(error!(
                OutOfRange,
                "{label} does not exist: at {rate} frames a second, frames end at {}",
                rate.nominal() - 1
            ));
        }
        let first = DROPPED as u16 * u16::from(rate.multiplier());
        if rate.is_drop_frame() && seconds == 0 && !minutes.is_multiple_of(10) && frames < first {
            let frames = first;
            return Err(error!(
                Nonexistent,
                "{label} does not exist: drop frame skips it, and the next label is {}",
                Self { frames, ..label }
            ));
        }
        Ok(label)
    }

    /// Returns the label that comes `frames` frames after 00:00:00:00. The labels wrap to 00:00:00:00 after
    /// 23:59:59, so the result is never in second 60.
    pub fn from_count(frames: u64, rate: Rate) -> Self {
        let index = frames % u64::from(Self::conventional_day(rate));
        Self::from_index(MediaIndex(index as u32), rate)
    }

    /// Returns the label that is `frames` frames later, or earlier if `frames` is negative. The labels
    /// wrap as in a day of the usual length, which has no second 60.
    #[must_use]
    pub fn plus(self, frames: i64) -> Self {
        let count = (i64::from(self.held().index().0)
            + frames % i64::from(Self::conventional_day(self.rate)))
        .rem_euclid(Self::conventional_day(self.rate).into());
        Self::from_count(count as u64, self.rate)
    }

    /// Returns the number of frames since 00:00:00:00 in the conventional count, which has no second 60.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` for a label in second 60 or 61.
    pub fn count(self) -> Result<u64, Error> {
        if self.seconds >= 60 {
            return Err(error!(
                OutOfRange,
                "{self} has no conventional count: seconds past 59 exist only on a given date"
            ));
        }
        Ok(self.index().0.into())
    }

    /// Returns the label of the frame at `index` in a timecode day (ST 12-4 draft, 8.2).
    #[inline]
    pub(crate) fn from_index(index: MediaIndex, rate: Rate) -> Self {
        let multiplier = u32::from(rate.multiplier());
        let (mut count, sub_frame) = (index.0 / multiplier, index.0 % multiplier);
        if rate.is_drop_frame() {
            let (tens, within) = (count / TEN_MINUTES, count % TEN_MINUTES);
            let short_minutes = 9 * tens + within.saturating_sub(DROPPED) / SHORT_MINUTE;
            count += DROPPED * short_minutes;
        }
        let fps = rate.base().fps();
        let seconds = count / fps;
        let minutes = (seconds / 60).min(LAST_MINUTE);
        Self {
            hours: (minutes / 60) as u8,
            minutes: (minutes % 60) as u8,
            seconds: (seconds - 60 * minutes) as u8,
            frames: (count % fps * multiplier + sub_frame) as u16,
            rate,
        }
    }

    /// Returns the number of frames from 00:00:00:00 to this label.
    pub fn index(self) -> MediaIndex {
        let minutes = u32::from(self.hours) * 60 + u32::from(self.minutes);
        let frames = u32::from(self.seconds) * self.rate.nominal() + u32::from(self.frames);
        MediaIndex(Self::index_of_minute(minutes, self.rate).0 + frames)
    }

    /// Returns the number of frames from 00:00:00:00 to the label hh:mm:00:00 that is `minutes` minutes into
    /// the day. If drop frame skips that label, the result is counted backwards from the first label that the
    /// minute does have.
    pub(crate) fn index_of_minute(minutes: u32, rate: Rate) -> MediaIndex {
        let skipped = match rate.is_drop_frame() {
            true => (minutes - minutes / 10) * DROPPED * u32::from(rate.multiplier()),
            false => 0,
        };
        MediaIndex(minutes * 60 * rate.nominal() - skipped)
    }

    /// Returns the number of labels from 00:00:00 through 23:59:59.
    pub(crate) fn conventional_day(rate: Rate) -> u32 {
        match rate.is_drop_frame() {
            true => 144 * TEN_MINUTES * u32::from(rate.multiplier()),
            false => 86_400 * rate.nominal(),
        }
    }

    /// Returns the number of frames from `earlier` to this label. Labels wrap at midnight, so the distance
    /// can be measured forwards or backwards. The shorter of the two is returned, and is negative if it is
    /// backwards. The day is assumed to have the usual length.
    pub fn frames_since(self, earlier: Self) -> i64 {
        if self.follows(earlier) {
            return 1;
        }
        let day = i64::from(Self::conventional_day(self.rate));
        let frames = i64::from(self.index().0) - i64::from(earlier.index().0);
        (frames + day / 2).rem_euclid(day) - day / 2
    }

    /// Says whether this label can come straight after `earlier`, on the same day or across midnight.
    pub fn follows(self, earlier: Self) -> bool {
        let successor = earlier.index().0 + 1;
        let may_end_a_day = || {
            let shortest_day = self.rate.whole_frames(Interval::from_millis(86_398_900));
            u64::from(successor) >= shortest_day
        };
        self.rate == earlier.rate
            && (self.index().0 == successor || self.index().0 == 0 && may_end_a_day())
    }

    /// Returns a label for formats that have no second 60. A label in second 60 or 61 becomes the last
    /// label of 23:59:59, and any other label is unchanged.
    #[must_use]
    pub fn held(self) -> Self {
        match self.seconds {
            ..60 => self,
            _ => Self {
                seconds: 59,
                frames: self.rate.nominal() as u16 - 1,
                ..self
            },
        }
    }

    /// Returns the hours, from 0 to 23.
    pub fn hours(self) -> u8 {
        self.hours
    }

    /// Returns the minutes, from 0 to 59.
    pub fn minutes(self) -> u8 {
        self.minutes
    }

    /// Returns the seconds, from 0 to 59, or up to 61 in the day's last minute.
    pub fn seconds(self) -> u8 {
        self.seconds
    }

    /// Returns the frames field, the ff of hh:mm:ss:ff. The field counts every frame, so at 60 fps it runs
    /// from 0 to 59.
    pub fn frames(self) -> u16 {
        self.frames
    }

    /// Returns the rate at which this label counts.
    pub fn rate(self) -> Rate {
        self.rate
    }

    /// Returns the value that the frames field has at the base rate (24, 25 or 30 fps). The ST 12-4 draft
    /// calls this value `ff`.
    pub(crate) fn base_frames(self) -> u8 {
        (self.frames / u16::from(self.rate.multiplier())) as u8
    }

    /// Returns this frame's position, from 0, among the consecutive frames that share one time address. For
    /// example, the position alternates between 0 and 1 at 50 fps, and is always 0 at 25 fps. The ST 12-4
    /// draft calls this value `ee`.
    pub fn sub_frame(self) -> u8 {
        (self.frames % u16::from(self.rate.multiplier())) as u8
    }
}
