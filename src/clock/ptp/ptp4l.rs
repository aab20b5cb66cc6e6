//! Time properties and lock state from linuxptp's management socket. Only GETs are sent.

use std::io;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use uac_timecode::Interval;
use uac_timecode::ptp::{Body, ClockIdentity, DataSet, Message, PortState, Query};

use super::{CAT, PtpStatus};
use crate::base::lock;
use crate::clock::{monotonic, seconds};

const POLL_PERIOD: Duration = Duration::from_millis(250);
const ANSWER_PATIENCE: Duration = Duration::from_millis(500);
/// Rides out a lost answer or two.
const LOCK_PATIENCE: Interval = seconds(2);
const GREATEST_OFFSET: Interval = Interval::from_millis(1);
/// From this class on, a clock has no reference of its own.
const FIRST_ORDINARY_CLASS: u8 = 128;

static SHARED: Mutex<Vec<Weak<Ptp4l>>> = Mutex::new(Vec::new());

#[derive(Debug)]
pub struct Ptp4l {
    socket: PathBuf,
    domain: u8,
    polled: Mutex<Polled>,
}

#[derive(Debug, Default)]
struct Polled {
    status: PtpStatus,
    has_followed: bool,
    diagnosis: String,
}

/// How to ask. After silence, the next try is another way.
#[derive(Debug, Default)]
struct Approach {
    /// An abstract name needs no privilege, but ptp4l can answer it only from the same network namespace.
    has_name_in_folder: bool,
    /// ptp4l ignores what lacks its `transportSpecific`, which is 1 in IEEE 802.1AS.
    is_gptp: bool,
    /// How many more tries keep to that.
    tries_left: u8,
}

impl Approach {
    fn learn(&mut self, is_answered: bool) {
        if is_answered {
            self.tries_left = 4;
            return;
        }
        self.has_name_in_folder ^= true;
        self.tries_left = self.tries_left.saturating_sub(1);
        self.is_gptp ^= self.tries_left == 0 && !self.has_name_in_folder;
    }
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
            polled: Mutex::default(),
        });
        let weak = Arc::downgrade(&ptp4l);
        shared.push(weak.clone());
        let poll = move || {
            let mut approach = Approach::default();
            while let Some(ptp4l) = weak.upgrade() {
                ptp4l.poll(&mut approach);
                drop(ptp4l);
                std::thread::sleep(POLL_PERIOD);
            }
        };
        (std::thread::Builder::new()
            .name("uac-ptp4l".into())
            .spawn(poll))
        .map_err(|error| format!("cannot start asking ptp4l: {error}"))?;
        Ok(ptp4l)
    }

    pub fn status(&self) -> PtpStatus {
        lock(&self.polled).status
    }

    pub fn diagnosis(&self) -> String {
        let diagnosis = &lock(&self.polled).diagnosis;
        format!("ptp4l at {} {diagnosis}", self.socket.display())
    }

    fn poll(&self, approach: &mut Approach) {
        let client = Client::bind(self.socket.parent().filter(|_| approach.has_name_in_folder));
        let is_bound = client.is_ok();
        let answer = client
            .and_then(|client| client.ask(&self.socket, self.domain, approach.is_gptp.into()));
        approach.learn(answer.is_ok());
        gst::log!(CAT, "ptp4l at {} gives {answer:?}", self.socket.display());
        match answer {
            Ok((own_clock, answers)) => lock(&self.polled).take(own_clock, &answers, monotonic()),
            Err(error) => {
                if is_bound {
                    lock(&self.polled).diagnosis = match error.kind() {
                        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                            "does not answer; it is silent unless ptp-domain is its domainNumber, and its transportSpecific is 0 or 1"
                                .into()
                        }
                        _ => format!(
                            "cannot be reached ({error}); check ptp4l-socket and its permissions"
                        ),
                    };
                }
            }
        }
    }
}

impl Polled {
    fn take(&mut self, own_clock: ClockIdentity, answers: &[DataSet], now: Interval) {
        let mut status = self.status;
        let (mut is_following, mut is_leading, mut offset) = (false, false, Interval::ZERO);
        for answer in answers {
            match *answer {
                DataSet::Port(state) => {
                    is_following |= state == PortState::Following;
                    is_leading |= state == PortState::Leading;
                }
                DataSet::Current(from_master) => offset = from_master,
                DataSet::TimeProperties(properties) => {
                    status.announcement.properties = Some(properties)
                }
                DataSet::Parent {
                    master,
                    grandmaster,
                    quality,
                } => {
                    (status.master, status.grandmaster, status.quality) =
                        (Some(master), Some(grandmaster), Some(quality));
                }
                _ => {}
            }
        }
        self.has_followed |= is_following;
        // A follower that has lost its grandmaster makes itself one, on no better time than before.
        let has_reference = status
            .quality
            .is_some_and(|quality| quality.class < FIRST_ORDINARY_CLASS);
        let is_grandmaster = is_leading
            && status.grandmaster == Some(own_clock)
            && (has_reference || !self.has_followed);
        if is_grandmaster || is_following && offset.abs() <= GREATEST_OFFSET {
            status.first_locked.get_or_insert(now);
            status.locked_until = Some(now + LOCK_PATIENCE);
            self.status = status;
        }
        self.diagnosis = match is_following {
            true => format!("is {offset} s from its master; wait for it to settle"),
            false => "follows no master; check its interface and its log".into(),
        };
    }
}

/// A socket with a name that ptp4l can answer.
struct Client {
    socket: UnixDatagram,
    file: Option<PathBuf>,
}

impl Client {
    fn bind(folder: Option<&Path>) -> io::Result<Self> {
        static SERIAL: AtomicU16 = AtomicU16::new(0);
        let name = format!(
            "uactimecode.{}.{}",
            std::process::id(),
            SERIAL.fetch_add(1, Ordering::Relaxed)
        );
        let file = folder.map(|folder| folder.join(&name));
        let address =
            socket2::SockAddr::unix(file.clone().unwrap_or_else(|| format!("\0{name}").into()))?;
        let socket = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::DGRAM, None)?;
        socket.bind(&address)?;
        let socket = socket.into();
        Ok(Self { socket, file })
    }

    /// The daemon's own identity, and its data sets.
    fn ask(
        &self,
        daemon: &Path,
        domain: u8,
        transport_specific: u8,
    ) -> io::Result<(ClockIdentity, Vec<DataSet>)> {
        self.socket.set_read_timeout(Some(ANSWER_PATIENCE))?;
        self.socket.set_write_timeout(Some(ANSWER_PATIENCE))?;
        // Answers come in order, so the last one shows that every port has given its own.
        let queries = [
            Query::Port,
            Query::Current,
            Query::Parent,
            Query::TimeProperties,
        ];
        for (query, sequence) in queries.into_iter().zip(0..) {
            let mut request = query.request(domain, sequence);
            request[0] |= transport_specific << 4;
            self.socket.send_to(&request, daemon)?;
        }
        let (mut answers, mut datagram) = (Vec::new(), [0; 1500]);
        for _ in 0..1000 {
            let length = self.socket.recv(&mut datagram)?;
            if let Some(Message {
                source,
                body: Body::Response(answer),
                ..
            }) = Message::parse(&datagram[..length])
            {
                answers.push(answer);
                if matches!(answer, DataSet::TimeProperties(_)) {
                    return Ok((source, answers));
                }
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            // It is gone already if its folder is.
            let _ = std::fs::remove_file(file);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::samples::announce;
    use super::*;

    const OWN: ClockIdentity = ClockIdentity(1);
    const OTHER: ClockIdentity = ClockIdentity(2);

    fn is_locked_after(
        polled: &mut Polled,
        port: PortState,
        grandmaster: ClockIdentity,
        class: u8,
        offset_ms: i64,
    ) -> bool {
        let mut quality = announce(0, 0, &[]).quality;
        quality.class = class;
        let parent = DataSet::Parent {
            master: grandmaster,
            grandmaster,
            quality,
        };
        let now = polled.status.locked_until.unwrap_or_default() + seconds(1);
        polled.take(
            OWN,
            &[
                DataSet::Port(port),
                DataSet::Current(Interval::from_millis(offset_ms)),
                parent,
            ],
            now,
        );
        polled.status.locked_until.is_some_and(|until| until > now)
    }

    #[test]
    fn a_follower_that_takes_over_for_want_of_a_grandmaster_is_not_locked() {
        let polled = &mut Polled::default();
        assert!(!is_locked_after(polled, PortState::Other(8), OTHER, 6, 0));
        assert!(!is_locked_after(polled, PortState::Following, OTHER, 6, 20));
        assert!(is_locked_after(polled, PortState::Following, OTHER, 6, 0));
        assert!(!is_locked_after(polled, PortState::Leading, OWN, 248, 0));
        assert_eq!(polled.status.grandmaster, Some(OTHER));
        assert!(is_locked_after(polled, PortState::Leading, OWN, 6, 0));
    }
}
