//! Parses the PTP messages that say what a grandmaster's time means (IEEE 1588, ST 2059-2).
//!
//! [`Message`] reads the header and picks the [`Body`]. An [`Announce`] gives the grandmaster and
//! TAI - UTC; [`SyncMetadata`] and [`AlternateOffset`] give local time. A [`Query`] asks a local
//! daemon for a [`DataSet`].
//!
//! Nothing in this module steers a clock. The parsers return `None` for a message that they do not
//! understand, or that is cut short.

mod announce;
mod local_time;
mod management;

use std::fmt;

pub use announce::{Announce, ClockQuality, TimeProperties};
pub use local_time::{AlternateOffset, SyncMetadata};
pub use management::{DataSet, PortState, Query};

use crate::time::NANOS_PER_SECOND;
use crate::{Interval, PtpTime};

const HEADER_BYTES: usize = 34;
const VERSION: u8 = 2;
const SYNC: u8 = 0x0;
const FOLLOW_UP: u8 = 0x8;
const DELAY_RESPONSE: u8 = 0x9;
const ANNOUNCE: u8 = 0xB;
const MANAGEMENT: u8 = 0xD;
const ALTERNATE_MASTER: u8 = 1;
const TWO_STEP: u8 = 2;

/// Identifies a clock by its EUI-64. The identity prints as in an SDP: `00-11-22-FF-FE-33-44-55`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClockIdentity(pub u64);

impl fmt::Display for ClockIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self
                .0
                .to_be_bytes()
                .map(|byte| format!("{byte:02X}"))
                .join("-"),
        )
    }
}

/// Holds a PTP version 2 message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// This is the number of the PTP domain.
    pub domain: u8,
    /// This is the clock that sent the message.
    pub source: ClockIdentity,
    /// This is the number of the port that sent the message.
    pub source_port: u16,
    /// The sequence number ties a Follow_Up to its Sync, and a response to its request.
    pub sequence: u16,
    /// This is the base-2 logarithm of the number of seconds between messages of this type.
    pub log_interval: i8,
    /// This is the `correctionField`, which includes the time that the message spent in transparent clocks.
    pub correction: Interval,
    /// This is the part of the message that depends on its type.
    pub body: Body,
}

/// Holds the contents of a message, for each type of message that this module understands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body {
    /// A Sync gives the time at which it left the master. The time is `None` if a Follow_Up will give it.
    Sync(Option<PtpTime>),
    /// A Follow_Up gives the time at which the Sync with the same sequence number left the master.
    FollowUp(PtpTime),
    /// An Announce describes the grandmaster.
    Announce(Announce),
    /// This is a management message that carries the Synchronization Metadata TLV (ST 2059-2, method 1).
    SyncMetadata(SyncMetadata),
    /// This is the answer to a [`Query`].
    Response(DataSet),
    /// A Delay_Resp gives the time at which a Delay_Req reached the master, and the clock that sent the
    /// request.
    DelayResponse(PtpTime, ClockIdentity),
}

impl Message {
    /// Reads a UDP payload, or a datagram of ptp4l's management socket.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let length = Fields(bytes).u16(2)?;
        let fields = Fields(bytes.get(..length.into())?);
        if fields.u8(1)? & 0xF != VERSION || fields.u8(6)? & ALTERNATE_MASTER != 0 {
            return None;
        }
        let body = match fields.u8(0)? & 0xF {
            SYNC => {
                let origin = fields.timestamp(HEADER_BYTES)?;
                Body::Sync((fields.u8(6)? & TWO_STEP == 0).then_some(origin))
            }
            FOLLOW_UP => Body::FollowUp(fields.timestamp(HEADER_BYTES)?),
            DELAY_RESPONSE => {
                Body::DelayResponse(fields.timestamp(HEADER_BYTES)?, fields.identity(44)?)
            }
            ANNOUNCE => Body::Announce(Announce::parse(fields)?),
            MANAGEMENT => management::parse(fields)?,
            _ => return None,
        };
        Some(Self {
            domain: fields.u8(4)?,
            source: fields.identity(20)?,
            source_port: fields.u16(28)?,
            sequence: fields.u16(30)?,
            log_interval: fields.u8(33)? as i8,
            correction: fields.scaled_nanos(8)?,
            body,
        })
    }
}

/// Reads big-endian fields at fixed offsets.
#[derive(Clone, Copy)]
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn array<const N: usize>(self, offset: usize) -> Option<[u8; N]> {
        self.0.get(offset..)?.first_chunk().copied()
    }

    fn u8(self, offset: usize) -> Option<u8> {
        self.0.get(offset).copied()
    }

    fn u16(self, offset: usize) -> Option<u16> {
        self.array(offset).map(u16::from_be_bytes)
    }

    fn u32(self, offset: usize) -> Option<u32> {
        self.array(offset).map(u32::from_be_bytes)
    }

    fn i32(self, offset: usize) -> Option<i32> {
        self.array(offset).map(i32::from_be_bytes)
    }

    fn identity(self, offset: usize) -> Option<ClockIdentity> {
        self.array(offset)
            .map(u64::from_be_bytes)
            .map(ClockIdentity)
    }

    fn scaled_nanos(self, offset: usize) -> Option<Interval> {
        Some(Interval::from_nanos(
            i64::from_be_bytes(self.array(offset)?) >> 16,
        ))
    }

    /// Reads a 48-bit count of seconds.
    fn seconds(self, offset: usize) -> Option<PtpTime> {
        let seconds = i64::from(self.u16(offset)?) << 32 | i64::from(self.u32(offset + 2)?);
        Some(PtpTime::from_seconds(seconds))
    }

    fn timestamp(self, offset: usize) -> Option<PtpTime> {
        let nanos = self
            .u32(offset + 6)
            .filter(|nanos| u64::from(*nanos) < NANOS_PER_SECOND)?;
        Some(self.seconds(offset)? + Interval::from_nanos(nanos.into()))
    }

    /// Returns the complete TLVs from `offset` on. Each TLV includes its type and length fields.
    fn tlvs(self, offset: usize) -> impl Iterator<Item = Fields<'a>> {
        let mut rest = self.0.get(offset..).unwrap_or_default();
        std::iter::from_fn(move || {
            let tlv;
            (tlv, rest) = rest.split_at_checked(4 + usize::from(Fields(rest).u16(2)?))?;
            Some(Fields(tlv))
        })
    }
}
