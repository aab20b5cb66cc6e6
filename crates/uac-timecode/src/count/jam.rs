//! Implements the conventional count of ST 2059-1, which is set to the wall clock once a day.

use std::str::FromStr;
use std::sync::Arc;

use super::Edges;
use super::label_run::LabelRun;
use crate::error::error;
use crate::time::{SECONDS_PER_DAY, parse_digits};
use crate::{
    Day, Error, FrameNumber, Label, LeapTable, LocalOffset, MediaIndex, PtpTime, Rate, Zone,
};

/// Says when the count is jammed, which means set to the wall clock.
///
/// A `DailyJam` parses from a local time, `hh:mm`, which must be a multiple of ten minutes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DailyJam(Schedule);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Schedule {
    AtSecondOfDay(i64),
    /// The jams are in order of time, and the list is never empty.
    Listed(Arc<[Jam]>),
}

/// Describes one jam, at which the count is set to the wall clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jam {
    /// The jam happens at this instant.
    pub time: PtpTime,
    /// This is the UTC offset of the wall clock at the jam. The labels keep this offset until the next jam.
    pub local: LocalOffset,
}

/// By default, the count is jammed at local midnight.
impl Default for DailyJam {
    fn default() -> Self {
        Self(Schedule::AtSecondOfDay(0))
    }
}

impl DailyJam {
    /// Makes a schedule that jams only at the given times, such as those that a grandmaster announces.
    /// Returns `None` if `jams` is empty.
    pub fn listed(mut jams: Vec<Jam>) -> Option<Self> {
        jams.sort_by_key(|jam| jam.time);
        (!jams.is_empty()).then(|| Self(Schedule::Listed(jams.into())))
    }

    /// Returns the jams before and after `time`, in order of time. A jam is a moment at which the count is set
    /// to the wall clock.
    fn around(&self, time: PtpTime, zone: &Zone, leaps: &LeapTable) -> Result<Arc<[Jam]>, Error> {
        let second_of_day = match &self.0 {
            Schedule::Listed(jams) => return Ok(jams.clone()),
            Schedule::AtSecondOfDay(second) => second,
        };
        let today = leaps.utc(time).day_number();
        let jam_on = |day: i64| {
            let reading = day * SECONDS_PER_DAY + second_of_day;
            let offset = zone.wall_clock(reading, leaps)?.earliest();
            let time = leaps.ptp_of_unix_second(reading - i64::from(offset.seconds()));
            let local = zone.offset_at(time, leaps)?;
            Ok(Jam { time, local })
        };
        (today - 2..=today + 2).map(jam_on).collect()
    }

    /// Returns the run of consecutive labels that includes frame `number`. The labels are counted from the
    /// latest jam at or before that frame (ST 2059-1, 9.3).
    pub(super) fn label_run_holding(
        &self,
        number: FrameNumber,
        rate: Rate,
        zone: &Zone,
        leaps: &LeapTable,
    ) -> Result<LabelRun, Error> {
        let jams = self.around(rate.start_of(number), zone, leaps)?;
        let frame_of = |jam: &Jam| rate.first_base_frame_from(jam.time);
        let past = jams.partition_point(|jam| frame_of(jam) <= number);
        // A frame that comes before the first jam is counted backwards from that jam.
        let jam = jams[past.saturating_sub(1)];

        // Find the local date and minute of the jam. Converting the jam's PTP time to UTC with the leap table
        // may give a result that is one second off. A jam is always on a multiple of ten minutes, so rounding
        // to the nearest minute removes that error.
        let reading = leaps.utc(jam.time).unix_seconds + i64::from(jam.local.offset.seconds());
        let minute = (reading + 30).div_euclid(60);
        let (date, minute) = (minute.div_euclid(24 * 60), minute.rem_euclid(24 * 60));
        let origin = frame_of(&jam) + -i64::from(Label::index_of_minute(minute as u32, rate).0);

        let day_length = i64::from(Label::conventional_day(rate));
        let days = (number - origin).div_euclid(day_length);
        let day = Day::from_number(date + days)?;
        let zero = origin + days * day_length;
        let first = if past > 0 {
            zero.max(frame_of(&jam))
        } else {
            zero
        };
        let wrap = zero + day_length;
        Ok(LabelRun {
            first,
            first_index: MediaIndex((first - zero) as u32),
            day,
            local: jam.local,
            edges: Edges {
                offset_began: None,
                end: jams.get(past).map_or(wrap, |next| wrap.min(frame_of(next))),
                offset_changes_at_end: false,
            },
        })
    }
}

impl FromStr for DailyJam {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let second_of_day = || {
            let mut fields = text.split(':').map(parse_digits::<i64>);
            let (hours, minutes) = (fields.next()??, fields.next()??);
            let is_legal = hours < 24 && minutes < 60 && minutes % 10 == 0;
            (is_legal && fields.all(|rest| rest == Some(0))).then(|| hours * 3600 + minutes * 60)
        };
        let second = second_of_day().ok_or_else(|| {
            error!(
                Syntax,
                "{text:?} is no time for a jam: write hh:mm on a multiple of ten minutes, as 03:30"
            )
        })?;
        Ok(Self(Schedule::AtSecondOfDay(second)))
    }
}
