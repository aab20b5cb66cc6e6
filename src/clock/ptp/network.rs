//! Runs a PTP `Follower` on the network, in a thread that lasts as long as the process.
//!
//! The follower outlives the elements that use it, so a pipeline that restarts has a PTP lock at once.

use std::sync::{Arc, Mutex};

use nix::poll::{PollFd, PollFlags, poll};
use uac_ptp::{Follower, Masters, Role};
use uac_timecode::Interval;

use super::smooth_clock::SmoothClock;
use super::sockets::{self, Link};
use super::{CAT, PtpAddress, PtpStatus, random_number};
use crate::base::lock;
use crate::clock::host::oscillator;
use crate::clock::seconds;

/// The thread waits at most this many milliseconds for a datagram. `Follower::tick` is therefore called
/// regularly, even if nothing arrives.
const TICK_MS: u8 = 100;
/// Interfaces come, go and change their addresses, so they are listed again this often.
const SCAN_PERIOD: Interval = seconds(1);

static NETWORKS: Mutex<Vec<Arc<Network>>> = Mutex::new(Vec::new());

pub struct Network {
    pub smooth_clock: SmoothClock,
    address: PtpAddress,
    role: Role,
    follower: Mutex<Follower>,
    socket_error: Mutex<Option<String>>,
}

impl Network {
    pub fn shared(address: &PtpAddress, role: Role) -> Result<Arc<Self>, String> {
        let mut networks = lock(&NETWORKS);
        let is_same = |network: &&Arc<Self>| network.address == *address && network.role == role;
        if let Some(network) = networks.iter().find(is_same) {
            return Ok(network.clone());
        }
        let network = Arc::new(Self {
            smooth_clock: SmoothClock::new(address.domain),
            address: address.clone(),
            follower: Mutex::new(Follower::new(address.domain, role.clone(), random_number())),
            role,
            socket_error: Mutex::default(),
        });
        let mut links = Vec::new();
        network.update_links(&mut links);
        let in_thread = network.clone();
        std::thread::Builder::new()
            .name("uac-ptp".into())
            .spawn(move || in_thread.run(links))
            .map_err(|error| format!("cannot start the thread for PTP: {error}"))?;
        networks.push(network.clone());
        Ok(network)
    }

    fn run(&self, mut links: Vec<Link>) {
        let mut last_scan = oscillator();
        loop {
            self.wait_for_work(&links);
            for link in &links {
                link.receive(|datagram, arrival| {
                    gst::trace!(CAT, "heard {datagram:02x?} at {arrival}");
                    lock(&self.follower).hear(datagram, link.attachment.interface, arrival);
                });
            }
            self.send_request_if_due(&mut links);
            if let Some(followed) = lock(&self.follower).followed() {
                self.smooth_clock.steer(&followed.estimate);
            }
            if oscillator() - last_scan >= SCAN_PERIOD {
                self.update_links(&mut links);
                last_scan = oscillator();
            }
        }
    }

    fn wait_for_work(&self, links: &[Link]) {
        let mut timeout_ms = TICK_MS;
        if let Some(due) = lock(&self.follower).next_request() {
            let ms = (due - oscillator()).nanos() / 1_000_000 + 1;
            timeout_ms = ms.clamp(1, TICK_MS.into()) as u8;
        }
        let descriptors = links.iter().flat_map(Link::descriptors);
        let mut watched: Vec<PollFd<'_>> = descriptors
            .map(|descriptor| PollFd::new(descriptor, PollFlags::POLLIN))
            .collect();
        // The result is ignored, because an interruption by a signal only ends the wait early.
        let _ = poll(&mut watched, timeout_ms);
    }

    fn send_request_if_due(&self, links: &mut [Link]) {
        let mut follower = lock(&self.follower);
        let Some(request) = follower.tick(oscillator()) else {
            return;
        };
        let is_unanswered = follower.is_unanswered();
        drop(follower);
        let Some(link) = links
            .iter_mut()
            .find(|link| link.attachment.interface == request.interface)
        else {
            return;
        };
        if is_unanswered && let Err(error) = link.listen_for_unicast() {
            gst::debug!(CAT, "cannot listen for unicast: {error}");
        }
        match link.send_request(&request.bytes) {
            Ok(departure) => lock(&self.follower).note_departure(departure),
            Err(error) => gst::debug!(CAT, "cannot send on {:?}: {error}", link.attachment),
        }
    }

    /// Opens sockets on the interfaces that lack them, and closes those of interfaces that have gone.
    fn update_links(&self, links: &mut Vec<Link>) {
        let (attachments, mut error) = match sockets::attachments(&self.address.interfaces) {
            Ok(attachments) => (attachments, None),
            Err(error) => (Vec::new(), Some(error)),
        };
        links.retain(|link| attachments.contains(&link.attachment));
        for attachment in attachments {
            if links.iter().any(|link| link.attachment == attachment) {
                continue;
            }
            match Link::open(attachment) {
                Ok(link) => {
                    gst::debug!(CAT, "listening on {attachment:?}");
                    links.push(link);
                }
                Err(cause) => error = Some(cause),
            }
        }
        // One interface that fails does not matter while another works.
        *lock(&self.socket_error) = error.filter(|_| links.is_empty());
    }

    pub fn status(&self) -> PtpStatus {
        let follower = lock(&self.follower);
        let Some(followed) = follower.followed() else {
            return PtpStatus::default();
        };
        let mut status = PtpStatus {
            first_locked: Some(followed.first_locked),
            locked_until: Some(followed.locked_until),
            master: Some(followed.master),
            estimate: Some(followed.estimate),
            last_sync: Some(followed.last_sync),
            ..PtpStatus::default()
        };
        status.take_announce(&followed.announce, follower.masters());
        status
    }

    pub fn with_masters<R>(&self, read: impl FnOnce(&Masters) -> R) -> R {
        read(lock(&self.follower).masters())
    }

    /// Returns the error from opening the sockets if no network interface has a socket. Returns `None` if at
    /// least one interface works.
    pub fn socket_error(&self) -> Option<String> {
        lock(&self.socket_error).clone()
    }

    pub fn diagnosis(&self, now: Interval) -> String {
        self.socket_error()
            .unwrap_or_else(|| lock(&self.follower).diagnosis(now))
    }
}
