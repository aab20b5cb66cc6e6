//! Opens the PTP sockets on one interface, and gives each datagram the time at which the kernel saw the
//! datagram.
//!
//! Other programs on this host may use the same ports. PTP has one socket for event messages and one for
//! general messages. Both sockets are bound to PTP's multicast group, so they take no unicast datagrams
//! away from the other programs. Our requests are not looped back to those programs either.

use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::libc;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{self, ControlMessageOwned, MsgFlags, TimestampingFlag, sockopt};
use socket2::{Domain, InterfaceIndexOrAddress, Protocol, SockFilter, Socket, Type};
use uac_ptp::Interface;
use uac_timecode::Interval;

use crate::clock::host::{interval_of, oscillator};
use crate::clock::seconds;

const GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 1, 129);
const EVENT_PORT: u16 = 319;
const GENERAL_PORT: u16 = 320;
const UDP_HEADER_BYTES: usize = 8;
/// If the driver has not timestamped a sent datagram within this many milliseconds, it is assumed that no
/// timestamp will come.
const DEPARTURE_PATIENCE_MS: u8 = 5;
/// A kernel timestamp that seems older than this is ignored, because the system clock must have stepped since
/// it was taken.
const OLDEST_TIMESTAMP: Interval = seconds(1);

/// Identifies a network interface together with its IPv4 address. The address is included because an
/// interface that loses or changes its address needs new sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attachment {
    pub interface: Interface,
    address: Ipv4Addr,
}

fn interfaces_with_ipv4() -> Result<Vec<(String, Attachment)>, String> {
    let all = if_addrs::get_if_addrs()
        .map_err(|error| format!("cannot list the network interfaces: {error}"))?;
    let mut found: Vec<(String, Attachment)> = Vec::new();
    for one in all {
        if let (if_addrs::IfAddr::V4(v4), Some(index)) = (&one.addr, one.index) {
            let (interface, address) = (Interface(index), v4.ip);
            found.push((one.name, Attachment { interface, address }));
        }
    }
    Ok(found)
}

/// Returns an error if one of these names is not that of an interface with an IPv4 address.
pub fn check_interfaces(names: &[String]) -> Result<(), String> {
    let all = interfaces_with_ipv4()?;
    let mut known: Vec<&str> = all.iter().map(|(name, _)| name.as_str()).collect();
    known.dedup();
    match names.iter().find(|name| !known.contains(&name.as_str())) {
        Some(name) => Err(format!(
            "ptp-interface: there is no interface {name:?} with an IPv4 address: choose from {}",
            known.join(", ")
        )),
        None => Ok(()),
    }
}

/// Returns the interfaces in `names` that currently have an IPv4 address. If `names` is empty, returns
/// every interface that has such an address, except loopback.
pub fn attachments(names: &[String]) -> Result<Vec<Attachment>, String> {
    let mut found: Vec<Attachment> = Vec::new();
    for (name, attachment) in interfaces_with_ipv4()? {
        let is_wanted = if names.is_empty() {
            !attachment.address.is_loopback()
        } else {
            names.contains(&name)
        };
        if is_wanted
            && !found
                .iter()
                .any(|other| other.interface == attachment.interface)
        {
            found.push(attachment);
        }
    }
    if found.is_empty() {
        return Err("the network interface has no IPv4 address".into());
    }
    Ok(found)
}

pub fn may_bind_ports() -> bool {
    !bind(GROUP, EVENT_PORT).is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
}

pub struct Link {
    pub attachment: Attachment,
    event: Socket,
    general: Socket,
    unicast: Option<UnicastListener>,
}

enum UnicastListener {
    /// This is a raw socket. The kernel gives it a copy of each datagram, so other programs still receive
    /// their datagrams.
    Raw(Socket),
    /// This is an ordinary UDP socket on port 320, for a process without `CAP_NET_RAW`. The kernel gives each
    /// unicast datagram to only one of the sockets on that port. ptp4l's socket is bound to the network device,
    /// so the kernel prefers ptp4l's socket to ours.
    Shared(Socket),
}

impl Link {
    pub fn open(attachment: Attachment) -> Result<Self, String> {
        let open = |port: u16| {
            join(attachment, port).map_err(|error| {
                let remedy = match error.kind() {
                    io::ErrorKind::PermissionDenied => ": the process lacks CAP_NET_BIND_SERVICE",
                    _ => "",
                };
                format!("UDP port {port} cannot be opened ({error}){remedy}")
            })
        };
        Ok(Self {
            attachment,
            general: open(GENERAL_PORT)?,
            event: open(EVENT_PORT)?,
            unicast: None,
        })
    }

    /// Begins to listen for answers by unicast, which some grandmasters give even to a multicast request.
    pub fn listen_for_unicast(&mut self) -> io::Result<()> {
        if self.unicast.is_none() {
            self.unicast = Some(match open_raw(self.attachment.address) {
                Ok(socket) => UnicastListener::Raw(socket),
                Err(_) => UnicastListener::Shared(bind(Ipv4Addr::UNSPECIFIED, GENERAL_PORT)?),
            });
        }
        Ok(())
    }

    /// Returns each socket, and whether it is a raw socket. The event socket comes first, so that a Sync is
    /// read before its Follow_Up.
    fn sockets(&self) -> impl Iterator<Item = (&Socket, bool)> {
        let unicast = self.unicast.as_ref().map(|listener| match listener {
            UnicastListener::Raw(socket) => (socket, true),
            UnicastListener::Shared(socket) => (socket, false),
        });
        [(&self.event, false), (&self.general, false)]
            .into_iter()
            .chain(unicast)
    }

    pub fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets().map(|(socket, _)| socket.as_fd())
    }

    /// Gives `hear` the next datagram of each socket that has one, with its time of arrival.
    pub fn receive(&self, mut hear: impl FnMut(&[u8], Interval)) {
        self.discard_late_departures();
        let mut buffer = [0; 1500];
        for (socket, is_raw) in self.sockets() {
            let Some((length, stamp)) = receive(socket, &mut buffer, MsgFlags::empty()) else {
                continue;
            };
            // If the thread is interrupted between the next two clock readings, the arrival time comes out
            // too late. That is safe, because it only widens the error bound.
            let age = stamp.and_then(age_of).unwrap_or_default();
            let arrival = oscillator() - age;
            let mut datagram = &buffer[..length];
            if is_raw {
                let ip_header_bytes = usize::from(buffer[0] & 0xF) * 4;
                datagram = datagram
                    .get(ip_header_bytes + UDP_HEADER_BYTES..)
                    .unwrap_or_default();
            }
            hear(datagram, arrival);
        }
    }

    /// Sends a Delay_Req, and returns a time that is no later than its departure.
    pub fn send_request(&self, request: &[u8]) -> io::Result<Interval> {
        self.discard_late_departures();
        let before = oscillator();
        self.event
            .send_to(request, &SocketAddrV4::new(GROUP, EVENT_PORT).into())?;
        // The kernel delivers the departure timestamp on the socket's error queue. `poll` always reports that
        // queue, so no flags are needed.
        let mut errors = [PollFd::new(self.event.as_fd(), PollFlags::empty())];
        let _ = poll(&mut errors, DEPARTURE_PATIENCE_MS);
        let stamp =
            receive(&self.event, &mut [], MsgFlags::MSG_ERRQUEUE).and_then(|(_, stamp)| stamp);
        let now = oscillator();
        Ok(stamp
            .and_then(age_of)
            .map_or(before, |age| before.max(now - age)))
    }

    fn discard_late_departures(&self) {
        while receive(&self.event, &mut [], MsgFlags::MSG_ERRQUEUE).is_some() {}
    }
}

/// Returns how long ago the kernel took the timestamp `stamp`. The kernel reads its timestamps from the
/// system clock, which may step or be slewed. Callers therefore do not use `stamp` directly. Instead, they
/// subtract the returned age from the current reading of `oscillator()`.
fn age_of(stamp: Interval) -> Option<Interval> {
    let age = Interval::from_nanos(uac_media::host::now().unix_nanos()) - stamp;
    (Interval::ZERO..OLDEST_TIMESTAMP)
        .contains(&age)
        .then_some(age)
}

/// Returns the length of the next datagram, and its kernel timestamp if it has one.
fn receive(
    socket: &Socket,
    buffer: &mut [u8],
    flags: MsgFlags,
) -> Option<(usize, Option<Interval>)> {
    let (mut parts, mut control) = ([IoSliceMut::new(buffer)], [0; 256]);
    let flags = flags | MsgFlags::MSG_DONTWAIT;
    let message =
        socket::recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut control), flags).ok()?;
    let stamp = message
        .cmsgs()
        .into_iter()
        .flatten()
        .find_map(|control| match control {
            ControlMessageOwned::ScmTimestampsns(stamps) => Some(interval_of(stamps.system)),
            _ => None,
        });
    Some((message.bytes, stamp))
}

fn bind(address: Ipv4Addr, port: u16) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;
    socket.set_multicast_all_v4(false)?;
    socket.bind(&SocketAddrV4::new(address, port).into())?;
    Ok(socket)
}

fn join(attachment: Attachment, port: u16) -> io::Result<Socket> {
    let socket = bind(GROUP, port)?;
    socket.join_multicast_v4_n(
        &GROUP,
        &InterfaceIndexOrAddress::Index(attachment.interface.0),
    )?;
    socket.set_multicast_if_v4(&attachment.address)?;
    socket.set_multicast_loop_v4(false)?;
    let timestamps = TimestampingFlag::SOF_TIMESTAMPING_SOFTWARE
        | TimestampingFlag::SOF_TIMESTAMPING_RX_SOFTWARE
        | TimestampingFlag::SOF_TIMESTAMPING_TX_SOFTWARE
        | TimestampingFlag::SOF_TIMESTAMPING_OPT_TSONLY;
    // A failure is ignored. Without kernel timestamps, we read the clock ourselves when a datagram is sent
    // or received, and the error bound is wider.
    let _ = socket::setsockopt(&socket, sockopt::Timestamping, &timestamps);
    Ok(socket)
}

/// Opens a raw socket that receives a copy of every UDP datagram sent to port 320 at `address`. The
/// process needs `CAP_NET_RAW` to open the socket.
fn open_raw(address: Ipv4Addr) -> io::Result<Socket> {
    use libc::{BPF_B, BPF_H, BPF_IND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_LDX, BPF_MSH, BPF_RET};
    let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(Protocol::UDP))?;
    // The filter loads the length of the IP header, loads the destination port behind that header, and
    // keeps the datagram only if the port is ours.
    socket.attach_filter(&[
        SockFilter::new((BPF_LDX | BPF_B | BPF_MSH) as u16, 0, 0, 0),
        SockFilter::new((BPF_LD | BPF_H | BPF_IND) as u16, 0, 0, 2),
        SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, 1, GENERAL_PORT.into()),
        SockFilter::new(BPF_RET as u16, 0, 0, u32::MAX),
        SockFilter::new(BPF_RET as u16, 0, 0, 0),
    ])?;
    socket.bind(&SocketAddrV4::new(address, 0).into())?;
    Ok(socket)
}
