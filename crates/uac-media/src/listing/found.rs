//! One timecode, from whichever carrier.

use uac_timecode::{
    Address, AtcType, Dating, Day, FrameNumber, Interval, Label, LocalOffset, PtpTime, Reading,
    Ticks,
};

use crate::rules::continuity::LabelledFrame;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Atc(AtcType),
    Ltc,
    Sei,
    Tmcd,
    Mxf,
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
        }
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
    pub uac: bool,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub frame: Option<FrameNumber>,
    /// The writer's TAI - UTC, where the carrier has it.
    pub dating: Option<Dating>,
    /// False if the label only lends its digits to video whose rate has no timecode.
    pub has_own_rate: bool,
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
            uac: false,
            day: None,
            local: None,
            frame: None,
            dating: None,
            has_own_rate: true,
        }
    }

    pub fn with_reading(self, reading: Option<Reading>) -> Self {
        reading.map_or(self, |reading| Self {
            label: Some(reading.label),
            binary_groups: self.binary_groups.or(Some(reading.binary_groups)),
            uac: reading.uac,
            day: reading.day,
            local: reading.local,
            frame: reading.frame,
            ..self
        })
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
