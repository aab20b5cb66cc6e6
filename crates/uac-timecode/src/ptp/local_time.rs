//! Parses the two TLVs that give local time.
//!
//! The offsets in both TLVs are local time minus PTP time, so they include TAI - UTC.

use super::Fields;
use crate::PtpTime;

const SMPTE: [u8; 3] = [0x68, 0x97, 0xE8];
const ALTERNATE_TIME_OFFSET_INDICATOR: u16 = 0x0009;

/// Holds the Synchronization Metadata (SM) TLV of ST 2059-2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncMetadata {
    /// This is the plant's frame rate, as numerator and denominator.
    pub frame_rate: (u32, u32),
    /// This is the grandmaster's locking status. The value 0 means not stated, 1 free-running, 2 locking
    /// with time steps, 3 locking without time steps, and 4 locked.
    pub locking_status: u8,
    /// This is true if the plant counts drop-frame.
    pub drop_frame: bool,
    /// This is local time minus PTP time, in seconds.
    pub local_offset: i32,
    /// The next jump in local time adds this many seconds to `local_offset`.
    pub jump_seconds: i32,
    /// The next jump happens at this instant, if a jump is scheduled.
    pub next_jump: Option<PtpTime>,
    /// This is true if the next jump is a leap second.
    pub jump_is_leap_second: bool,
    /// The next daily jam happens at this instant, if a jam is scheduled.
    pub next_jam: Option<PtpTime>,
    /// The previous daily jam happened at this instant, if the TLV gives one.
    pub previous_jam: Option<PtpTime>,
    /// This is the value that `local_offset` had at the previous jam.
    pub previous_jam_local_offset: i32,
    /// This is true if daylight saving is in force.
    pub dst: bool,
    /// This is true if daylight saving will be in force after the next jump.
    pub dst_after_jump: bool,
    /// This is true if daylight saving was in force at the previous jam.
    pub dst_at_previous_jam: bool,
}

/// Holds IEEE 1588's `ALTERNATE_TIME_OFFSET_INDICATOR` TLV, which has no flag for daylight saving.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlternateOffset {
    /// The key says which of the grandmaster's alternate timescales the TLV describes.
    pub key: u8,
    /// This is local time minus PTP time, in seconds.
    pub local_offset: i32,
    /// The next jump in local time adds this many seconds to `local_offset`.
    pub jump_seconds: i32,
    /// The next jump happens at this instant, if a jump is scheduled.
    pub next_jump: Option<PtpTime>,
}

/// Reads a time field in which zero means that no time is given. Returns `Some(None)` for zero, and
/// `None` if the TLV is cut short.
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
