//! Lists the timecode inside a video stream: SEI messages, GOP headers, and the words that cameras write.

use anyhow::Result;
use uac_timecode::{FrameRecord, Interval, Label, Rate, Reading};

use super::{Carrier, Found, Listing, MisbListing, StreamId, Words};
use crate::codec::mpeg2::GopTimecode;
use crate::codec::{CameraTimecode, CodedFrame};

/// Lists the timecode of one video, whose frames must be given in display order.
pub struct Pictures {
    name: String,
    sei: Option<StreamId>,
    misb: Option<StreamId>,
    last_record: Option<FrameRecord>,
    words: Option<Words>,
    gop: Option<StreamId>,
    /// This holds the number of the current GOP, and the label and the timestamp of its first frame.
    group: Option<(u64, Label, Option<Interval>)>,
    pub follows_splice: bool,
}

impl Pictures {
    pub fn new(name: String) -> Self {
        Self {
            name,
            sei: None,
            misb: None,
            last_record: None,
            words: None,
            gop: None,
            group: None,
            follows_splice: false,
        }
    }

    /// Lists a frame's timecodes. `rate` is the video's frame rate, if that is a timecode rate.
    pub fn show(
        &mut self,
        frame: &CodedFrame,
        rate: Option<Rate>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let rate = listing.rate.or(rate);
        self.show_sei(frame, rate, listing)?;
        self.show_misb(frame, listing)?;
        match frame.picture.camera {
            Some(CameraTimecode::Word(carrier, word)) => {
                let name = || format!("{} {}", self.name, carrier.name());
                let words = self
                    .words
                    .get_or_insert_with(|| Words::new(name(), listing));
                words.add_one(carrier, word, frame.pts, rate, listing)?;
            }
            Some(CameraTimecode::Gop(timecode)) => self.show_gop(frame, timecode, rate, listing)?,
            None => {}
        }
        self.follows_splice = false;
        Ok(())
    }

    pub fn finish(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.words
            .as_mut()
            .map_or(Ok(()), |words| words.flush(listing))
    }

    fn found(&self, carrier: Carrier, frame: &CodedFrame) -> Found {
        Found {
            follows_splice: self.follows_splice,
            ..Found::new(carrier, frame.pts)
        }
    }

    fn show_misb(&mut self, frame: &CodedFrame, listing: &mut Listing<'_>) -> Result<()> {
        let (Some(stamp), false) = (
            frame.picture.misb,
            matches!(listing.misb, MisbListing::Ignored),
        ) else {
            return Ok(());
        };
        let stream = listing.stream(&mut self.misb, &format!("{} misb", self.name))?;
        let stamp = match stamp {
            Ok(stamp) => stamp,
            Err(cause) => {
                listing.warn(cause);
                listing.summary(stream).bad_timecodes += 1;
                return Ok(());
            }
        };
        let mut found = self.found(Carrier::Misb, frame);
        match listing.misb {
            MisbListing::On(timescale) => found.instant = stamp.instant(timescale, &listing.leaps),
            _ => listing.warn("its MISB time stamps do not say their timescale, so they get no instants: give --misb posix or --misb misp"),
        }
        found.uac = stamp.is_locked && found.instant.is_some();
        listing.add(stream, &found)
    }

    fn show_gop(
        &mut self,
        frame: &CodedFrame,
        timecode: GopTimecode,
        rate: Option<Rate>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let stream = listing.stream(&mut self.gop, &self.name)?;
        let (number, shown_before) = frame.picture.order;
        if rate.is_none()
            && let Some(label) = frame
                .frame_rate
                .and_then(|video| timecode.label_at_odd_rate(video, shown_before))
        {
            return listing.add(
                stream,
                &Found {
                    label: Some(label),
                    has_own_rate: false,
                    ..self.found(Carrier::Gop, frame)
                },
            );
        }
        if self.group.is_none_or(|(known, ..)| known != number) {
            let label = rate.and_then(|rate| timecode.label(rate));
            self.group = label.map(|label| (number, label.plus(shown_before), frame.pts));
        }
        let Some((_, first, began)) = self.group else {
            listing.summary(stream).bad_timecodes += 1;
            return Ok(());
        };
        // Video with pull-down has fewer pictures than labels. The label is therefore worked out from the
        // elapsed time, and not from a count of pictures.
        let elapsed = frame.pts.unwrap_or_default() - began.unwrap_or_default();
        let label = first.plus(crate::rules::label_rate::frames_after(
            elapsed,
            first.rate(),
        ));
        listing.add(
            stream,
            &Found {
                label: Some(label),
                ..self.found(Carrier::Gop, frame)
            },
        )
    }

    fn show_sei(
        &mut self,
        frame: &CodedFrame,
        rate: Option<Rate>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let (picture, record) = (&frame.picture, frame.record());
        // Skip a second field, so that its frame is not listed twice. Until the parameter sets have been
        // read, the only sign of a second field is that its SEI repeats the `FrameRecord` of the previous
        // picture.
        let is_repeat =
            std::mem::replace(&mut self.last_record, record) == record && picture.fields.is_none();
        if picture.record.is_none() && picture.timestamp.is_none() || is_repeat && record.is_some()
        {
            return Ok(());
        }
        let stream = listing.stream(&mut self.sei, &self.name)?;
        if let Some(Err(cause)) = &picture.record {
            listing.warn(cause);
        }
        let is_illegal = |rate: &Rate| {
            picture
                .timestamp
                .is_some_and(|timestamp| timestamp.is_illegally_drop_frame(*rate))
        };
        if let Some(rate) = rate.filter(|_| record.is_none()).filter(is_illegal) {
            listing.warn(format_args!(
                "the SEI says drop frame, which {rate} does not have; it is read as non-drop"
            ));
        }
        let found = self.found(Carrier::Sei, frame);
        let found = match (
            record,
            picture
                .timestamp
                .and_then(|timestamp| timestamp.label(rate)),
        ) {
            (Some(record), _) => found.with_record(&record, listing),
            (None, Some(label)) => Found {
                binary_groups: None,
                has_own_rate: rate.is_some_and(|rate| rate.nominal() == label.rate().nominal()),
                ..found.with_reading(Some(Reading::of_label(label)))
            },
            (None, None) => {
                listing.summary(stream).bad_timecodes += 1;
                return Ok(());
            }
        };
        listing.add(stream, &found)
    }
}
