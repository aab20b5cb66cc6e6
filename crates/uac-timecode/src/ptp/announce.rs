use super::{AlternateOffset, ClockIdentity, Fields, SyncMetadata};
use crate::LeapSecond;

/// What a grandmaster says of itself and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announce {
    /// The clock at the root, which may lie behind boundary clocks.
    pub grandmaster: ClockIdentity,
    /// How good it is.
    pub quality: ClockQuality,
    /// What its time means.
    pub properties: TimeProperties,
    /// The SM TLV (ST 2059-2, method 2).
    pub sync_metadata: Option<SyncMetadata>,
    /// The ALTERNATE_TIME_OFFSET_INDICATOR with the lowest key.
    pub alternate_offset: Option<AlternateOffset>,
}

/// IEEE 1588's codes for a clock's quality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockQuality {
    /// clockClass: 6 when locked to a primary reference, 248 by default.
    pub class: u8,
    /// clockAccuracy: 21h is within 100 ns, FEh unknown.
    pub accuracy: u8,
}

/// IEEE 1588's timePropertiesDS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeProperties {
    /// currentUtcOffset: TAI - UTC, in seconds.
    pub tai_minus_utc: i16,
    /// Whether the grandmaster vouches for that.
    pub offset_is_valid: bool,
    /// Whether the time is TAI since 1970. If not, it can be anything.
    pub ptp_timescale: bool,
    /// Whether the grandmaster claims that its time is tied to UTC (timeTraceable).
    pub is_traceable: bool,
    /// The leap second at the end of this UTC day.
    pub leap: Option<LeapSecond>,
    /// timeSource: 20h is GNSS, A0h an internal oscillator.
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
