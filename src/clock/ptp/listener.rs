//! Sockets that hear PTP's multicast. Nothing is ever sent on them.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};

use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

const GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 1, 129);
const EVENT_PORT: u16 = 319;
const GENERAL_PORT: u16 = 320;

/// The indices of the named interfaces; without names, of all but loopback.
pub fn interface_indices(names: &[String]) -> Result<Vec<u32>, String> {
    let mut all = if_addrs::get_if_addrs()
        .map_err(|error| format!("cannot list the network interfaces: {error}"))?;
    all.retain(|interface| interface.ip().is_ipv4());
    let mut known: Vec<&str> = all.iter().map(|interface| &*interface.name).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        known.dedup();
        return Err(format!(
            "ptp-interface: there is no interface {name:?} with an IPv4 address: choose from {}",
            known.join(", ")
        ));
    }
    all.retain(|interface| {
        names.contains(&interface.name) || names.is_empty() && !interface.is_loopback()
    });
    let mut indices: Vec<u32> = all.iter().filter_map(|interface| interface.index).collect();
    indices.dedup();
    Ok(indices)
}

/// The sockets for Announce and the like, and for Sync; or what stands in their way.
pub fn open(interfaces: &[u32]) -> Result<[UdpSocket; 2], String> {
    let open = |port: u16| {
        join(port, interfaces).map_err(|error| {
            let remedy = match error.kind() {
                io::ErrorKind::PermissionDenied => ": the process lacks CAP_NET_BIND_SERVICE",
                _ => "",
            };
            format!("UDP port {port} cannot be opened ({error}){remedy}")
        })
    };
    Ok([open(GENERAL_PORT)?, open(EVENT_PORT)?])
}

fn join(port: u16, interfaces: &[u32]) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    socket.set_reuse_address(true)?;
    #[cfg(target_os = "linux")]
    socket.set_multicast_all_v4(false)?;
    // Bound to the group, it takes no unicast away from ptp4l or from GStreamer's helper.
    socket.bind(&SocketAddrV4::new(GROUP, port).into())?;
    let join =
        |index: &u32| socket.join_multicast_v4_n(&GROUP, &InterfaceIndexOrAddress::Index(*index));
    // An interface without multicast must not cost us the others.
    let none = Err(io::Error::other("no interface has an IPv4 address"));
    interfaces
        .iter()
        .map(join)
        .fold(none, |any, this| any.or(this))?;
    Ok(socket.into())
}
