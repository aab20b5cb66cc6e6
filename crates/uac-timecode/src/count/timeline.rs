use super::label_run::LabelRun;
use crate::error::error;
use crate::time::SECONDS_PER_DAY;
use crate::{
    DailyJam, Day, Error, Frame, FrameNumber, Label, LeapTable, MediaIndex, PtpTime, Rate,
    UtcOffset, Zone,
};

/// Local midnight is never more than this many seconds from UTC midnight, whatever the offset.
const WIDEST_OFFSET: i64 = 16 * 3600 + 2;

/// Gives every frame its date and label, at one rate and in one zone.
///
/// The methods take `&mut self` only to cache the most recently requested day. With that cache, the zone
/// and the leap table are consulted only once for each day of frames. No result depends on an earlier
/// call.
///
/// ```
/// use uac_timecode::{Label, LeapTable, Timeline, Zone};
///
/// let rate = "29.97".parse()?;
/// let mut timeline = Timeline::new(rate, Zone::UTC, LeapTable::built_in());
/// let frame = timeline.find("2026-12-21".parse()?, Label::parse("10:47:59;07", rate)?, None)?;
/// assert_eq!(frame.start().to_string(), "1797850116.228833334");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "timecode generator")]
pub struct Timeline {
    rate: Rate,
    zone: Zone,
    leaps: LeapTable,
    jam: Option<DailyJam>,
    last_run: Option<LabelRun>,
}

impl Timeline {
    /// Makes a timeline that follows the UTC-aligned count.
    pub fn new(rate: Rate, zone: Zone, leaps: LeapTable) -> Self {
        Self {
            rate,
            zone,
            leaps,
            jam: None,
            last_run: None,
        }
    }

    /// Selects how labels are counted. If `jam` is given, the timeline uses the conventional count of
    /// ST 2059-1, in which the labels are jammed (set to the wall clock) once a day. Otherwise it uses the
    /// UTC-aligned count. The conventional count has no second 60, and applies leap seconds and changes of
    /// UTC offset only at the next jam.
    #[must_use]
    pub fn with_daily_jam(self, jam: Option<DailyJam>) -> Self {
        Self {
            jam,
            last_run: None,
            ..self
        }
    }

    /// Returns the rate of the frames.
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// Returns the zone of the labels.
    pub fn zone(&self) -> &Zone {
        &self.zone
    }

    /// Returns the table of leap seconds that the labels follow.
    pub fn leaps(&self) -> &LeapTable {
        &self.leaps
    }

    /// Returns the frame with this number.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if timecode cannot hold the frame's date, or the zone's offset at that frame.
    #[inline]
    pub fn frame(&mut self, number: FrameNumber) -> Result<Frame, Error> {
        let run = match &self.last_run {
            Some(run) if run.holds(number) => run,
            _ => self.last_run.insert(self.label_run_holding(number)?),
        };
        let index = MediaIndex(run.first_index.0 + (number.0 - run.first.0) as u32);
        Ok(Frame {
            number,
            day: run.day,
            local: run.local,
            index,
            label: Label::from_index(index, self.rate),
            uac: self.jam.is_none(),
            edges: run.edges,
        })
    }

    /// Returns the frame that holds an instant, as [`Rate::frame_at`] defines it.
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`Self::frame`].
    #[inline]
    pub fn frame_at(&mut self, time: PtpTime) -> Result<Frame, Error> {
        self.frame(self.rate.frame_at(time))
    }

    /// Finds the frame with this date and label. Where the clocks go back and the label occurs twice,
    /// `offset` says which of the two frames is meant.
    ///
    /// # Errors
    ///
    /// Returns `Nonexistent` if the date has no such label at this rate and offset. Returns `Ambiguous`
    /// if the label occurs twice and `offset` is `None`. The other errors are those of [`Self::frame`].
    pub fn find(
        &mut self,
        day: Day,
        label: Label,
        offset: Option<UtcOffset>,
    ) -> Result<Frame, Error> {
        if label.rate() != self.rate {
            let rate = self.rate;
            return Err(error!(
                Nonexistent,
                "{label} is not counted as {rate} is here"
            ));
        }
        let index = label.index();
        let runs = self.label_runs_of(day)?;
        let found: Vec<&LabelRun> = (runs.iter())
            .filter(|run| run.holds(run.number_of(index)))
            .collect();
        let chosen = match (&found[..], offset) {
            ([], _) => return Err(self.missing_label(day, label)?),
            ([only], None) => only,
            ([first, second, ..], None) => {
                return Err(error!(
                    Ambiguous,
                    "{label} comes twice on {day}, as the clocks go back: give the offset, {} or {}",
                    first.local.offset,
                    second.local.offset
                ));
            }
            ([first, ..], Some(offset)) => {
                let chosen = found.iter().find(|found| found.local.offset == offset);
                chosen.ok_or_else(|| {
                    error!(
                        Nonexistent,
                        "at {day} {label} this zone's offset is {}, not {offset}",
                        first.local.offset
                    )
                })?
            }
        };
        self.frame(chosen.number_of(index))
    }

    /// Returns the first and the last frame of a date.
    ///
    /// # Errors
    ///
    /// Returns `Nonexistent` if the zone skips the date. The other errors are those of [`Self::frame`].
    pub fn first_and_last(&mut self, day: Day) -> Result<(Frame, Frame), Error> {
        let runs = self.label_runs_of(day)?;
        let (Some(first), Some(last)) = (runs.first(), runs.last()) else {
            return Err(error!(Nonexistent, "this zone skips {day}"));
        };
        Ok((self.frame(first.first)?, self.frame(last.edges.end + -1)?))
    }

    fn missing_label(&mut self, day: Day, label: Label) -> Result<Error, Error> {
        let (_, last) = self.first_and_last(day)?;
        Ok(if label.index() > last.index {
            error!(
                Nonexistent,
                "{day} has no {label}: it ends at {}", last.label
            )
        } else {
            error!(
                Nonexistent,
                "{day} has no {label} in this zone: the clocks go forward over it"
            )
        })
    }

    fn label_runs_of(&self, day: Day) -> Result<Vec<LabelRun>, Error> {
        let midnight = self.leaps.utc_midnight(day.number().into());
        let frame_at = |second: i64| self.rate.frame_at(PtpTime::from_seconds(second));
        let mut number = frame_at(midnight - WIDEST_OFFSET);
        let mut runs = Vec::new();
        let mut refusal = None;
        while number < frame_at(midnight + SECONDS_PER_DAY + WIDEST_OFFSET) {
            number = match self.label_run_holding(number) {
                Ok(run) => {
                    runs.extend((run.day == day).then_some(run));
                    run.edges.end
                }
                // The search skips 15 minutes ahead and continues, because the error may come from a
                // neighbouring day that is out of range while the wanted day is in range.
                Err(error) => {
                    refusal = Some(error);
                    number + i64::from(self.rate.nominal()) * 900
                }
            };
        }
        match refusal {
            Some(error) if runs.is_empty() => Err(error),
            _ => Ok(runs),
        }
    }

    #[cold]
    fn label_run_holding(&self, number: FrameNumber) -> Result<LabelRun, Error> {
        match &self.jam {
            Some(jam) => jam.label_run_holding(number, self.rate, &self.zone, &self.leaps),
            None => LabelRun::holding(number, self.rate, &self.zone, &self.leaps),
        }
    }
}
