//! Timecode in H.264 and H.265.

use anyhow::Result;
use uac_timecode::{Interval, Reading};

use super::found::{Carrier, Found};
use super::listing::{Listing, StreamId};
use crate::media::{CodedFrame, Reorderer};

pub struct SeiStream {
    name: String,
    /// A stream without timecode is left out.
    id: Option<StreamId>,
    order: Reorderer<(u64, i64), CodedFrame>,
    shown: i64,
}

impl SeiStream {
    pub fn new(name: String) -> Self {
        Self {
            name,
            id: None,
            order: Reorderer::new(),
            shown: 0,
        }
    }

    /// Takes the next frame in decoding order.
    pub fn push(&mut self, frame: CodedFrame, listing: &mut Listing<'_>) -> Result<()> {
        let key = match frame.picture.order {
            // Before the first parameter sets, only the timestamps know the order.
            _ if frame.frame_rate.is_none() && frame.pts.is_some() => {
                (0, frame.pts.unwrap_or_default().nanos())
            }
            order => order,
        };
        self.order
            .push(key, frame)
            .map_or(Ok(()), |frame| self.show(&frame, listing))
    }

    pub fn finish(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.order
            .drain()
            .collect::<Vec<_>>()
            .iter()
            .try_for_each(|frame| self.show(frame, listing))
    }

    fn show(&mut self, frame: &CodedFrame, listing: &mut Listing<'_>) -> Result<()> {
        self.shown += 1;
        let picture = &frame.picture;
        if picture.record.is_none() && picture.timestamp.is_none() {
            return Ok(());
        }
        let id = match self.id {
            Some(id) => id,
            None => *self.id.insert(listing.add_stream(self.name.clone())?),
        };
        if let Some(Err(cause)) = &picture.record {
            listing.output.warn_once(&cause.to_string());
        }
        let rate = listing.rate.or(frame.rate());
        let record = frame.record();
        let standard = || picture.timestamp?.label(rate).map(Reading::of_label);
        let Some(reading) = record
            .map(|record| record.reading(listing.reader.assumes_uac()))
            .or_else(standard)
        else {
            listing.summary(id).bad_timecodes += 1;
            return Ok(());
        };
        if let Some((rate, _)) = rate
            .zip(picture.timestamp)
            .filter(|(rate, timestamp)| timestamp.is_illegally_drop_frame(*rate))
        {
            listing.output.warn_once(&format!(
                "the SEI says drop frame, which {rate} does not have; it is read as non-drop"
            ));
        }
        let has_own_rate = record.is_some()
            || rate.is_some_and(|rate| rate.nominal() == reading.label.rate().nominal());
        let by_count = |(numerator, denominator): (u32, u32)| {
            let nanos = i128::from(self.shown - 1) * i128::from(denominator) * 1_000_000_000
                / i128::from(numerator);
            Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX))
        };
        let found = Found::new(Carrier::Sei, frame.pts.or(frame.frame_rate.map(by_count)))
            .with_reading(Some(reading));
        listing.add(
            id,
            &Found {
                binary_groups: found.binary_groups.filter(|_| record.is_some()),
                dating: record.and_then(|record| record.dating),
                has_own_rate,
                ..found
            },
        )
    }
}
