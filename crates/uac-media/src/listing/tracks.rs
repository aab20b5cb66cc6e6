//! Lists the timecode in a file's header, which states a first label and counts on from there.

use anyhow::{Result, ensure};
use uac_timecode::{Dating, FrameRecord, Interval, Label, Reading, Timeline, Zone};

use super::{Carrier, Found, Listing};

/// A timecode track is refused if it claims to last more than this many days. Such a track is damaged, and
/// would take minutes to list.
const MOST_DAYS: u64 = 10;

#[derive(Clone, Debug)]
pub struct Track {
    pub name: String,
    pub carrier: Carrier,
    /// A run is a stretch of consecutive labels. Each entry has a run's first label and its length in
    /// frames.
    pub runs: Vec<(Label, u64)>,
    /// The track's first frame began this long before the start of the file.
    pub lead: Interval,
    /// This says whether the track claims drop frame at a rate that has no drop-frame count.
    pub is_illegal: bool,
}

impl Track {
    pub fn new(name: impl Into<String>, carrier: Carrier, runs: Vec<(Label, u64)>) -> Self {
        Self {
            name: name.into(),
            carrier,
            runs,
            lead: Interval::ZERO,
            is_illegal: false,
        }
    }

    /// Says whether the track starts on the label in the `FrameRecord` that we stored when stamping the
    /// file.
    ///
    /// The record can state things that a track cannot: the date, second 60, and rates above 255. However,
    /// another tool may have cut the file or changed the track since we stamped it, so callers use the record
    /// only if this function returns true.
    pub fn agrees_with(&self, record: &FrameRecord) -> bool {
        let forms = [record.label, record.label.held(), record.label.for_tmcd()];
        self.runs
            .first()
            .is_some_and(|(label, _)| forms.contains(label))
    }

    /// Returns one pair for each break in the labels. A pair holds the number of frames before the break,
    /// and the first label after the break.
    pub fn breaks(&self) -> Vec<(i64, Label)> {
        let mut before = 0_i64;
        let step = |pair: &[(Label, u64)]| {
            let frames = pair[0].1.min(u32::MAX.into()) as i64;
            before += frames;
            (pair[0].0.plus(frames) != pair[1].0).then_some((before, pair[1].0))
        };
        self.runs.windows(2).filter_map(step).collect()
    }

    pub fn first(&self, record: Option<&FrameRecord>, listing: &Listing<'_>) -> Found {
        let mut found = Found::new(self.carrier, Some(-self.lead));
        found.label = self.runs.first().map(|(label, _)| *label);
        record.map_or(found, |record| found.with_record(record, listing))
    }

    /// Adds the label of every frame to the listing. `record` is the metadata that we stored for the first
    /// frame when stamping the file.
    ///
    /// The labels normally just count up. If `record` has a date, each frame instead gets the label and date
    /// that `uactimecodestamp` would have generated with the record's UTC offset. Plain counting resumes at the
    /// first break in the track's labels.
    pub fn list(&self, record: Option<&FrameRecord>, listing: &mut Listing<'_>) -> Result<()> {
        let first = self.first(record, listing);
        let (Some(mut label), Some((own, _))) = (first.label, self.runs.first()) else {
            return Ok(());
        };
        let stream = listing.stream(&mut None, &self.name)?;
        listing.summary(stream).bad_timecodes += u64::from(self.is_illegal);
        let (rate, mut breaks) = (label.rate(), self.breaks().into_iter().peekable());
        let frames = (self.runs.iter()).fold(0_u64, |all, (_, frames)| all.saturating_add(*frames));
        let spanned = u64::from(rate.nominal() / own.rate().nominal());
        let mut dated = first.dating.zip(first.frame).map(|(dating, number)| {
            let zone = Zone::listed(dating.local, Vec::new());
            (
                Timeline::new(rate, zone, dating.leaps(&listing.leaps)),
                number,
                dating.uac,
            )
        });
        let labels = frames.saturating_mul(spanned);
        ensure!(
            labels <= MOST_DAYS * 86_400 * u64::from(rate.nominal()),
            "its {} lasts longer than the limit of {MOST_DAYS} days",
            self.name
        );
        listing.add(stream, &first)?;
        for count in 1..labels as i64 {
            label = label.plus(1);
            if let Some((_, after)) = breaks.next_if(|(before, _)| *before <= count) {
                (label, dated) = (after, None);
            }
            let mut found = Found::new(self.carrier, Some(rate.duration(count) - self.lead));
            found.label = Some(label);
            if let Some((timeline, number, uac)) = &mut dated {
                let frame = timeline.frame(*number + count)?;
                let mut reading = Reading::of_label(frame.label);
                (reading.uac, reading.frame) = (*uac, Some(frame.number));
                (reading.day, reading.local) = (Some(frame.day), Some(frame.local));
                found = Found {
                    binary_groups: None,
                    dating: Some(Dating::of(&frame, timeline.leaps())),
                    ..found.with_reading(Some(reading))
                };
            }
            listing.add(stream, &found)?;
        }
        Ok(())
    }
}
