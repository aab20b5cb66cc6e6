//! Finds out a grandmaster's time, and what the grandmaster announces.
//!
//! A [`PtpSource`] gets the time from one of three modules:
//!
//! - `network` runs our own PTP follower. The follower uses the module `sockets`, which needs a privilege.
//! - `gst_clock` reads a `GstPtpClock`. This module is used if the process lacks that privilege, or if the
//!   application has supplied such a clock.
//! - `ptp4l` asks the daemon that steers this host's clock.
//!
//! `network` and `gst_clock` also steer a clock for the pipeline, which is defined in `smooth_clock`. The
//! module `announcements` keeps track of what a grandmaster says about leap seconds, its time zone and its
//! daily jams.

pub mod announcements;
mod gst_clock;
mod network;
mod ptp4l;
#[cfg(test)]
pub mod samples;
mod smooth_clock;
mod sockets;
mod status;

use std::path::Path;
use std::sync::{Arc, LazyLock};

pub use smooth_clock::MOST_CORRECTION;
pub use sockets::check_interfaces;
pub use status::PtpStatus;
use uac_ptp::{Role, Trust};

use super::host::oscillator;
use crate::base;
use announcements::Announcement;
use gst_clock::GstClock;
use network::Network;
use ptp4l::Ptp4l;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| base::category("uacptp", "PTP as the timecode stamper hears it"));

/// Says where PTP is to be found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PtpAddress {
    pub domain: u8,
    /// If this is empty, all interfaces but loopback are used.
    pub interfaces: Vec<String>,
}

#[derive(Clone)]
enum Measurer {
    Follower(Arc<Network>),
    /// A `GstPtpClock` measures the time. The `Network` only listens, for the announcements that
    /// `GstPtpClock` does not pass on.
    GstClock(Arc<GstClock>, Arc<Network>),
    /// ptp4l measures the time. There is a listening `Network` only if the grandmaster's time zone is
    /// wanted, because ptp4l does not pass the zone on.
    Ptp4l(Arc<Ptp4l>, Option<Arc<Network>>),
}

/// This is an element's handle on PTP. Elements with the same settings share the threads and sockets.
#[derive(Clone)]
pub struct PtpSource {
    address: PtpAddress,
    trust: Trust,
    measurer: Measurer,
}

impl std::fmt::Debug for PtpSource {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.address.fmt(f)
    }
}

impl PtpSource {
    /// Follows the grandmaster with our own PTP implementation, `Follower`. If the process may not bind the
    /// PTP ports, a `GstPtpClock` is used instead.
    pub fn on_network(address: &PtpAddress, trust: &Trust) -> Result<Self, String> {
        if !sockets::may_bind_ports() {
            return Self::through_gst_clock(address, trust);
        }
        let network = Network::shared(address, Role::Measuring(trust.clone()))?;
        Ok(Self::new(address, trust, Measurer::Follower(network)))
    }

    pub fn through_gst_clock(address: &PtpAddress, trust: &Trust) -> Result<Self, String> {
        let listener = Network::shared(address, Role::Listening)?;
        let measurer = Measurer::GstClock(GstClock::shared(address)?, listener);
        Ok(Self::new(address, trust, measurer))
    }

    pub fn through_ptp4l(
        socket: &Path,
        address: &PtpAddress,
        trust: &Trust,
        wants_zone: bool,
    ) -> Result<Self, String> {
        let mut listener = None;
        if wants_zone {
            listener = Some(Network::shared(address, Role::Listening)?);
        }
        let measurer = Measurer::Ptp4l(Ptp4l::shared(socket, address.domain)?, listener);
        Ok(Self::new(address, trust, measurer))
    }

    fn new(address: &PtpAddress, trust: &Trust, measurer: Measurer) -> Self {
        Self {
            address: address.clone(),
            trust: trust.clone(),
            measurer,
        }
    }

    pub fn status(&self) -> PtpStatus {
        let mut status = match &self.measurer {
            Measurer::Follower(network) => return network.status(),
            Measurer::GstClock(clock, listener) => {
                listener.with_masters(|masters| clock.status(masters))
            }
            Measurer::Ptp4l(ptp4l, listener) => {
                let mut status = ptp4l.status();
                if let Some(listener) = listener {
                    let heard = listener.with_masters(|masters| status.announcement_in(masters));
                    status.announcement = Announcement {
                        properties: status.announcement.properties,
                        ..heard
                    };
                }
                status
            }
        };
        // `GstPtpClock` or ptp4l has chosen this grandmaster, and we cannot make it choose another. So if
        // `ptp-grandmasters` or `ptp-max-class` rules the grandmaster out, its time is marked as faulty.
        if let Some(grandmaster) = status.grandmaster {
            let class = status.quality.map(|quality| quality.class);
            status.fault = self.trust.refusal(grandmaster, class).or(status.fault);
        }
        status
    }

    pub fn domain(&self) -> u8 {
        self.address.domain
    }

    /// Returns a clock that runs at the grandmaster's rate and never steps. With ptp4l there is none.
    pub fn smooth_clock(&self) -> Option<&gst::Clock> {
        match &self.measurer {
            Measurer::Follower(network) => Some(network.smooth_clock.clock()),
            Measurer::GstClock(clock, _) => Some(clock.smooth_clock.clock()),
            Measurer::Ptp4l(..) => None,
        }
    }

    /// Returns the socket error that keeps us from hearing the grandmaster's announcements, if there is
    /// one. This applies only when a `GstPtpClock` or ptp4l measures the time and we merely listen.
    pub fn listen_error(&self) -> Option<String> {
        match &self.measurer {
            Measurer::GstClock(_, listener) | Measurer::Ptp4l(_, Some(listener)) => {
                listener.socket_error()
            }
            _ => None,
        }
    }

    /// Returns text for a warning or an error, which names the domain and interfaces in use and says why
    /// PTP is not locked.
    pub fn why_not_locked(&self) -> String {
        let PtpAddress { domain, interfaces } = &self.address;
        let cause = match &self.measurer {
            Measurer::Ptp4l(ptp4l, _) => return format!("domain {domain}: {}", ptp4l.diagnosis()),
            Measurer::Follower(network) => network.diagnosis(oscillator()),
            Measurer::GstClock(clock, _) => clock.diagnosis(),
        };
        if interfaces.is_empty() {
            return format!("domain {domain}, all interfaces: {cause}");
        }
        format!(
            "domain {domain}, interface {}: {cause}",
            interfaces.join(", ")
        )
    }
}

/// Returns a random number by way of the standard library's hasher, which the kernel seeds. A number made
/// from the time or the process id could be the same in two containers.
fn random_number() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ())
}
