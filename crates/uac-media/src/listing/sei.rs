//! Timecode in H.264 and H.265.

use anyhow::Result;
use uac_timecode::Reading;

use super::{Carrier, Found, Listing, StreamId};
use crate::codec::CodedFrame;
use crate::rules::display_order::DisplayOrder;
use crate::rules::frame_rate::FrameRate;

pub struct SeiStream {
    name: String,
    /// A stream without timecode is left out.
    id: Option<StreamId>,
    order: DisplayOrder<(u64, i64), CodedFrame>,
    shown: i64,
}

impl SeiStream {
    pub fn new(name: String) -> Self {
        Self {
            name,
            id: None,
            order: DisplayOrder::default(),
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
        self.order.push(key, frame);
        self.order
            .pop(None)
            .map_or(Ok(()), |frame| self.show(&frame, listing))
    }

    pub fn finish(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        while let Some(frame) = self.order.pop_any() {
            self.show(&frame, listing)?;
        }
        Ok(())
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
            listing.warn(cause);
        }
        let rate = listing
            .rate
            .or(frame.frame_rate.and_then(FrameRate::timecode_rate));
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
            listing.warn(format_args!(
                "the SEI says drop frame, which {rate} does not have; it is read as non-drop"
            ));
        }
        let has_own_rate = record.is_some()
            || rate.is_some_and(|rate| rate.nominal() == reading.label.rate().nominal());
        let by_count = |rate: FrameRate| rate.duration(self.shown - 1);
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
