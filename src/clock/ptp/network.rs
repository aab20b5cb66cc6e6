//! `GstPtpClock` and the listener for one domain, shared by the whole process.
//!
//! They last as long as the process, as GStreamer's own PTP helper does. A pipeline that restarts
//! is locked at once.

use std::net::UdpSocket;
use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst_net::PtpClock;
use once_cell::sync::OnceCell;
use uac_timecode::PtpTime;
use uac_timecode::ptp::ClockIdentity;

use super::announcements::Announcement;
use super::domain::{Domain, SelectedMaster};
use super::grandmaster_fit::Measurement;
use super::{CAT, PtpAddress, PtpStatus, listener};
use crate::base::lock;
use crate::base::timestamps::interval;
use crate::clock::{monotonic, private_clock};

static NETWORKS: Mutex<Vec<Arc<Network>>> = Mutex::new(Vec::new());
/// The interfaces with which we started GStreamer's helper. It cannot be told of others later.
static HELPER_INTERFACES: Mutex<Option<Vec<String>>> = Mutex::new(None);

#[derive(Debug)]
pub struct Network {
    address: PtpAddress,
    domain: Mutex<Domain>,
    listen_error: Mutex<Option<String>>,
    ptp_clock: OnceCell<PtpClock>,
    smooth_clock: gst::Clock,
}

impl Network {
    pub fn shared(address: &PtpAddress) -> Result<Arc<Self>, String> {
        let interfaces = listener::interface_indices(&address.interfaces);
        let mut networks = lock(&NETWORKS);
        if let Some(network) = networks.iter().find(|network| network.address == *address) {
            // An interface may have got its address since the listener failed.
            if network.listen_error().is_some() {
                network.start_listening(&interfaces?)?;
            }
            return Ok(network.clone());
        }
        let smooth_clock = private_clock(gst::ClockType::Monotonic);
        smooth_clock.set_property("name", format!("uactimecode-ptp-{}", address.domain));
        let network = Arc::new(Self {
            address: address.clone(),
            domain: Mutex::new(Domain::new(address.domain, false)),
            listen_error: Mutex::default(),
            ptp_clock: OnceCell::new(),
            smooth_clock: smooth_clock.upcast(),
        });
        network.start_listening(&interfaces?)?;
        networks.push(network.clone());
        Ok(network)
    }

    /// Sockets that cannot be opened are no error, because `GstPtpClock` gives the time without them.
    fn start_listening(self: &Arc<Self>, interfaces: &[u32]) -> Result<(), String> {
        let sockets = listener::open(interfaces);
        gst::debug!(CAT, "listening on {:?}: {sockets:?}", self.address);
        lock(&self.domain).is_listening = sockets.is_ok();
        *lock(&self.listen_error) = sockets.as_ref().err().cloned();
        for socket in sockets.into_iter().flatten() {
            let network = self.clone();
            (std::thread::Builder::new().name("uac-ptp-listen".into()))
                .spawn(move || network.listen(&socket))
                .map_err(|error| format!("cannot start the PTP listener: {error}"))?;
        }
        Ok(())
    }

    fn listen(&self, socket: &UdpSocket) {
        let mut datagram = [0; 1500];
        loop {
            match socket.recv(&mut datagram) {
                Ok(length) => {
                    let now = monotonic();
                    self.with_domain(|domain| domain.hear(&datagram[..length], now));
                }
                // An interface is going down, and may come up again.
                Err(_) => std::thread::sleep(std::time::Duration::from_millis(100)),
            }
        }
    }

    /// Starts `GstPtpClock`, unless that has been done.
    pub fn follow(self: &Arc<Self>) -> Result<(), String> {
        self.ptp_clock
            .get_or_try_init(|| self.start_clock())
            .map(drop)
    }

    fn start_clock(self: &Arc<Self>) -> Result<PtpClock, String> {
        start_helper(&self.address)?;
        let clock =
            PtpClock::new(None, self.address.domain.into()).map_err(|error| error.to_string())?;
        clock.set_object_flags(gst::ObjectFlags::MAY_BE_LEAKED);
        let (network, reporter) = (self.clone(), clock.clone());
        let _for_ever = PtpClock::add_statistics_callback(move |domain, statistics| {
            if domain == network.address.domain {
                network.take_statistics(statistics, &reporter);
            }
            glib::ControlFlow::Continue
        });
        // The application's own clock may have made the choice already.
        self.with_domain(|domain| {
            if clock.grandmaster_clock_id() != 0 {
                domain.select(master_of(&clock), monotonic());
            }
        });
        Ok(clock)
    }

    fn take_statistics(&self, statistics: &gst::StructureRef, clock: &PtpClock) -> Option<()> {
        let selected = master_of(clock);
        match statistics.name().as_str() {
            "GstPtpStatisticsBestMasterClockSelected" => {
                self.with_domain(|domain| domain.select(selected, monotonic()))
            }
            "GstPtpStatisticsTimeUpdated" => {
                let measurement = Measurement {
                    local: interval(statistics.get::<Option<_>>("local-time").ok()??),
                    time: PtpTime::from_nanos(statistics.get("ptp-time").ok()?),
                    is_full: true,
                };
                self.with_domain(|domain| {
                    domain.measure(selected.master, measurement, monotonic())
                });
            }
            _ => {}
        }
        Some(())
    }

    /// Afterwards the smooth clock goes on from where it is, at the rate now known.
    fn with_domain(&self, work: impl FnOnce(&mut Domain)) {
        let mut domain = lock(&self.domain);
        work(&mut domain);
        let (internal, external, numerator, denominator) = self.smooth_clock.calibration();
        if let Some(rate) = domain.status().line.map(|line| line.rate())
            && rate != (numerator, denominator)
        {
            let now = self.smooth_clock.internal_time();
            let reading = gst::Clock::adjust_with_calibration(
                now,
                internal,
                external,
                numerator,
                denominator,
            );
            self.smooth_clock
                .set_calibration(now, reading, rate.0, rate.1);
        }
    }

    pub fn status(&self) -> PtpStatus {
        lock(&self.domain).status()
    }

    pub fn announcement_of(
        &self,
        master: ClockIdentity,
        grandmaster: ClockIdentity,
    ) -> Announcement {
        lock(&self.domain).announcement_of(master, grandmaster)
    }

    pub fn diagnosis(&self) -> String {
        lock(&self.domain).diagnosis()
    }

    pub fn listen_error(&self) -> Option<String> {
        lock(&self.listen_error).clone()
    }

    pub fn smooth_clock(&self) -> &gst::Clock {
        &self.smooth_clock
    }
}

fn master_of(clock: &PtpClock) -> SelectedMaster {
    SelectedMaster {
        master: ClockIdentity(clock.master_clock_id()),
        grandmaster: ClockIdentity(clock.grandmaster_clock_id()),
    }
}

fn start_helper(address: &PtpAddress) -> Result<(), String> {
    let mut started_with = lock(&HELPER_INTERFACES);
    let wanted = &address.interfaces;
    if let Some(running) = &*started_with
        && !running.is_empty()
        && !wanted.iter().all(|name| running.contains(name))
    {
        return Err(format!(
            "ptp-interface: PTP already runs on {} in this process, and GStreamer cannot add {}: \
             name all the interfaces on every stamper",
            running.join(","),
            wanted.join(",")
        ));
    }
    if PtpClock::is_initialized() {
        return Ok(());
    }
    let names: Vec<&str> = wanted.iter().map(String::as_str).collect();
    PtpClock::init(None, &names).map_err(|_| {
        format!(
            "GStreamer's gst-ptp-helper could not start PTP for domain {} on interface {}: it needs \
             CAP_NET_BIND_SERVICE, CAP_NET_ADMIN and CAP_SYS_NICE, and an interface with multicast",
            address.domain,
            if wanted.is_empty() { "all".into() } else { wanted.join(",") }
        )
    })?;
    *started_with = Some(wanted.clone());
    Ok(())
}
