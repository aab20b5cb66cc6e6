//! Describes one timecode that a scan has found, in the same form for every carrier.

use uac_timecode::{
    Address, BindingCode, Dating, Day, FrameNumber, FrameRecord, Interval, Label, LeapTable,
    LocalOffset, Multiplex, PtpTime, Reading, Sighting, Ticks, Timeline, Zone,
};

use super::Listing;

use crate::account::{Carrier, Timecode};
use crate::rules::continuity::LabelledFrame;

#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub carrier: Carrier,
    /// This says whether the timecode is its frame's main timecode. A frame may carry several.
    pub is_main: bool,
    /// The frame is shown at this time on the stream's own timeline.
    pub timestamp: Option<Interval>,
    /// This is the RTP timestamp of the timecode's frame.
    pub rtp_timestamp: Option<Ticks>,
    pub line: Option<u16>,
    pub address: Option<Address>,
    /// The label is the time address together with its rate. It is `None` if the rate is unknown. At high
    /// frame rates several frames share one time address, and the label is also `None` if it is not known
    /// which of those frames this is.
    pub label: Option<Label>,
    pub binary_groups: Option<u32>,
    pub binding: Option<BindingCode>,
    pub uac: bool,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub frame: Option<FrameNumber>,
    /// This gives the TAI - UTC that the writer used, if the carrier states it.
    pub dating: Option<Dating>,
    /// This is false if the video runs at a rate that timecode does not support, for example 15 frames a
    /// second. The rate in `label` is then only a stand-in.
    pub has_own_rate: bool,
    /// This says whether the timestamps restart at this frame, as at a splice. If they do, the frame can be
    /// compared with the previous frame only by its label.
    pub follows_splice: bool,
    /// This is the frame's instant, for a carrier that states a time but no label, as MISB ST 0604 does.
    pub instant: Option<PtpTime>,
}

impl Found {
    pub fn new(carrier: Carrier, timestamp: Option<Interval>) -> Self {
        Self {
            carrier,
            is_main: true,
            timestamp,
            rtp_timestamp: None,
            line: None,
            address: None,
            label: None,
            binary_groups: None,
            binding: None,
            uac: false,
            day: None,
            local: None,
            frame: None,
            dating: None,
            has_own_rate: true,
            follows_splice: false,
            instant: None,
        }
    }

    pub fn with_reading(self, reading: Option<Reading>) -> Self {
        reading.map_or(self, |reading| Self {
            label: Some(reading.label),
            binary_groups: self.binary_groups.or(Some(reading.binary_groups)),
            binding: match reading.multiplex {
                Some(Multiplex::Offset(_, binding)) => Some(binding),
                _ => None,
            },
            uac: reading.uac,
            day: reading.day,
            local: reading.local,
            frame: reading.frame,
            ..self
        })
    }

    /// Fills in the label, the date and the other fields from the metadata that we stored for the frame
    /// (`record`). The record has no field for the binding code, which identifies the timecode's source, so
    /// that code is decoded from the binary groups of the record's code word.
    pub fn with_record(self, record: &FrameRecord, listing: &Listing<'_>) -> Self {
        let sighting = Sighting::new(record.word, None, Some(record.label.rate()));
        let of_word = listing.reader.clone().read(sighting).ok().flatten();
        let mut reading = record.reading(listing.reader.assumes_uac());
        reading.multiplex = of_word.and_then(|reading| reading.multiplex);
        Self {
            dating: record.dating,
            ..self.with_reading(Some(reading))
        }
    }

    pub fn start(&self) -> Option<PtpTime> {
        self.instant
            .or_else(|| Some(self.label?.rate().start_of(self.frame?)))
    }

    pub fn labelled(&self) -> Option<LabelledFrame> {
        Some(LabelledFrame {
            timestamp: self.timestamp,
            label: self.label?,
            number: self.frame,
        })
    }

    /// Returns the instant that the label names, minus the RTP timestamp.
    pub fn rtp_error(&self) -> Option<Ticks> {
        let label = Ticks::from(self.start()?);
        Some(label - label.nearest_with_low_bits(self.rtp_timestamp?.0, 32))
    }
}

impl Timecode {
    /// Works out a stream's start by counting back from a timecode that was found `frames` frames after
    /// the first frame shown.
    pub fn counted_back(
        stream: &str,
        found: &Found,
        frames: i64,
        leaps: &LeapTable,
    ) -> Option<Self> {
        let label = found.label?;
        let own = Self {
            stream: stream.into(),
            carrier: found.carrier,
            label,
            day: found.day,
            local: found.local,
            frame: found.frame,
            dating: found.dating,
            lead: Interval::ZERO,
            breaks: Vec::new(),
        };
        if frames == 0 {
            return Some(own);
        }
        let Some((number, local)) = found.frame.zip(found.local) else {
            let first = label.plus(-frames);
            let day = found
                .day
                .filter(|_| (first.index() < label.index()) == (frames > 0));
            return Some(Self {
                label: first,
                day,
                frame: None,
                dating: None,
                ..own
            });
        };
        let mut timeline = Timeline::new(
            label.rate(),
            Zone::listed(local, Vec::new()),
            own.leaps(leaps),
        );
        let first = timeline.frame(number + -frames).ok()?;
        Some(Self {
            label: first.label,
            day: Some(first.day),
            frame: Some(first.number),
            dating: Some(Dating::of(&first, timeline.leaps())),
            ..own
        })
    }
}
