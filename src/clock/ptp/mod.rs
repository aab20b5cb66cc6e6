//! Hearing a grandmaster.
//!
//! A [`PtpSource`] asks this host's `ptp4l`, or follows the `network`. There `GstPtpClock` selects
//! the master, the `listener` hears what it announces, and the `domain` keeps both, with its time in a
//! `grandmaster_fit`. Leap seconds, zone and jams add up in `announcements`.

pub mod announcements;
mod domain;
mod grandmaster_fit;
mod listener;
mod network;
mod ptp4l;
#[cfg(test)]
pub mod samples;

use std::path::Path;
use std::sync::{Arc, LazyLock};

use uac_timecode::Interval;
use uac_timecode::ptp::{ClockIdentity, ClockQuality};

use super::seconds;
use crate::base;
use announcements::Announcement;
use grandmaster_fit::FittedLine;
use network::Network;
use ptp4l::Ptp4l;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| base::category("uacptp", "PTP as the timecode stamper hears it"));

/// The SM TLV comes once a second.
const ZONE_PATIENCE: Interval = seconds(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockState {
    Acquiring,
    Locked,
    Holdover,
    Unlocked,
}

impl ClockState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Acquiring => "acquiring",
            Self::Locked => "locked",
            Self::Holdover => "holdover",
            Self::Unlocked => "unlocked",
        }
    }
}

/// What is known of the grandmaster at one moment. Times are monotonic.
#[derive(Clone, Copy, Debug, Default)]
pub struct PtpStatus {
    pub first_locked: Option<Interval>,
    /// The lock counts as lost from then on.
    pub locked_until: Option<Interval>,
    /// The next clock up, which sends what we hear.
    pub master: Option<ClockIdentity>,
    pub grandmaster: Option<ClockIdentity>,
    pub quality: Option<ClockQuality>,
    pub announcement: Announcement,
    /// The grandmaster's time, where we follow it ourselves.
    pub line: Option<FittedLine>,
}

impl PtpStatus {
    pub fn state(&self, now: Interval, holdover: Interval) -> ClockState {
        match self.locked_until {
            None => ClockState::Acquiring,
            Some(until) if now <= until => ClockState::Locked,
            Some(until) if now - until <= holdover => ClockState::Holdover,
            Some(_) => ClockState::Unlocked,
        }
    }
}

/// Where PTP is to be found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PtpAddress {
    pub domain: u8,
    /// None means all.
    pub interfaces: Vec<String>,
}

/// A handle on what all elements of the process share.
#[derive(Clone, Debug)]
pub struct PtpSource {
    address: PtpAddress,
    network: Option<Arc<Network>>,
    ptp4l: Option<Arc<Ptp4l>>,
}

impl PtpSource {
    /// Follows the grandmaster with `GstPtpClock`.
    pub fn on_network(address: &PtpAddress) -> Result<Self, String> {
        let network = Network::shared(address)?;
        network.follow()?;
        Ok(Self {
            address: address.clone(),
            network: Some(network),
            ptp4l: None,
        })
    }

    /// Asks ptp4l. It does not pass on the zone, so for that the network is listened to as well.
    pub fn through_ptp4l(
        socket: &Path,
        address: &PtpAddress,
        wants_zone: bool,
    ) -> Result<Self, String> {
        Ok(Self {
            address: address.clone(),
            network: wants_zone.then(|| Network::shared(address)).transpose()?,
            ptp4l: Some(Ptp4l::shared(socket, address.domain)?),
        })
    }

    pub fn status(&self) -> PtpStatus {
        let Some(ptp4l) = &self.ptp4l else {
            return self
                .network
                .as_ref()
                .map(|network| network.status())
                .unwrap_or_default();
        };
        let mut status = ptp4l.status();
        if let (Some(network), Some(master), Some(grandmaster)) =
            (&self.network, status.master, status.grandmaster)
        {
            status.announcement = Announcement {
                properties: status.announcement.properties,
                ..network.announcement_of(master, grandmaster)
            };
        }
        status
    }

    pub fn domain(&self) -> u8 {
        self.address.domain
    }

    /// Runs at the grandmaster's rate and never steps.
    pub fn smooth_clock(&self) -> Option<&gst::Clock> {
        self.network
            .as_ref()
            .filter(|_| self.ptp4l.is_none())
            .map(|network| network.smooth_clock())
    }

    /// Why the grandmaster's announcements cannot be heard, if they cannot.
    pub fn listen_error(&self) -> Option<String> {
        self.network.as_ref()?.listen_error()
    }

    /// Whether the first label can be made.
    pub fn is_ready(&self, now: Interval, wants_zone: bool) -> bool {
        let status = self.status();
        let awaits_zone = wants_zone
            && !status.announcement.has_zone()
            && self.listen_error().is_none()
            && status
                .first_locked
                .is_some_and(|first| now - first < ZONE_PATIENCE);
        status.state(now, Interval::ZERO) == ClockState::Locked && !awaits_zone
    }

    /// Where a lock was sought, and what came of it.
    pub fn why_not_locked(&self) -> String {
        let PtpAddress { domain, interfaces } = &self.address;
        match (&self.ptp4l, &self.network) {
            (Some(ptp4l), _) => format!("domain {domain}: {}", ptp4l.diagnosis()),
            (None, network) => {
                let interface = match interfaces.is_empty() {
                    true => "all interfaces".into(),
                    false => format!("interface {}", interfaces.join(", ")),
                };
                let heard = network
                    .as_ref()
                    .map(|network| network.diagnosis())
                    .unwrap_or_default();
                format!("domain {domain}, {interface}: {heard}")
            }
        }
    }
}
