//! Timecode tracks, which give a first label and count on from it.

use anyhow::Result;
use uac_timecode::{Dating, FrameRecord, Label, Rate, Reading, Timeline, Zone};

use super::{Carrier, Found, Listing, StreamId};

/// A track that claims to be longer is listed only this far.
const LONGEST_SECONDS: u64 = 10 * 86_400;

pub struct TrackListing {
    pub stream: StreamId,
    carrier: Carrier,
    shown: u64,
}

impl TrackListing {
    pub fn new(name: String, carrier: Carrier, listing: &mut Listing<'_>) -> Result<Self> {
        Ok(Self {
            stream: listing.add_stream(name)?,
            carrier,
            shown: 0,
        })
    }

    /// The next frames, each with its count from the first of them.
    fn next(&mut self, frames: u64, rate: Rate) -> impl Iterator<Item = (i64, Found)> + use<> {
        let (first, carrier) = (self.shown, self.carrier);
        self.shown =
            (first.saturating_add(frames)).min(LONGEST_SECONDS * u64::from(rate.nominal()));
        let found = move |shown: u64| Found::new(carrier, Some(rate.duration(shown as i64)));
        (0..).zip((first..self.shown).map(found))
    }

    pub fn run(&mut self, first: Label, frames: u64, listing: &mut Listing<'_>) -> Result<()> {
        for (count, mut found) in self.next(frames, first.rate()) {
            let count = u64::from(first.index().0) + count as u64;
            found.label = Some(Label::from_count(count, first.rate()));
            listing.add(self.stream, &found)?;
        }
        Ok(())
    }

    /// With a date, the frames count on as the stamper would have labelled them under that offset.
    pub fn dated_run(
        &mut self,
        record: &FrameRecord,
        frames: u64,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let rate = record.label.rate();
        let Some((dating, first)) = (record.dating).zip(record.frame(listing.reader.assumes_uac()))
        else {
            return self.run(record.label, frames, listing);
        };
        let zone = Zone::listed(dating.local, Vec::new());
        let mut timeline = Timeline::new(rate, zone, dating.leaps(&listing.leaps));
        for (count, found) in self.next(frames, rate) {
            let frame = timeline.frame(first + count)?;
            let mut reading = Reading::of_label(frame.label);
            (reading.uac, reading.frame) = (dating.uac, Some(frame.number));
            (reading.day, reading.local) = (Some(frame.day), Some(frame.local));
            let found = Found {
                binary_groups: (count == 0).then(|| record.word.binary_groups()),
                dating: Some(Dating::of(&frame, timeline.leaps())),
                ..found.with_reading(Some(reading))
            };
            listing.add(self.stream, &found)?;
        }
        Ok(())
    }
}
