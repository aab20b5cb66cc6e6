//! Decodes the fields of one code word by itself. The word may lack the date or the UTC offset, which the
//! reader fills in afterwards from earlier words.

use super::continuous_run::is_in_step;
use super::sighting::SubFrameFlags;
use crate::error::error;
use crate::word::{st262, st309};
use crate::{
    BaseRate, CodeWord, Day, Error, Interval, Label, LocalOffset, Multiplex, Rate, Sighting,
};

pub(super) struct DecodedWord {
    pub label: Label,
    pub uac: bool,
    pub multiplex: Option<Multiplex>,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub illegal_drop_frame: bool,
}

impl DecodedWord {
    pub fn decode(
        sighting: &Sighting,
        follows_a_multiplex: bool,
        assume_uac: bool,
        sub_frames: &mut SubFrameCounter,
    ) -> Result<Option<Self>, Error> {
        let word = sighting.word;
        let address = word.address()?;
        if let SubFrameFlags::HighRate(base, frames) = sighting.flags {
            let is_fractional =
                word.is_drop_frame() || sighting.rate.is_some_and(Rate::is_fractional);
            let rate = Rate::new(base, frames, is_fractional && base != BaseRate::Fps25)?
                .with_drop_frame(word.is_drop_frame());
            // An ST 12-3 (high frame rate) word has no flags to say what its binary groups hold. The groups are read as
            // ST 262 only if two conditions are met. The caller must have set `assume_uac`, which declares that the
            // words follow the UTC-aligned count. The rate that the groups state must also match the packet's rate.
            let page = st262::read(word.binary_groups())
                .filter(|page| assume_uac && page.rate.nominal() == rate.nominal());
            let rate = page
                .as_ref()
                .map_or(rate, |page| page.rate.with_drop_frame(word.is_drop_frame()));
            let sub_frame = word.sub_frame(base, frames);
            if sub_frame >= frames {
                return Err(error!(
                    OutOfRange,
                    "{address} has no frame {sub_frame}: it has {frames}"
                ));
            }
            return Ok(Some(Self::new(
                word,
                address.label(sub_frame, rate)?,
                page,
                None,
            )));
        }
        // The binary group flags do not always say whether the groups hold an ST 309 date or an ST 262 page.
        // The flags are in different bits at 25 fps, so an ST 309 word at 25 fps with the field mark set
        // looks like an ST 262 word at 24 or 30 fps. A word that can be read both ways is taken as ST 262 if
        // the previous word was ST 262, and otherwise as ST 309 at the stream's rate.
        let (page, st309_date) = match (
            st262::read_flagged(word),
            sighting
                .rate
                .and_then(|rate| st309::read_flagged(word, rate.base())),
        ) {
            (Some(page), st309_date) if st309_date.is_none() || follows_a_multiplex => {
                (Some(page), None)
            }
            (_, st309_date) => (None, st309_date),
        };

        let rate = (page.as_ref().map(|page| page.rate).or(sighting.rate))
            .ok_or_else(|| {
                error!(
                    Ambiguous,
                    "neither the timecode nor the stream gives a rate"
                )
            })?
            .with_drop_frame(word.is_drop_frame());
        sub_frames.has_seen_both_marks |=
            rate.multiplier() == 2 && sighting.flags == SubFrameFlags::BothFieldMarks;
        let sub_frame = match (&page, rate.multiplier()) {
            (Some(page), _) => Some(page.sub_frame),
            (None, 1) => Some(0),
            (None, 2)
                if sighting.flags == SubFrameFlags::FramePairMark
                    && !sub_frames.has_seen_both_marks =>
            {
                Some(word.mark(rate.base()).into())
            }
            (None, _) => {
                let first = address.label(0, rate)?;
                (sighting.timestamp).and_then(|timestamp| sub_frames.count(first, timestamp))
            }
        };
        let label = sub_frame
            .map(|sub_frame| address.label(sub_frame, rate))
            .transpose()?;
        Ok(label.map(|label| Self::new(word, label, page, st309_date)))
    }

    fn new(
        word: CodeWord,
        label: Label,
        page: Option<st262::Page>,
        st309_date: Option<(Day, Option<LocalOffset>)>,
    ) -> Self {
        let multiplex = page.as_ref().map(|page| page.multiplex);
        let (day, local) = match (multiplex, st309_date) {
            (Some(Multiplex::Date(day)), _) => (Some(day), None),
            (Some(Multiplex::Offset(local, _)), _) => (None, Some(local)),
            (None, Some((day, local))) => (Some(day), local),
            _ => (None, None),
        };
        Self {
            label,
            uac: page.is_some_and(|page| page.uac),
            multiplex,
            day,
            local,
            illegal_drop_frame: word.is_drop_frame() && !label.rate().is_drop_frame(),
        }
    }
}

/// Works out a frame's sub-frame from the timestamps, if the code word does not state the sub-frame. Above
/// the base rate, several consecutive frames share one time address. The sub-frame is a frame's position
/// among those frames.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SubFrameCounter {
    /// This holds the last word's timestamp, its address as a label, and its sub-frame if that
    /// was known.
    last: Option<(Interval, Label, Option<u8>)>,
    /// This is true once a frame has come with both a VITC1 and a VITC2 packet. At 50 and 60 fps, a frame
    /// normally has only one of the two, and the packet's field mark says whether the frame is the first or
    /// the second of a pair. A source that sends both does not use the mark in that way. If a later frame
    /// from that source has only one packet, the other was merely lost, so the mark is still ignored.
    has_seen_both_marks: bool,
}

impl SubFrameCounter {
    fn count(&mut self, address: Label, timestamp: Interval) -> Option<u8> {
        let rate = address.rate();
        let multiplier = i64::from(rate.multiplier());
        let sub_frame = self.last.and_then(|(last_timestamp, last_address, last)| {
            let elapsed = timestamp - last_timestamp;
            let mut apart = i64::from(address.index().0) - i64::from(last_address.index().0);
            let crosses_midnight = address.index().0 == 0 && last_address.hours() == 23;
            if crosses_midnight {
                apart = multiplier;
            }
            let Some(last) = last.map(i64::from) else {
                // At high frame rates, several frames share one time address. The previous frame's position within its
                // group is unknown here. However, if this frame directly follows the previous frame and has the next
                // address, this frame must be sub-frame 0.
                let is_next = is_in_step(1, elapsed, rate);
                return (apart == multiplier && is_next).then_some(0);
            };
            let sub_frame = last + rate.nearest_frames(elapsed) - apart;
            (0..multiplier)
                .contains(&sub_frame)
                .then_some(sub_frame as u8)
        });
        self.last = Some((timestamp, address, sub_frame));
        sub_frame
    }
}
