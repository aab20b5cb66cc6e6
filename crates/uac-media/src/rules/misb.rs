//! Reads and writes the time stamp of MISB ST 0604, which is a `user_data_unregistered` SEI message.

use std::fmt;

use uac_timecode::h26x::Codec;
use uac_timecode::{Interval, LeapTable, PtpTime, UtcTime};

const H264_MICROSECONDS: [u8; 16] = *b"MISPmicrosectime";
const H265_MICROSECONDS: [u8; 16] = 0xA868_7DD4_D759_3758_A5CE_F033_8B65_45F1_u128.to_be_bytes();
const H265_NANOSECONDS: [u8; 16] = 0xCF84_8278_EE23_306C_9265_E8FE_F22F_B8B8_u128.to_be_bytes();

/// The five lowest bits of the status byte are always set.
const STATUS: u8 = 0x1F;
const LOCK_UNKNOWN: u8 = 0x80;
/// ST 0603.5, clause 6, puts MISP time this far behind TAI.
const TAI_MINUS_MISP: Interval = Interval::from_nanos(8_000_082_000);

/// Names the timescale of a MISB time stamp. Both timescales are in use, and a stamp does not say which one
/// it is on. They have been 29 s apart since 2017.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timescale {
    Posix,
    Misp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damaged(&'static str);

impl fmt::Display for Damaged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a MISB time stamp is damaged: {}", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// This is the time since 1970, on the writer's timescale.
    pub reading: Interval,
    pub is_locked: bool,
}

pub fn is_stamp(payload: &[u8]) -> bool {
    Stamp::parse(payload).is_some()
}

impl Stamp {
    /// Parses a whole SEI payload, including its 16-byte identifier. Returns `None` if the identifier is not that of a
    /// MISB time stamp.
    pub fn parse(payload: &[u8]) -> Option<Result<Self, Damaged>> {
        let (identifier, body) = payload.split_first_chunk()?;
        let nanos_in_a_unit = match *identifier {
            H264_MICROSECONDS | H265_MICROSECONDS => 1000,
            H265_NANOSECONDS => 1,
            _ => return None,
        };
        Some(Self::parse_body(body, nanos_in_a_unit))
    }

    fn parse_body(body: &[u8], nanos_in_a_unit: u64) -> Result<Self, Damaged> {
        // The format puts a filler byte, 0xFF, after every two bytes of the 64-bit time, so that the time
        // cannot look like a start code.
        let &[status, b7, b6, 0xFF, b5, b4, 0xFF, b3, b2, 0xFF, b1, b0] = body else {
            return Err(Damaged("its length or its filler bytes are wrong"));
        };
        let nanos =
            u64::from_be_bytes([b7, b6, b5, b4, b3, b2, b1, b0]).checked_mul(nanos_in_a_unit);
        let nanos = nanos.and_then(|nanos| i64::try_from(nanos).ok());
        let nanos = nanos.filter(|nanos| UtcTime::from_unix_nanos(*nanos).day().is_ok());
        Ok(Self {
            reading: Interval::from_nanos(nanos.ok_or(Damaged("its time is no date"))?),
            is_locked: status & LOCK_UNKNOWN == 0,
        })
    }

    /// Returns the stamp for an instant. Returns `None` during a leap second on the POSIX timescale, because POSIX time
    /// cannot tell a leap second from the second before it.
    pub fn at(
        time: PtpTime,
        is_locked: bool,
        timescale: Timescale,
        leaps: &LeapTable,
    ) -> Option<Self> {
        let reading = match timescale {
            Timescale::Misp => time - PtpTime::from_nanos(0) - TAI_MINUS_MISP,
            Timescale::Posix if leaps.utc(time).in_leap_second() => return None,
            Timescale::Posix => Interval::from_nanos(leaps.utc(time).unix_nanos()),
        };
        Some(Self { reading, is_locked })
    }

    /// Converts the stamp to PTP time. Returns `None` for a time before 1972, which a clock that has never
    /// been set would give.
    pub fn instant(self, timescale: Timescale, leaps: &LeapTable) -> Option<PtpTime> {
        let as_posix = leaps
            .ptp(UtcTime::from_unix_nanos(self.reading.nanos()))
            .ok()?;
        Some(match timescale {
            Timescale::Posix => as_posix,
            Timescale::Misp => PtpTime::from_nanos(0) + self.reading + TAI_MINUS_MISP,
        })
    }

    /// Returns the SEI payload. The time is written in microseconds, because every reader accepts that unit.
    pub fn to_payload(self, codec: Codec) -> Vec<u8> {
        let identifier = if codec == Codec::H265 {
            H265_MICROSECONDS
        } else {
            H264_MICROSECONDS
        };
        let status = if self.is_locked {
            STATUS
        } else {
            STATUS | LOCK_UNKNOWN
        };
        let [b7, b6, b5, b4, b3, b2, b1, b0] =
            (self.reading.nanos().saturating_add(500) / 1000).to_be_bytes();
        [
            &identifier[..],
            &[status, b7, b6, 0xFF, b5, b4, 0xFF, b3, b2, 0xFF, b1, b0],
        ]
        .concat()
    }
}
