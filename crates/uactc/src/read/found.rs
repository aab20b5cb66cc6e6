//! One timecode, from whichever carrier.

use std::fmt;

use serde_json::json;
use uac_timecode::{
    Address, AtcType, Dating, Day, FrameNumber, Interval, Label, LeapTable, LocalOffset, PtpTime,
    Reading, Ticks,
};

use crate::records::{Record, text, zone_text};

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

    /// The label, and the address on the wire where that differs.
    pub fn digits(&self) -> impl fmt::Display {
        let (label, address) = (self.label, self.address);
        std::fmt::from_fn(move |f| match (label, address) {
            (Some(label), Some(address)) if label.rate().multiplier() > 1 => {
                write!(f, "{label} (address {address})")
            }
            (Some(label), _) => write!(f, "{label}"),
            (None, Some(address)) => write!(f, "address {address}"),
            (None, None) => f.write_str("unreadable"),
        })
    }

    /// Whether [`Self::text`] is the same for both.
    pub fn reads_as(&self, other: &Self) -> bool {
        let shown = |found: &Self| {
            (
                found.label,
                found.address,
                found.binary_groups,
                found.day,
                found.local,
                found.frame,
                found.dating,
            )
        };
        shown(self) == shown(other)
    }

    pub fn text(&self, leaps: &LeapTable) -> impl fmt::Display {
        std::fmt::from_fn(move |f| {
            write!(f, "{}", self.digits())?;
            self.binary_groups
                .map_or(Ok(()), |bits| write!(f, "  user bits {bits:08X}"))?;
            self.day.map_or(Ok(()), |day| write!(f, "  {day}"))?;
            self.local
                .map_or(Ok(()), |local| write!(f, " {}", zone_text(local)))?;
            self.start()
                .map_or(Ok(()), |start| write!(f, "  starts {}", leaps.utc(start)))
        })
    }

    pub fn record(&self, stream: &str, event: Option<&str>, leaps: &LeapTable) -> Record {
        let (start, rate) = (
            self.start(),
            self.label.filter(|_| self.has_own_rate).map(Label::rate),
        );
        let utc = start.map(|start| leaps.utc(start));
        let fields = [
            ("stream", json!(stream)),
            ("carrier", json!(self.carrier.name())),
            ("frame", json!(self.frame.map(|frame| frame.0))),
            ("ptp", text(start)),
            ("utc", text(utc)),
            ("date", text(self.day)),
            (
                "utc_offset",
                json!(self.local.map(|local| local.offset.seconds())),
            ),
            ("dst", json!(self.local.map(|local| local.dst))),
            (
                "media_index",
                json!(rate.and(self.label).map(|label| label.index().0)),
            ),
            ("timecode", text(self.label)),
            ("rate", text(rate)),
            ("uac", json!(self.uac)),
            (
                "binary_groups",
                json!(self.binary_groups.map(|bits| format!("{bits:08X}"))),
            ),
            ("address", text(self.address)),
            ("time", text(self.timestamp)),
            (
                "rtp_timestamp",
                json!(self.rtp_timestamp.map(|ticks| ticks.0 as u32)),
            ),
            ("line", json!(self.line)),
            ("event", json!(event)),
            (
                "unverified",
                json!(start.map(|start| leaps.has_expired_at(start))),
            ),
        ];
        Record::new(String::new(), fields)
    }
}
