use super::{AlternateOffset, ClockIdentity, Fields, SyncMetadata};
use crate::LeapSecond;

/// Holds an Announce message, in which a grandmaster describes itself and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announce {
    /// This identifies the grandmaster, which is the clock at the root of the PTP tree. Boundary clocks may lie
    /// between the grandmaster and the receiver.
    pub grandmaster: ClockIdentity,
    /// This is the quality that the grandmaster claims for its clock.
    pub quality: ClockQuality,
    /// The time properties say how the grandmaster's time relates to TAI and UTC.
    pub properties: TimeProperties,
    /// This is the Synchronization Metadata (SM) TLV, if the message carries it (ST 2059-2, method 2).
    pub sync_metadata: Option<SyncMetadata>,
    /// This is the `ALTERNATE_TIME_OFFSET_INDICATOR` TLV with the lowest key, if the message carries any.
    pub alternate_offset: Option<AlternateOffset>,
}

/// Holds IEEE 1588's codes for a clock's quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockQuality {
    /// This is `clockClass`, which is 6 when the clock is locked to a primary reference, and 248 by default.
    pub class: u8,
    /// This is `clockAccuracy`. For example, 21h means within 100 ns, and FEh means unknown.
    pub accuracy: u8,
}

/// Holds IEEE 1588's `timePropertiesDS`, which says how PTP time relates to TAI and UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeProperties {
    /// This is TAI - UTC in seconds (`currentUtcOffset`).
    pub tai_minus_utc: i16,
    /// This is true if the grandmaster says that `tai_minus_utc` is correct.
    pub offset_is_valid: bool,
    /// This is true if the time is TAI, counted from 1970. Otherwise the timescale is arbitrary.
    pub ptp_timescale: bool,
    /// This is true if the grandmaster claims that its time is tied to UTC (`timeTraceable`).
    pub is_traceable: bool,
    /// This is the leap second at the end of the current UTC day, if one is announced.
    pub leap: Option<LeapSecond>,
    /// This is `timeSource`. For example, 20h means GNSS, and A0h means an internal oscillator.
    pub time_source: u8,
}

impl TimeProperties {
    pub(super) fn new(tai_minus_utc: u16, flags: u8, time_source: u8) -> Self {
        Self {
            tai_minus_utc: tai_minus_utc as i16,
            offset_is_valid: flags & 4 != 0,
            ptp_timescale: flags & 8 != 0,
            is_traceable: flags & 0x10 != 0,
            leap: match flags & 3 {
                1 => Some(LeapSecond::Positive),
                2 => Some(LeapSecond::Negative),
                _ => None,
            },
            time_source,
        }
    }
}

impl ClockQuality {
    pub(super) fn parse(fields: Fields<'_>, offset: usize) -> Option<Self> {
        let [class, accuracy] = fields.array(offset)?;
        Some(Self { class, accuracy })
    }
}

impl Announce {
    pub(super) fn parse(fields: Fields<'_>) -> Option<Self> {
        let alternates = fields.tlvs(64).filter_map(AlternateOffset::parse);
        Some(Self {
            grandmaster: fields.identity(53)?,
            quality: ClockQuality::parse(fields, 48)?,
            properties: TimeProperties::new(fields.u16(44)?, fields.u8(7)?, fields.u8(63)?),
            sync_metadata: fields.tlvs(64).find_map(SyncMetadata::parse),
            alternate_offset: alternates.min_by_key(|alternate| alternate.key),
        })
    }
}
