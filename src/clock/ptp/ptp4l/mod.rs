//! Learns the lock state and the grandmaster's properties from the ptp4l daemon that steers this host's
//! clock.
//!
//! A thread queries the daemon through the module `client`. The module `judgement` decides what the
//! answers mean.

mod client;
mod judgement;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use super::{CAT, PtpStatus};
use crate::base::lock;
use crate::clock::host::oscillator;
use client::Approach;
use judgement::Judgement;

const POLL_PERIOD: Duration = Duration::from_millis(250);

static SHARED: Mutex<Vec<Weak<Ptp4l>>> = Mutex::new(Vec::new());

pub struct Ptp4l {
    socket: PathBuf,
    domain: u8,
    judgement: Mutex<Judgement>,
}

impl Ptp4l {
    pub fn shared(socket: &Path, domain: u8) -> Result<Arc<Self>, String> {
        let mut shared = lock(&SHARED);
        shared.retain(|ptp4l| ptp4l.strong_count() > 0);
        let mut running = shared.iter().filter_map(Weak::upgrade);
        if let Some(ptp4l) = running.find(|ptp4l| ptp4l.socket == socket && ptp4l.domain == domain)
        {
            return Ok(ptp4l);
        }
        let ptp4l = Arc::new(Self {
            socket: socket.into(),
            domain,
            judgement: Mutex::default(),
        });
        let weak = Arc::downgrade(&ptp4l);
        shared.push(weak.clone());
        let poll_while_in_use = move || {
            let mut approach = None;
            while let Some(ptp4l) = weak.upgrade() {
                approach = ptp4l.poll(approach);
                drop(ptp4l);
                std::thread::sleep(POLL_PERIOD);
            }
        };
        std::thread::Builder::new()
            .name("uac-ptp4l".into())
            .spawn(poll_while_in_use)
            .map_err(|error| format!("cannot start asking ptp4l: {error}"))?;
        Ok(ptp4l)
    }

    pub fn status(&self) -> PtpStatus {
        lock(&self.judgement).status.clone()
    }

    pub fn diagnosis(&self) -> String {
        let diagnosis = &lock(&self.judgement).diagnosis;
        format!("ptp4l at {} {diagnosis}", self.socket.display())
    }

    /// Queries ptp4l once, and updates `judgement`. `known` is the way of addressing ptp4l that worked last
    /// time, if any. Returns the way that worked this time, or `None` if the query failed.
    fn poll(&self, known: Option<Approach>) -> Option<Approach> {
        let approach = known.map_or_else(|| Approach::find(&self.socket, self.domain), Ok);
        let outcome =
            approach.and_then(|approach| Ok((approach.ask(&self.socket, self.domain)?, approach)));
        gst::log!(CAT, "ptp4l at {} gives {outcome:?}", self.socket.display());
        let mut judgement = lock(&self.judgement);
        match outcome {
            Ok((answers, approach)) => {
                judgement.take(&answers, oscillator());
                return Some(approach);
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                judgement.diagnosis =
                    "does not answer; check that ptp-domain is its domainNumber and, in a \
                    container, that TMPDIR is a folder that ptp4l sees under the same path"
                        .into();
            }
            Err(error) => {
                judgement.diagnosis =
                    format!("cannot be reached ({error}); check ptp4l-socket and its permissions");
            }
        }
        None
    }
}
