//! A frame's time from its reference timestamp, or from its distance to the last one.
//!
//! `videorate` gives a frame a new timestamp and leaves it the reference of the picture that it
//! shows, which may be an earlier or a later one. So a reference is corrected by how far its frame
//! has been moved, or else overruled while it stays within one picture of the timestamps.

use uac_timecode::{Error, Interval, LeapTable, PtpTime};

use super::{ClockReading, MappedTime, StepDetector};

/// Containers round timestamps to a millisecond.
const ROUNDING: Interval = Interval::from_millis(2);
/// `videorate` shows the first picture from the start of the segment on.
const LONGEST_LEAD: Interval = Interval::from_millis(10_000);

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub reading: ClockReading,
    /// That of its picture.
    pub duration: Option<Interval>,
    pub domain: Option<u8>,
    /// How much the buffer's timestamp has changed since the reference was true of it.
    pub moved_by: Option<Interval>,
}

impl Reference {
    fn is_moved_little(&self) -> bool {
        (self.moved_by.zip(self.duration)).is_some_and(|(moved, duration)| moved.abs() <= duration)
    }
}

/// Durations that differ by more are of two rates, even 119.88 and 120.
const SAME_RATE: Interval = Interval::from_nanos(4000);

#[derive(Clone, Copy, Debug)]
struct Last {
    reference: Reference,
    stated: PtpTime,
    /// A timestamp, and the time that it was given.
    pts: Interval,
    time: PtpTime,
    /// Whether that is known, and not only the time of a picture that may be shown early.
    is_certain: bool,
}

#[derive(Debug, Default)]
pub struct ReferenceMapper {
    steps: StepDetector,
    last: Option<Last>,
    /// Whether two frames have had the same reference.
    has_seen_a_copy: bool,
}

impl ReferenceMapper {
    pub fn has_begun(&self) -> bool {
        self.last.is_some()
    }

    /// For a frame without a reference.
    pub fn extrapolate(&self, pts: Interval) -> Option<MappedTime> {
        self.last.map(|last| MappedTime {
            domain: last.reference.domain,
            ..MappedTime::exact(last.time + (pts - last.pts))
        })
    }

    /// A live source's timestamps have stood still for this long.
    pub fn skip(&mut self, pause: Interval) {
        if let Some(last) = &mut self.last {
            last.time = last.time + pause;
        }
    }

    /// `frame` is the duration of the frames that come now. Gives `None` if the time cannot be known.
    pub fn map(
        &mut self,
        reference: Reference,
        pts: Interval,
        frame: Option<Interval>,
        starts_segment: bool,
        leaps: &LeapTable,
    ) -> Result<Option<MappedTime>, Error> {
        if let Some(last) = self
            .last
            .filter(|last| last.reference.reading == reference.reading)
        {
            self.has_seen_a_copy |= pts != last.pts;
            let is_too_late =
                (reference.duration).is_some_and(|duration| pts - last.pts > duration + duration);
            return Ok(self
                .extrapolate(pts)
                .filter(|_| last.is_certain || !is_too_late));
        }
        let (stated, _) = self.steps.read(pts, reference.reading, leaps)?;
        let expected = self.extrapolate(pts).map(|mapped| mapped.time);
        let is_near = |time: PtpTime, margin: Interval| {
            expected.is_some_and(|expected| (time - expected).abs() <= margin)
        };
        // One picture may be shown long before its time. If two are, the timestamps are other ones.
        let follows_an_ordinary_one = self
            .last
            .is_some_and(|last| last.reference.is_moved_little());
        let is_believable = |moved: &Interval| {
            reference.is_moved_little()
                || follows_an_ordinary_one && is_near(stated + *moved, ROUNDING)
                || starts_segment && (-LONGEST_LEAD..Interval::ZERO).contains(moved)
        };
        let corrected = reference
            .moved_by
            .filter(is_believable)
            .map(|moved| stated + moved);
        let is_converted = self.has_seen_a_copy
            || (reference.duration.zip(frame))
                .is_some_and(|(picture, frame)| (picture - frame).abs() > SAME_RATE);
        let picture = (reference.duration).or_else(|| {
            Some(
                (stated - self.last?.stated)
                    .abs()
                    .min(frame? + frame?)
                    .max(frame?),
            )
        });
        let held = expected
            .filter(|_| is_converted && picture.is_some_and(|picture| is_near(stated, picture)));
        self.last = Some(Last {
            reference,
            stated,
            pts,
            time: corrected.or(held).unwrap_or(stated),
            is_certain: corrected.is_some() || self.last.is_some(),
        });
        Ok(self.extrapolate(pts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds given to frames at 50 fps that show these pictures of 25 fps.
    fn times(pictures: &[i64], first_pts: Option<i64>) -> Vec<Option<i64>> {
        let (mut mapper, ms) = (ReferenceMapper::default(), Interval::from_millis);
        let noon = PtpTime::from_nanos(1_704_110_437_000_000_000);
        let map = |(count, picture): (i64, &i64)| {
            let reference = Reference {
                reading: ClockReading::Ptp(noon + ms(40 * picture)),
                duration: Some(ms(40)),
                domain: None,
                moved_by: first_pts.map(|first| ms(20 * count - first - 40 * picture)),
            };
            let mapped = mapper.map(
                reference,
                ms(20 * count),
                Some(ms(20)),
                count == 0,
                &LeapTable::built_in(),
            );
            mapped
                .unwrap()
                .map(|mapped| (mapped.time - noon).nanos() / 1_000_000)
        };
        (0..).zip(pictures).map(map).collect()
    }

    #[test]
    fn copies_and_early_pictures_count_on_evenly_and_a_cut_is_followed() {
        assert_eq!(
            times(&[0, 1, 1, 2, 2, 100, 100], None),
            [0, 20, 40, 60, 80, 4000, 4020].map(Some)
        );
    }

    #[test]
    fn a_picture_shown_long_before_its_time_is_counted_back_or_gets_none() {
        let pictures = [0, 0, 0, 0, 0, 0, 0, 1];
        assert_eq!(
            times(&pictures, Some(100)),
            [-100, -80, -60, -40, -20, 0, 20, 40].map(Some)
        );
        assert_eq!(times(&pictures, None)[5..], [None, None, Some(40)]);
    }
}
