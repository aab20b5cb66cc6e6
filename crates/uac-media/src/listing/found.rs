//! One timecode, from whichever carrier.

use uac_timecode::{
    Address, AtcType, BindingCode, Dating, Day, FrameNumber, FrameRecord, Interval, Label,
    LocalOffset, Multiplex, PtpTime, Reading, Sighting, Ticks,
};

use super::Listing;

use crate::rules::continuity::LabelledFrame;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Atc(AtcType),
    Ltc,
    Sei,
    Tmcd,
    Mxf,
    MxfSystem,
    Bext,
    Rtmd,
    Mdpm,
    Gop,
    Dv,
    Tag,
}

impl Carrier {
    pub fn name(self) -> &'static str {
        match self {
            Self::Atc(AtcType::Ltc) => "atc-ltc",
            Self::Atc(AtcType::Vitc1) => "atc-vitc1",
            Self::Atc(AtcType::Vitc2) => "atc-vitc2",
            Self::Atc(_) => "atc-hfr",
            Self::Ltc => "ltc",
            Self::Sei => "sei",
            Self::Tmcd => "tmcd",
            Self::Mxf => "mxf",
            Self::MxfSystem => "mxf-system",
            Self::Bext => "bext",
            Self::Rtmd => "rtmd",
            Self::Mdpm => "mdpm",
            Self::Gop => "gop",
            Self::Dv => "dv",
            Self::Tag => "tag",
        }
    }

    /// The lowest speaks for a file. A GOP header's is often an encoder's count from zero.
    pub fn rank(self) -> u8 {
        match self {
            Self::Tmcd | Self::Mxf | Self::Bext => 0,
            Self::Tag => 1,
            Self::Rtmd | Self::MxfSystem => 2,
            Self::Sei => 3,
            Self::Atc(_) => 4,
            Self::Mdpm | Self::Dv => 5,
            Self::Gop => 6,
            Self::Ltc => 7,
        }
    }

    /// Whether a camera or an encoder wrote it into every frame.
    pub fn is_in_essence(self) -> bool {
        matches!(
            self,
            Self::Sei | Self::Rtmd | Self::Mdpm | Self::Gop | Self::Dv
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub carrier: Carrier,
    /// Whether it speaks for its frame, which may have several.
    pub is_main: bool,
    /// When its frame is shown, in the stream's own time.
    pub timestamp: Option<Interval>,
    /// That of its frame.
    pub rtp_timestamp: Option<Ticks>,
    pub line: Option<u16>,
    pub address: Option<Address>,
    /// `None` if the rate, or which frame of its address this is, cannot be told.
    pub label: Option<Label>,
    pub binary_groups: Option<u32>,
    pub binding: Option<BindingCode>,
    pub uac: bool,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub frame: Option<FrameNumber>,
    /// The writer's TAI - UTC, where the carrier has it.
    pub dating: Option<Dating>,
    /// False if the label only lends its digits to video whose rate has no timecode.
    pub has_own_rate: bool,
    /// Whether the timestamps start afresh here, so that only the labels can be compared.
    pub follows_splice: bool,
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

    /// The word is read too, for its binding code.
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
        Some(self.label?.rate().start_of(self.frame?))
    }

    pub fn labelled(&self) -> Option<LabelledFrame> {
        Some(LabelledFrame {
            timestamp: self.timestamp,
            label: self.label?,
            number: self.frame,
        })
    }

    /// The label's instant minus the RTP timestamp.
    pub fn rtp_error(&self) -> Option<Ticks> {
        let label = Ticks::from(self.start()?);
        Some(label - label.nearest_with_low_bits(self.rtp_timestamp?.0, 32))
    }
}
