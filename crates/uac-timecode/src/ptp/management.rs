//! Handles PTP management messages, which carry the Synchronization Metadata TLV of ST 2059-2 or ask a
//! local daemon for its data sets.

use super::{
    Body, ClockIdentity, ClockQuality, Fields, MANAGEMENT, Message, SyncMetadata, TimeProperties,
    VERSION,
};
use crate::{Interval, PtpTime};

const RESPONSE: u8 = 2;
const COMMAND: u8 = 3;
const MANAGEMENT_TLV: u16 = 1;
const GET_BYTES: usize = 54;

/// Names a data set to ask a PTP daemon for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Query {
    /// This query asks for `CURRENT_DATA_SET`.
    Current = 0x2001,
    /// This query asks for `PARENT_DATA_SET`.
    Parent = 0x2002,
    /// This query asks for `TIME_PROPERTIES_DATA_SET`.
    TimeProperties = 0x2003,
    /// This query asks for `PORT_DATA_SET`. Each port sends its own answer.
    Port = 0x2004,
    /// This query asks for `DEFAULT_DATA_SET`.
    Default = 0x2000,
    /// This query asks for linuxptp's `TIME_STATUS_NP`.
    TimeStatus = 0xC000,
}

/// Holds the answer to a `Query`, which is an IEEE 1588 or linuxptp data set. Only the fields that help to
/// decide whether a clock can be trusted are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataSet {
    /// This is how far the local clock's time is from its master's time (`offsetFromMaster`).
    Current(Interval),
    /// This data set says which clocks the local clock follows.
    Parent {
        /// This is the clock from which the local clock takes its time directly.
        master: ClockIdentity,
        /// This is the clock at the root of the PTP tree.
        grandmaster: ClockIdentity,
        /// This is the quality of the grandmaster.
        quality: ClockQuality,
    },
    /// This holds the time properties that the grandmaster announces.
    TimeProperties(TimeProperties),
    /// This is the state of one port.
    Port(PortState),
    /// This is the quality of the local clock itself.
    Default(ClockQuality),
    /// The last Sync message arrived at this time on the daemon's own clock. The time is zero if no Sync
    /// has arrived.
    LastSync(PtpTime),
}

/// Says what a PTP port is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PortState {
    /// The port is in the MASTER state, so it gives the time to other clocks.
    Leading,
    /// The port is in the SLAVE state, so it has locked to a master.
    Following,
    /// The port is in another state, which has this number in IEEE 1588.
    Other(u8),
}

impl Query {
    /// Builds the GET message for this query. The message allows zero boundary hops, so no clock forwards
    /// it to the network.
    pub fn request(self, domain: u8, sequence: u16) -> [u8; GET_BYTES] {
        const MANAGEMENT_CONTROL: u8 = 4;
        const NO_INTERVAL: u8 = 0x7F;
        let mut bytes = [0; GET_BYTES];
        bytes[..5].copy_from_slice(&[MANAGEMENT, VERSION, 0, GET_BYTES as u8, domain]);
        bytes[30..32].copy_from_slice(&sequence.to_be_bytes());
        bytes[32..34].copy_from_slice(&[MANAGEMENT_CONTROL, NO_INTERVAL]);
        // A target port identity of all ones addresses every port.
        bytes[34..44].fill(0xFF);
        bytes[48..52].copy_from_slice(&[0, MANAGEMENT_TLV as u8, 0, 2]);
        bytes[52..].copy_from_slice(&(self as u16).to_be_bytes());
        bytes
    }
}

impl DataSet {
    /// Returns the mean path delay, if the datagram is an answer to [`Query::Current`].
    pub fn path_delay_in(datagram: &[u8]) -> Option<Interval> {
        let Body::Response(Self::Current(_)) = Message::parse(datagram)?.body else {
            return None;
        };
        Fields(datagram).scaled_nanos(GET_BYTES + 10)
    }
}

pub(super) fn parse(fields: Fields<'_>) -> Option<Body> {
    let tlv = fields.tlvs(48).next()?;
    match fields.u8(46)? & 0xF {
        COMMAND => SyncMetadata::parse(tlv).map(Body::SyncMetadata),
        RESPONSE if tlv.u16(0)? == MANAGEMENT_TLV => {
            parse_data_set(tlv.u16(4)?, Fields(tlv.0.get(6..)?)).map(Body::Response)
        }
        _ => None,
    }
}

fn parse_data_set(id: u16, data: Fields<'_>) -> Option<DataSet> {
    let queries = [
        Query::Current,
        Query::Parent,
        Query::TimeProperties,
        Query::Port,
        Query::Default,
        Query::TimeStatus,
    ];
    Some(
        match queries.into_iter().find(|query| *query as u16 == id)? {
            Query::Current => DataSet::Current(data.scaled_nanos(2)?),
            Query::Default => DataSet::Default(ClockQuality::parse(data, 5)?),
            Query::TimeStatus => {
                DataSet::LastSync(PtpTime::from_nanos(u64::from_be_bytes(data.array(8)?)))
            }
            Query::Parent => DataSet::Parent {
                master: data.identity(0)?,
                grandmaster: data.identity(24)?,
                quality: ClockQuality::parse(data, 19)?,
            },
            Query::TimeProperties => {
                DataSet::TimeProperties(TimeProperties::new(data.u16(0)?, data.u8(2)?, data.u8(3)?))
            }
            Query::Port => DataSet::Port(match data.u8(10)? {
                6 => PortState::Leading,
                9 => PortState::Following,
                other => PortState::Other(other),
            }),
        },
    )
}
