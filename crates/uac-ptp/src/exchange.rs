//! Wraps `statime`, which chooses the best master and pairs that master's messages into measurements.
//!
//! Each election makes a new `statime` instance, and gives it only the masters that are alive and trusted.
//! `statime` cannot tell which masters are alive, because it never learns a master's announce interval. It
//! cannot tell which are trusted, because its list of acceptable masters names ports and not grandmasters.

use std::convert::Infallible;
use std::sync::RwLock;
use std::sync::mpsc::{Receiver, Sender, channel};

use rand::rngs::mock::StepRng;
use statime::config::{
    AcceptAnyMaster, DelayMechanism, InstanceConfig, PortConfig, PtpMinorVersion, SdoId,
    TimePropertiesDS, TimeSource,
};
use statime::filters::{Filter, FilterEstimate, FilterUpdate};
use statime::port::{PortAction, Running, TimestampContext};
use statime::time::{Duration, Time};
use statime::{Clock, PtpInstance, PtpInstanceState};
use uac_timecode::ptp::{Body, ClockIdentity, Message};
use uac_timecode::{Interval, PtpTime};

use crate::estimator::{Measurement, Side};
use crate::masters::{Path, Sender as Master};

/// This constant is added to every local time that is passed to `statime`, whose times cannot be negative. It
/// is large enough to keep the time positive even when `statime` subtracts the largest `correctionField` that
/// a message can state.
const LOCAL_BASE: Interval = Interval::from_nanos(1 << 48);
/// A measurement with an offset of this many nanoseconds or more is dropped, so that later sums do not
/// overflow. The limit lies beyond any date that timecode can hold.
const GREATEST_OFFSET: i128 = 7_000_000_000_000_000_000;

type Instance = PtpInstance<Collector, RwLock<PtpInstanceState>>;
type Port<'a> = statime::port::Port<
    'a,
    Running,
    AcceptAnyMaster,
    StepRng,
    NoClock,
    Collector,
    RwLock<PtpInstanceState>,
>;

self_cell::self_cell!(
    struct InstanceWithPort {
        owner: Instance,
        #[covariant]
        dependent: Port,
    }
);

pub struct Exchange {
    pub path: Path,
    port: InstanceWithPort,
    measurements: Receiver<statime::port::Measurement>,
    request_in_flight: Option<TimestampContext>,
}

impl Exchange {
    /// Runs the best master clock algorithm over `candidates`, and returns an `Exchange` that measures the
    /// winner.
    pub fn with_the_best(
        candidates: &[&Master],
        identity: ClockIdentity,
        domain: u8,
    ) -> Option<Self> {
        let (collected, measurements) = channel();
        let port = InstanceWithPort::new(instance(identity, domain), |instance| {
            let port = instance.add_port(port_config(), collected, NoClock, StepRng::new(0, 0));
            let (mut port, _) = port.end_bmca();
            for heard in candidates
                .iter()
                .filter_map(|master| master.announce.as_ref())
            {
                // `statime` accepts a master only after two Announces, so it is given the same Announce
                // twice.
                for _ in 0..2 {
                    let _ = port.handle_general_receive(&heard.bytes);
                }
            }
            let mut port = port.start_bmca();
            instance.bmca(&mut [&mut port]);
            port.end_bmca().0
        });
        let parent = port.borrow_owner().parent_ds().parent_port_identity;
        let is_parent = |path: &Path| {
            (path.clock.0.to_be_bytes(), path.port) == (parent.clock_identity.0, parent.port_number)
        };
        let path = candidates
            .iter()
            .map(|master| master.path)
            .find(is_parent)?;
        Some(Self {
            path,
            port,
            measurements,
            request_in_flight: None,
        })
    }

    /// Passes a message from the chosen master to `statime`. `arrival` is the local time at which the
    /// message arrived.
    pub fn hear(&mut self, message: &Message, datagram: &[u8], arrival: Interval) {
        let is_usable = match message.body {
            Body::Sync(_) => true,
            Body::FollowUp(time) | Body::DelayResponse(time, _) => {
                time - PtpTime::from_nanos(0) >= message.correction.abs()
            }
            _ => false,
        };
        if is_usable {
            self.port.with_dependent_mut(|_, port| {
                _ = port.handle_event_receive(datagram, time_of(arrival))
            });
        }
    }

    pub fn make_request(&mut self) -> Option<Vec<u8>> {
        let (context, bytes) = self.port.with_dependent_mut(|_, port| {
            port.handle_delay_request_timer()
                .find_map(|action| match action {
                    PortAction::SendEvent { context, data, .. } => Some((context, data.to_vec())),
                    _ => None,
                })
        })?;
        self.request_in_flight = Some(context);
        Some(bytes)
    }

    pub fn note_departure(&mut self, departure: Interval) {
        if let Some(context) = self.request_in_flight.take() {
            self.port.with_dependent_mut(|_, port| {
                _ = port.handle_send_timestamp(context, time_of(departure))
            });
        }
    }

    pub fn next_measurement(&self) -> Option<Measurement> {
        self.measurements.try_iter().find_map(|measured| {
            // `statime` gives each raw offset as the local time minus the master's. Our offset is the
            // master's time minus the local time, so the sign is reversed below.
            let (side, raw) = match (measured.raw_sync_offset, measured.raw_delay_offset) {
                (Some(raw), _) => (Side::AtLeast, raw),
                (None, raw) => (Side::AtMost, raw?),
            };
            let offset = -raw.nanos_rounded();
            (offset.abs() < GREATEST_OFFSET).then(|| Measurement {
                side,
                local: Interval::from_nanos(measured.event_time.nanos().to_num()) - LOCAL_BASE,
                offset: Interval::from_nanos(offset as i64) + LOCAL_BASE,
            })
        })
    }
}

fn time_of(local: Interval) -> Time {
    Time::from_nanos((local + LOCAL_BASE).nanos().unsigned_abs())
}

fn instance(identity: ClockIdentity, domain: u8) -> Instance {
    let config = InstanceConfig {
        clock_identity: statime::config::ClockIdentity(identity.0.to_be_bytes()),
        priority_1: u8::MAX,
        priority_2: u8::MAX,
        domain_number: domain,
        sdo_id: SdoId::default(),
        // `slave_only` is off although we never act as a master, because `statime` fails a debug assertion if
        // an instance is slave-only and no master is better than it. Leaving the flag off is safe, because we
        // send none of the instance's messages except Delay_Req.
        slave_only: false,
        path_trace: false,
    };
    Instance::new(
        config,
        TimePropertiesDS::new_arbitrary_time(false, false, TimeSource::InternalOscillator),
    )
}

/// The intervals in this configuration do not matter. `statime` uses them only to set its timers, and
/// `Follower` ignores those timers.
fn port_config() -> PortConfig<AcceptAnyMaster> {
    let interval = statime::time::Interval::ONE_SECOND;
    PortConfig {
        acceptable_master_list: AcceptAnyMaster,
        delay_mechanism: DelayMechanism::E2E { interval },
        announce_interval: interval,
        announce_receipt_timeout: 3,
        sync_interval: interval,
        master_only: false,
        delay_asymmetry: Duration::ZERO,
        minor_ptp_version: PtpMinorVersion::Zero,
    }
}

/// This `statime` filter only forwards each raw measurement to a channel. `statime`'s own filters are not
/// used, because they give no error bound, and fail when the master steps its clock back.
struct Collector(Sender<statime::port::Measurement>);

impl Filter for Collector {
    type Config = Sender<statime::port::Measurement>;

    fn new(collected: Self::Config) -> Self {
        Self(collected)
    }

    fn measurement<C: Clock>(
        &mut self,
        measurement: statime::port::Measurement,
        _: &mut C,
    ) -> FilterUpdate {
        // Sending cannot fail, because the receiver lives as long as the port does.
        let _ = self.0.send(measurement);
        FilterUpdate::default()
    }

    fn update<C: Clock>(&mut self, _: &mut C) -> FilterUpdate {
        FilterUpdate::default()
    }

    fn demobilize<C: Clock>(self, _: &mut C) {}

    fn current_estimates(&self) -> FilterEstimate {
        FilterEstimate {
            offset_from_master: Duration::ZERO,
            mean_delay: Duration::ZERO,
        }
    }
}

/// A port needs a clock for its filter to steer. Our filter steers nothing, so this clock does nothing.
struct NoClock;

impl Clock for NoClock {
    type Error = Infallible;

    fn now(&self) -> Time {
        Time::default()
    }

    fn step_clock(&mut self, _: Duration) -> Result<Time, Infallible> {
        Ok(self.now())
    }

    fn set_frequency(&mut self, _: f64) -> Result<Time, Infallible> {
        Ok(self.now())
    }

    fn set_properties(&mut self, _: &TimePropertiesDS) -> Result<(), Infallible> {
        Ok(())
    }
}
