//! Where to listen for UDP.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail};
use socket2::{Domain, Socket, Type};

/// The kernel gives no more than it is set up to allow.
const RECEIVE_BUFFER: usize = 8 << 20;

#[derive(Clone, Debug)]
pub struct Address {
    /// An address of this host, or a multicast group.
    pub local: SocketAddr,
    /// The only sender that is wanted.
    pub source: Option<IpAddr>,
    /// The address of the interface on which to join an IPv4 group; if unspecified, the route decides.
    pub interface: Ipv4Addr,
}

/// `HOST:PORT`, and then perhaps `?source=ADDRESS&interface=ADDRESS`.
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
            source: None,
            interface: Ipv4Addr::UNSPECIFIED,
        };
        for option in options.split('&').filter(|option| !option.is_empty()) {
            let no_address = || format!("{option} gives no IP address");
            match option.split_once('=') {
                Some(("source", source)) => {
                    address.source = Some(source.parse().with_context(no_address)?)
                }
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
    pub fn bind(&self) -> io::Result<UdpSocket> {
        let socket = Socket::new(Domain::for_address(self.local), Type::DGRAM, None)?;
        // A group may have other listeners. Sharing any other port would take packets from its owner.
        socket.set_reuse_address(self.local.ip().is_multicast())?;
        let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER);
        socket.bind(&self.local.into())?;
        match (self.local.ip(), self.source) {
            (group, _) if !group.is_multicast() => {}
            (IpAddr::V4(group), Some(IpAddr::V4(source))) => {
                socket.join_ssm_v4(&source, &group, &self.interface)?
            }
            (IpAddr::V4(group), _) => socket.join_multicast_v4(&group, &self.interface)?,
            (IpAddr::V6(group), _) => socket.join_multicast_v6(&group, 0)?,
        }
        Ok(socket.into())
    }
}
