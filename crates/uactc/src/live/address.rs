//! Parses the address of a UDP source, and opens a socket that listens on it.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail};
use socket2::{Domain, Socket, Type};

/// We ask for a receive buffer of this many bytes. The kernel may grant less, according to its own limit.
const RECEIVE_BUFFER: usize = 8 << 20;

#[derive(Clone, Debug)]
pub struct Address {
    /// The socket is bound to this address, which belongs to this host or is a multicast group.
    pub local: SocketAddr,
    /// If any addresses are listed here, packets from other senders are ignored.
    pub sources: Vec<IpAddr>,
    /// Packets from these senders are ignored.
    pub excluded: Vec<IpAddr>,
    /// An IPv4 group is joined on the interface that has this address. With 0.0.0.0, the routing table chooses the
    /// interface.
    pub interface: Ipv4Addr,
}

/// Parses `HOST:PORT`, which may be followed by `?source=ADDRESS&interface=ADDRESS`.
impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (place, options) = text.split_once('?').unwrap_or((text, ""));
        let local = place
            .trim_start_matches('@')
            .trim_end_matches('/')
            .to_socket_addrs()
            .ok()
            .and_then(|mut all| all.next());
        let local = local.with_context(|| format!("{place:?} is no address and port to listen on: write 127.0.0.1:5004, a group, or 0.0.0.0 for every interface"))?;
        let mut address = Self {
            local,
            sources: Vec::new(),
            excluded: Vec::new(),
            interface: Ipv4Addr::UNSPECIFIED,
        };
        for option in options.split('&').filter(|option| !option.is_empty()) {
            let no_address = || format!("{option} gives no IP address");
            match option.split_once('=') {
                Some(("source", source)) => address
                    .sources
                    .push(source.parse().with_context(no_address)?),
                Some(("interface", interface)) => {
                    address.interface = interface.parse().with_context(no_address)?
                }
                _ => bail!("{option} is unknown: there are source=ADDRESS and interface=ADDRESS"),
            }
        }
        Ok(address)
    }
}

impl Address {
    pub fn admits(&self, sender: IpAddr) -> bool {
        (self.sources.is_empty() || self.sources.contains(&sender))
            && !self.excluded.contains(&sender)
    }

    pub fn bind(&self) -> io::Result<UdpSocket> {
        let socket = Socket::new(Domain::for_address(self.local), Type::DGRAM, None)?;
        // Allow other sockets to share the port only if the address is a multicast group. Every listener to a
        // group gets all of the group's packets. Sharing a unicast port would take packets away from the program
        // that owns the port.
        socket.set_reuse_address(self.local.ip().is_multicast())?;
        let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER);
        socket.bind(&self.local.into())?;
        match self.local.ip() {
            group if !group.is_multicast() => {}
            IpAddr::V4(group) if self.sources.is_empty() => {
                socket.join_multicast_v4(&group, &self.interface)?
            }
            IpAddr::V4(group) => {
                for source in &self.sources {
                    if let IpAddr::V4(source) = source {
                        socket.join_ssm_v4(source, &group, &self.interface)?;
                    }
                }
            }
            IpAddr::V6(group) => socket.join_multicast_v6(&group, 0)?,
        }
        Ok(socket.into())
    }
}
