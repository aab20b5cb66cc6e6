//! The two TLVs that give local time.
//!
//! Their offsets are local time minus PTP time, so they include TAI - UTC.

use super::Fields;
use crate::PtpTime;

const SMPTE: [u8; 3] = [0x68, 0x97, 0xE8];
const ALTERNATE_TIME_OFFSET_INDICATOR: u16 = 0x0009;

/// ST 2059-2's Synchronization Metadata TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncMetadata {
    /// The plant's frame rate, as numerator and denominator.
    pub frame_rate: (u32, u32),
    /// 0 not stated, 1 free-running, 2 locking with steps, 3 locking without, 4 locked.
    pub locking_status: u8,
    /// Whether the plant counts drop-frame.
    pub drop_frame: bool,
    /// Local time minus PTP time, in seconds.
    pub local_offset: i32,
    /// What the next jump adds to that.
    pub jump_seconds: i32,
    /// When it does.
    pub next_jump: Option<PtpTime>,
    /// Whether that jump is a leap second.
    pub jump_is_leap_second: bool,
    /// The next daily jam.
    pub next_jam: Option<PtpTime>,
    /// The last daily jam.
    pub previous_jam: Option<PtpTime>,
    /// `local_offset` as it was at the last jam.
    pub previous_jam_local_offset: i32,
    /// Whether daylight saving is in force.
    pub dst: bool,
    /// Whether it will be after the next jump.
    pub dst_after_jump: bool,
    /// Whether it was at the last jam.
    pub dst_at_previous_jam: bool,
}

/// IEEE 1588's ALTERNATE_TIME_OFFSET_INDICATOR TLV. It has no flag for daylight saving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlternateOffset {
    /// Which of the grandmaster's timescales this is.
    pub key: u8,
    /// Local time minus PTP time, in seconds.
    pub local_offset: i32,
    /// What the next jump adds to that.
    pub jump_seconds: i32,
    /// When it does.
    pub next_jump: Option<PtpTime>,
}

/// Zero stands for none.
fn optional_time(tlv: Fields<'_>, offset: usize) -> Option<Option<PtpTime>> {
    tlv.seconds(offset)
        .map(|time| (time.nanos() != 0).then_some(time))
}

impl SyncMetadata {
    pub(super) fn parse(tlv: Fields<'_>) -> Option<Self> {
        let method = (tlv.u16(0)?, tlv.array(7)?);
        if tlv.array(4)? != SMPTE || !matches!(method, (0x0003, [0, 0, 1]) | (0x4000, [0, 0, 2])) {
            return None;
        }
        let daylight_saving = tlv.u8(50)?;
        Some(Self {
            frame_rate: (tlv.u32(10)?, tlv.u32(14)?),
            locking_status: tlv.u8(18)?,
            drop_frame: tlv.u8(19)? & 1 != 0,
            local_offset: tlv.i32(20)?,
            jump_seconds: tlv.i32(24)?,
            next_jump: optional_time(tlv, 28)?,
            jump_is_leap_second: tlv.u8(51)? & 1 != 0,
            next_jam: optional_time(tlv, 34)?,
            previous_jam: optional_time(tlv, 40)?,
            previous_jam_local_offset: tlv.i32(46)?,
            dst: daylight_saving & 1 != 0,
            dst_after_jump: daylight_saving & 2 != 0,
            dst_at_previous_jam: daylight_saving & 4 != 0,
        })
    }
}

impl AlternateOffset {
    pub(super) fn parse(tlv: Fields<'_>) -> Option<Self> {
        (tlv.u16(0)? == ALTERNATE_TIME_OFFSET_INDICATOR).then_some(Self {
            key: tlv.u8(4)?,
            local_offset: tlv.i32(5)?,
            jump_seconds: tlv.i32(9)?,
            next_jump: optional_time(tlv, 13)?,
        })
    }
}
