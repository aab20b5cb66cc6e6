//! Works out a frame's time from the frame's reference timestamp, or from the time that has passed
//! since the last reference timestamp.
//!
//! Here a *picture* is an image as the source made it, and a *frame* is a buffer that shows a picture.
//! A reference timestamp states the time of the picture. `videorate` and `intervideosrc` may show one
//! picture in several frames, and `videorate` may show a picture early. Every such frame keeps the
//! picture's reference timestamp. This module gives each frame the time at which that frame is shown.

use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::{Error, Interval, LeapTable, PtpTime};

use super::{ClockReading, MappedTime, StepDetector, TimeQuality};
use crate::clock::UNMEASURED_DRIFT;

/// A frame's time may be extrapolated from the last reference timestamp for at most this long. Further from
/// that reference, the frame may come from another source, or the source's clock may have drifted from the
/// buffers' timestamps.
pub const REFERENCE_LIFETIME: Interval = Interval::from_millis(2000);
/// A copy of a picture is assumed to be shown at most this long before the picture's own time. Such early
/// copies come from `videorate`, which fills the time from the start of the segment with the first picture.
const LONGEST_LEAD: Interval = Interval::from_millis(10_000);
/// This is the longest that one picture can last at any frame rate that timecode supports.
const LONGEST_PICTURE: Interval = Interval::from_millis(42);
/// Two frame durations that differ by more than this belong to different rates. The limit is small enough
/// to tell 119.88 from 120.
const SAME_RATE: Interval = Interval::from_nanos(4000);

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub reading: ClockReading,
    /// This is how long the picture lasted at its source.
    pub duration: Option<Interval>,
    pub domain: Option<u8>,
    /// This is false if the reference's time is only assumed from a label without a date, or if the sender
    /// has not stated that its clock was locked.
    pub is_tied_to_utc: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ReferencedFrame {
    pub reference: Reference,
    pub pts: Interval,
    /// This is the duration of the frames as they reach this element, if their rate is constant. It differs
    /// from the duration in `reference` if the video has been converted to another rate.
    pub duration: Option<Interval>,
    /// This is how far `videorate` has moved the frame's timestamp between an upstream `uactimecodeparse` and
    /// this element. It is positive if the frame is now later, and `None` if it was not measured.
    pub moved_by: Option<Interval>,
    pub starts_its_segment: bool,
    /// This is true if a decoder may have moved `pts` from the start of the picture to the start of the
    /// segment.
    pub may_be_cut: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum ByReference {
    Time(MappedTime),
    /// The stream has reference timestamps, but this frame's time cannot be worked out from them.
    InDoubt,
    /// The frames have carried the same reference timestamp for longer than `REFERENCE_LIFETIME`, and nothing
    /// confirms when the first of them was shown.
    Frozen,
    /// No reference has come, or the last one is too old.
    Missing,
}

/// Describes the first frame that carried the latest reference timestamp.
#[derive(Clone, Copy, Debug)]
struct Latest {
    reference: Reference,
    stated: PtpTime,
    /// This is the distance between `stated` and the time that the previous reference timestamp stated.
    step: Option<Interval>,
    pts: Interval,
    time: PtpTime,
    /// This is false if nothing confirms the time at which this frame was shown. `time` is then simply
    /// `stated`, the time in the reference timestamp, although `videorate` may have shown the picture
    /// earlier.
    is_confirmed: bool,
    has_been_repeated: bool,
    is_last_before_new_caps: bool,
    may_be_cut: bool,
    /// This is true if other frames cannot be timed by their distance from this frame. There are two causes.
    /// A live source may have been paused since this frame. Alternatively, `is_confirmed` is false and copies
    /// of this picture have gone on for longer than the picture's own duration.
    is_in_doubt: bool,
}

#[derive(Debug, Default)]
pub struct ReferenceMapper {
    steps: StepDetector,
    latest: Option<Latest>,
    has_seen_a_copy: bool,
}

impl Latest {
    fn time_at(&self, pts: Interval) -> PtpTime {
        self.time + (pts - self.pts)
    }

    /// Says whether `videorate` may be filling a gap after this picture with early copies of the next one. It
    /// usually fills the first half of a gap by repeating this picture. At new caps, however, it drops the
    /// picture that it holds, and fills that whole gap with the next one.
    fn may_precede_a_gap(&self) -> bool {
        self.has_been_repeated || self.is_last_before_new_caps
    }
}

impl ReferenceMapper {
    pub fn has_begun(&self) -> bool {
        self.latest.is_some()
    }

    /// Says whether the latest reference timestamp came on a frame that a decoder may have cut. That frame's
    /// timestamp does not tell how long before a later frame its picture began.
    pub fn may_latest_be_cut(&self) -> bool {
        self.latest.is_some_and(|latest| latest.may_be_cut)
    }

    /// Returns the time of a frame that has no reference timestamp of its own. The time is extrapolated from
    /// the latest reference timestamp.
    pub fn count_on(&self, pts: Interval) -> ByReference {
        let Some(latest) = &self.latest else {
            return ByReference::Missing;
        };
        let time = latest.time_at(pts);
        if time - latest.stated > REFERENCE_LIFETIME || latest.pts - pts > REFERENCE_LIFETIME {
            return ByReference::Missing;
        }
        if latest.is_in_doubt && pts != latest.pts {
            return ByReference::InDoubt;
        }
        ByReference::Time(MappedTime {
            domain: latest.reference.domain,
            quality: if latest.reference.is_tied_to_utc {
                TimeQuality::Exact
            } else {
                TimeQuality::FreeRunning
            },
            // The error bound assumes that the latest reference timestamp is exact. The bound covers only how far the
            // source's clock may have drifted since that timestamp.
            bound: Some(UNMEASURED_DRIFT.over((time - latest.stated).abs())),
            ..MappedTime::exact(time)
        })
    }

    /// Records that a live source has been paused. After this call, no frame's time is extrapolated from a
    /// reference timestamp that arrived before the pause. Extrapolation would be unreliable, because buffer
    /// timestamps stand still during a pause, and nothing shows which of the next frames were captured
    /// before the pause.
    pub fn note_pause(&mut self) {
        if let Some(latest) = &mut self.latest {
            latest.is_in_doubt = true;
        }
    }

    pub fn note_new_caps(&mut self) {
        if let Some(latest) = &mut self.latest {
            latest.is_last_before_new_caps = true;
        }
    }

    pub fn map(&mut self, frame: ReferencedFrame, leaps: &LeapTable) -> Result<ByReference, Error> {
        let ReferencedFrame { reference, pts, .. } = frame;
        if let Some(latest) = &mut self.latest
            && latest.reference.reading == reference.reading
        {
            latest.has_been_repeated |= pts != latest.pts;
            self.has_seen_a_copy |= latest.has_been_repeated;
            let picture = reference.duration.unwrap_or(LONGEST_PICTURE);
            if !latest.is_confirmed && (pts - latest.pts).abs() >= picture {
                latest.is_in_doubt = true;
                if (pts - latest.pts).abs() > REFERENCE_LIFETIME {
                    return Ok(ByReference::Frozen);
                }
                return Ok(ByReference::InDoubt);
            }
            return Ok(self.count_on(pts));
        }
        let (stated, _) = self.steps.read(pts, reference.reading, leaps)?;
        let step = self.latest.map(|latest| (stated - latest.stated).abs());
        let time_shown = self.time_shown(&frame, stated, step);
        self.latest = Some(Latest {
            reference,
            stated,
            step,
            pts,
            time: time_shown.unwrap_or(stated),
            is_confirmed: time_shown.is_some(),
            has_been_repeated: false,
            is_last_before_new_caps: false,
            may_be_cut: frame.may_be_cut,
            is_in_doubt: false,
        });
        Ok(self.count_on(pts))
    }

    /// Returns the time at which the first frame with a new reference timestamp is shown. That time can
    /// differ from `stated`, the time in the reference, if `videorate` has moved the frame. Returns `None` if
    /// neither `frame.moved_by` nor the earlier frames confirm any time.
    fn time_shown(
        &self,
        frame: &ReferencedFrame,
        stated: PtpTime,
        step: Option<Interval>,
    ) -> Option<PtpTime> {
        let expected = self.latest.map(|latest| latest.time_at(frame.pts));
        let is_expected = |time: PtpTime, margin: Interval| {
            expected.is_some_and(|expected| (time - expected).abs() <= margin)
        };
        // `furthest_move` is the furthest that a conversion to another frame rate can have moved this picture
        // in time. The limit is the duration of one source picture, plus a margin for rounded timestamps.
        let furthest_move = self
            .picture_at_another_rate(frame, step)
            .map(|picture| picture + CONTAINER_ROUNDING_TWICE);
        if let Some(moved) = frame.moved_by {
            let is_early = (-LONGEST_LEAD..Interval::ZERO).contains(&moved);
            let fills_a_gap = self.latest.is_some_and(|latest| latest.may_precede_a_gap())
                && is_expected(stated + moved, CONTAINER_ROUNDING_TWICE);
            let is_resampled = furthest_move.is_some_and(|furthest| moved.abs() <= furthest);
            if is_resampled || is_early && (frame.starts_its_segment || fills_a_gap) {
                return Some(stated + moved);
            }
        }
        // `expected` is the time extrapolated from the earlier frames, and `stated` is the time in the reference
        // timestamp. If the video has been converted to another frame rate, `expected` is used, so that the time
        // advances evenly. `expected` must then differ from `stated` by no more than one source picture's duration.
        if furthest_move.is_some_and(|furthest| is_expected(stated, furthest)) {
            return expected;
        }
        // Otherwise, use the time in the reference timestamp (`stated`) if either of two conditions holds.
        // Either the picture has been moved by less than a frame, or `stated` is within a frame of the time that
        // is extrapolated from the earlier frames.
        let frame_duration = frame.duration.unwrap_or(LONGEST_PICTURE);
        let is_in_place = frame
            .moved_by
            .is_some_and(|moved| moved.abs() < frame_duration);
        (is_in_place || is_expected(stated, frame_duration)).then_some(stated)
    }

    /// Returns the duration of the source's pictures, if the video has been converted to another rate.
    fn picture_at_another_rate(
        &self,
        frame: &ReferencedFrame,
        step: Option<Interval>,
    ) -> Option<Interval> {
        let frame_duration = frame.duration?;
        if let Some(picture) = frame.reference.duration {
            return ((picture - frame_duration).abs() > SAME_RATE).then_some(picture);
        }
        // The reference timestamp states no duration, so the duration of the source's pictures has to be
        // estimated from the distance between successive reference timestamps. A single distance may span lost
        // pictures, so the shorter of the last two distances is taken. An estimate within an eighth of
        // `frame_duration` is put down to jitter, and does not count as another frame rate.
        let (step, earlier_step) = (step?, self.latest?.step);
        let picture = step.min(earlier_step.unwrap_or(step)).min(LONGEST_PICTURE);
        let is_another = (picture - frame_duration).abs().nanos() > frame_duration.nanos() / 8;
        (self.has_seen_a_copy && is_another).then_some(picture)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Passes a series of frames through a `ReferenceMapper`, and returns the resulting times in milliseconds.
    /// Each frame lasts `frame_ms`. Each entry of `pictures` stands for one frame, and is the number of the
    /// picture that the frame shows. The pictures come from a 25 fps source. `first_pts`, if given, is the
    /// timestamp at which a parser upstream saw the first picture.
    fn times(frame_ms: i64, pictures: &[i64], first_pts: Option<i64>) -> Vec<Option<i64>> {
        let (mut mapper, ms) = (ReferenceMapper::default(), Interval::from_millis);
        let noon = PtpTime::from_nanos(1_704_110_437_000_000_000);
        let map = |(count, picture): (i64, &i64)| {
            let frame = ReferencedFrame {
                reference: Reference {
                    is_tied_to_utc: true,
                    reading: ClockReading::Ptp(noon + ms(40 * picture)),
                    duration: Some(ms(40)),
                    domain: None,
                },
                pts: ms(frame_ms * count),
                duration: Some(ms(frame_ms)),
                moved_by: first_pts.map(|first| ms(frame_ms * count - first - 40 * picture)),
                starts_its_segment: count == 0,
                may_be_cut: false,
            };
            match mapper.map(frame, &LeapTable::built_in()).unwrap() {
                ByReference::Time(mapped) => Some((mapped.time - noon).nanos() / 1_000_000),
                _ => None,
            }
        };
        (0..).zip(pictures).map(map).collect()
    }

    #[test]
    fn copies_and_early_pictures_count_on_evenly_and_a_cut_is_followed() {
        assert_eq!(
            times(20, &[0, 1, 1, 2, 2, 100, 100], None),
            [0, 20, 40, 60, 80, 4000, 4020].map(Some)
        );
    }

    #[test]
    fn a_picture_shown_long_before_its_time_is_counted_back_or_gets_none() {
        let pictures = [0, 0, 0, 0, 0, 0, 0, 1];
        assert_eq!(
            times(20, &pictures, Some(100)),
            [-100, -80, -60, -40, -20, 0, 20, 40].map(Some)
        );
        assert_eq!(
            times(20, &pictures, None)[2..],
            [None, None, None, None, None, Some(40)]
        );
    }

    #[test]
    fn at_its_own_rate_a_picture_that_follows_a_copy_has_its_own_time() {
        assert_eq!(
            times(40, &[0, 1, 1, 2, 3], None),
            [0, 40, 80, 80, 120].map(Some)
        );
    }

    #[test]
    fn a_picture_that_fills_a_gap_is_counted_back_only_if_a_parser_says_so() {
        let pictures = [0, 1, 1, 1, 6, 6, 6, 7];
        assert_eq!(
            times(40, &pictures, Some(0)),
            [0, 40, 80, 120, 160, 200, 240, 280].map(Some)
        );
        assert_eq!(
            times(40, &pictures, None)[4..],
            [Some(240), None, None, Some(280)]
        );
    }

    #[test]
    fn a_frame_is_not_counted_on_from_a_picture_that_has_filled_a_gap() {
        let (mut mapper, ms) = (ReferenceMapper::default(), Interval::from_millis);
        for pts in [0, 40, 80] {
            let frame = ReferencedFrame {
                reference: Reference {
                    is_tied_to_utc: true,
                    reading: ClockReading::Ptp(PtpTime::from_nanos(1_704_110_437_000_000_000)),
                    duration: Some(ms(40)),
                    domain: None,
                },
                pts: ms(pts),
                duration: Some(ms(40)),
                moved_by: None,
                starts_its_segment: false,
                may_be_cut: false,
            };
            mapper.map(frame, &LeapTable::built_in()).unwrap();
        }
        assert!(matches!(mapper.count_on(ms(120)), ByReference::InDoubt));
    }

    #[test]
    fn a_frozen_picture_is_counted_on_for_two_seconds() {
        let pictures = [&[0][..], &[1; 53]].concat();
        assert_eq!(times(40, &pictures, None)[51..], [Some(2040), None, None]);
    }
}
