use super::Edges;
use crate::error::error;
use crate::time::SECONDS_PER_DAY;
use crate::{
    Day, Error, Frame, FrameNumber, Interval, Label, LeapTable, LocalOffset, MediaIndex, PtpTime,
    Rate, TimecodeDay, UtcOffset, Zone,
};

/// No offset puts local midnight further than this from UTC's.
const WIDEST_OFFSET: i64 = 16 * 3600 + 2;

/// Every frame's date and label, at one rate and in one zone.
///
/// Its methods take `&mut self` only to remember the day last asked about, so that the zone and
/// the leap table are consulted once a day. No answer depends on an earlier question.
#[derive(Clone, Debug)]
pub struct Timeline {
    rate: Rate,
    zone: Zone,
    leaps: LeapTable,
    last_stretch: Option<Stretch>,
}

/// Frames that share a date and an offset, and whose labels run on without a break.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    first: FrameNumber,
    first_index: MediaIndex,
    day: Day,
    local: LocalOffset,
    edges: Edges,
}

impl Stretch {
    fn holds(&self, number: FrameNumber) -> bool {
        (self.first..self.edges.end).contains(&number)
    }

    fn number_of(&self, index: MediaIndex) -> FrameNumber {
        self.first + (i64::from(index.0) - i64::from(self.first_index.0))
    }
}

impl Timeline {
    /// The UTC-aligned count.
    pub fn new(rate: Rate, zone: Zone, leaps: LeapTable) -> Self {
        Self {
            rate,
            zone,
            leaps,
            last_stretch: None,
        }
    }

    /// The rate of the frames.
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// The zone of the labels.
    pub fn zone(&self) -> &Zone {
        &self.zone
    }

    /// The leap seconds that the labels follow.
    pub fn leaps(&self) -> &LeapTable {
        &self.leaps
    }

    /// The frame with this number.
    #[inline]
    pub fn frame(&mut self, number: FrameNumber) -> Result<Frame, Error> {
        let stretch = match &self.last_stretch {
            Some(stretch) if stretch.holds(number) => stretch,
            _ => self.last_stretch.insert(self.stretch_holding(number)?),
        };
        let index = MediaIndex(stretch.first_index.0 + (number.0 - stretch.first.0) as u32);
        Ok(Frame {
            number,
            day: stretch.day,
            local: stretch.local,
            index,
            label: Label::from_index(index, self.rate),
            uac: true,
            edges: stretch.edges,
        })
    }

    /// The frame that holds an instant; see [`Rate::frame_at`].
    #[inline]
    pub fn frame_at(&mut self, time: PtpTime) -> Result<Frame, Error> {
        self.frame(self.rate.frame_at(time))
    }

    /// The frame with this date and label. Where the clocks go back, `offset` says which of the
    /// two is meant.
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
        let stretches = self.stretches_of(day)?;
        let found: Vec<&Stretch> = (stretches.iter())
            .filter(|stretch| stretch.holds(stretch.number_of(index)))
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

    /// The first and the last frame that bear a date.
    pub fn first_and_last(&mut self, day: Day) -> Result<(Frame, Frame), Error> {
        let stretches = self.stretches_of(day)?;
        let (Some(first), Some(last)) = (stretches.first(), stretches.last()) else {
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

    fn stretches_of(&self, day: Day) -> Result<Vec<Stretch>, Error> {
        let midnight = self.leaps.utc_midnight(day.number().into());
        let frame_at = |second: i64| self.rate.frame_at(PtpTime::from_seconds(second));
        let mut number = frame_at(midnight - WIDEST_OFFSET);
        let mut stretches = Vec::new();
        let mut refusal = None;
        while number < frame_at(midnight + SECONDS_PER_DAY + WIDEST_OFFSET) {
            number = match self.stretch_holding(number) {
                Ok(stretch) => {
                    stretches.extend((stretch.day == day).then_some(stretch));
                    stretch.edges.end
                }
                // A neighbouring day may lie outside the range, and this one inside.
                Err(error) => {
                    refusal = Some(error);
                    number + i64::from(self.rate.nominal()) * 900
                }
            };
        }
        match refusal {
            Some(error) if stretches.is_empty() => Err(error),
            _ => Ok(stretches),
        }
    }

    #[cold]
    fn stretch_holding(&self, number: FrameNumber) -> Result<Stretch, Error> {
        // An offset applies from the first base-rate frame that starts at or after the change.
        let base_frame = FrameNumber(number.0 / u64::from(self.rate.multiplier()));
        let start = self.rate.at_base().start_of(base_frame);
        let period = self.zone.period_at(start, &self.leaps)?;
        let day = TimecodeDay::holding(number, self.rate, period.local.offset, &self.leaps)?;

        // Databases differ in the entries that change nothing, and the bits must not.
        let change_at = |time: PtpTime| {
            let before = self
                .zone
                .offset_at(time - Interval::from_nanos(1), &self.leaps);
            let is_change = before != self.zone.offset_at(time, &self.leaps);
            (self.rate.first_base_frame_from(time), is_change)
        };
        let (since, until) = (period.since.map(change_at), period.until.map(change_at));
        let first = since.map_or(day.first_frame(), |(since, _)| since.max(day.first_frame()));
        let end = until.map_or(day.end(), |(until, _)| until.min(day.end()));
        Ok(Stretch {
            first,
            first_index: MediaIndex((first - day.first_frame()) as u32),
            day: day.day(),
            local: period.local,
            edges: Edges {
                offset_began: since.and_then(|(since, is_change)| is_change.then_some(since)),
                end,
                offset_changes_at_end: until == Some((end, true)),
            },
        })
    }
}
