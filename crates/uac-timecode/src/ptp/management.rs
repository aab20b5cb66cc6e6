//! Management messages: the SM TLV, and asking a local daemon for its data sets.

use super::{
    Body, ClockIdentity, ClockQuality, Fields, MANAGEMENT, Message, SyncMetadata, TimeProperties,
    VERSION,
};
use crate::{Interval, PtpTime};

const RESPONSE: u8 = 2;
const COMMAND: u8 = 3;
const MANAGEMENT_TLV: u16 = 1;
const GET_BYTES: usize = 54;

/// A data set to ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Query {
    /// CURRENT_DATA_SET.
    Current = 0x2001,
    /// PARENT_DATA_SET.
    Parent = 0x2002,
    /// TIME_PROPERTIES_DATA_SET.
    TimeProperties = 0x2003,
    /// PORT_DATA_SET, which each port answers.
    Port = 0x2004,
    /// DEFAULT_DATA_SET.
    Default = 0x2000,
    /// linuxptp's TIME_STATUS_NP.
    TimeStatus = 0xC000,
}

/// The parts of a data set that say whether a clock can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DataSet {
    /// The clock's offset from its master.
    Current(Interval),
    /// Whom the clock follows.
    Parent {
        /// The next clock up.
        master: ClockIdentity,
        /// The clock at the root.
        grandmaster: ClockIdentity,
        /// The quality of that.
        quality: ClockQuality,
    },
    /// What the grandmaster announces.
    TimeProperties(TimeProperties),
    /// The state of one port.
    Port(PortState),
    /// The quality of the clock itself.
    Default(ClockQuality),
    /// When the last Sync came, on the daemon's own clock. It is zero if none has come.
    LastSync(PtpTime),
}

/// What a port is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PortState {
    /// MASTER: it gives the time.
    Leading,
    /// SLAVE: it has locked to a master.
    Following,
    /// Anything else, by IEEE 1588's number.
    Other(u8),
}

impl Query {
    /// A GET with zero hops, which no clock forwards to the network.
    pub fn request(self, domain: u8, sequence: u16) -> [u8; GET_BYTES] {
        const MANAGEMENT_CONTROL: u8 = 4;
        const NO_INTERVAL: u8 = 0x7F;
        let mut bytes = [0; GET_BYTES];
        bytes[..5].copy_from_slice(&[MANAGEMENT, VERSION, 0, GET_BYTES as u8, domain]);
        bytes[30..32].copy_from_slice(&sequence.to_be_bytes());
        bytes[32..34].copy_from_slice(&[MANAGEMENT_CONTROL, NO_INTERVAL]);
        // To every port.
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
