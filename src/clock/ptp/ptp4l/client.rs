//! Asks ptp4l for its data sets over its management socket. Only GET messages are sent.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::time::Duration;

use uac_timecode::Interval;
use uac_timecode::ptp::{Body, DataSet, Message, Query};

/// The client sends these queries to ptp4l, in this order. ptp4l answers `Port` once for each of its
/// ports, so the total number of answers is unknown. The answers come in order, however, so the answer
/// to the last query shows that all the other answers have come.
const QUERIES: [Query; 6] = [
    Query::Port,
    Query::Default,
    Query::TimeStatus,
    Query::Current,
    Query::Parent,
    Query::TimeProperties,
];
const PATIENCE: Duration = Duration::from_millis(500);
const PATIENCE_WHILE_SEARCHING: Duration = Duration::from_millis(100);
const MOST_ANSWERS: usize = 1000;

#[derive(Debug, Default)]
pub struct Answers {
    pub data_sets: Vec<DataSet>,
    pub path_delay: Interval,
}

/// Describes one way of addressing ptp4l. If a request is addressed in the wrong way, ptp4l gives no
/// answer at all, so `find` has to try each way in turn.
#[derive(Clone, Debug)]
pub struct Approach {
    /// This is the folder in which our socket's file is created. ptp4l sends its answers to that socket. If
    /// the value is `None`, the socket has an abstract address instead. ptp4l can reach an abstract address
    /// only from within our network namespace.
    folder: Option<PathBuf>,
    /// This is the value to send in the `transportSpecific` field. ptp4l ignores a message if that field
    /// differs from ptp4l's own setting. IEEE 802.1AS uses the value 1.
    transport_specific: u8,
}

impl Approach {
    /// Tries each way of addressing ptp4l in turn, and returns the first way that gets an answer.
    pub fn find(daemon: &Path, domain: u8) -> io::Result<Self> {
        let files = daemon.parent().map(PathBuf::from).into_iter();
        let files = files.chain([std::env::temp_dir(), "/dev/shm".into()]);
        let folders: Vec<Option<PathBuf>> = [None].into_iter().chain(files.map(Some)).collect();
        for transport_specific in [0, 1] {
            for folder in folders.iter().cloned() {
                let approach = Self {
                    folder,
                    transport_specific,
                };
                // If our socket cannot be created in this folder, the next folder is tried. In a container,
                // the daemon's folder is often mounted read-only.
                let Ok(client) = Client::bind(&approach, PATIENCE_WHILE_SEARCHING) else {
                    continue;
                };
                match client.ask(daemon, domain, &[Query::TimeProperties]) {
                    Ok(_) => return Ok(approach),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Err(io::ErrorKind::WouldBlock.into())
    }

    pub fn ask(&self, daemon: &Path, domain: u8) -> io::Result<Answers> {
        Client::bind(self, PATIENCE)?.ask(daemon, domain, &QUERIES)
    }
}

/// A `Client` owns the socket through which ptp4l is queried. Each client lasts for only one round of
/// queries, so a killed process seldom leaves a socket file behind.
struct Client {
    socket: UnixDatagram,
    file: Option<PathBuf>,
    transport_specific: u8,
}

impl Client {
    fn bind(approach: &Approach, patience: Duration) -> io::Result<Self> {
        let name = format!("uactimecode.{:016x}", crate::clock::ptp::random_number());
        let file = approach.folder.as_ref().map(|folder| folder.join(&name));
        let address = file.clone().unwrap_or_else(|| format!("\0{name}").into());
        let socket = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::DGRAM, None)?;
        socket.bind(&socket2::SockAddr::unix(address)?)?;
        let client = Self {
            socket: socket.into(),
            file,
            transport_specific: approach.transport_specific,
        };
        client.socket.set_read_timeout(Some(patience))?;
        client.socket.set_write_timeout(Some(patience))?;
        Ok(client)
    }

    fn ask(&self, daemon: &Path, domain: u8, queries: &[Query]) -> io::Result<Answers> {
        // The socket's file is made writable by every user, so that a ptp4l that does not run as root can
        // answer. That is safe, because a connected socket accepts datagrams only from its peer.
        self.socket.connect(daemon)?;
        if let Some(file) = &self.file {
            std::fs::set_permissions(file, std::fs::Permissions::from_mode(0o666))?;
        }
        for (query, sequence) in queries.iter().zip(0..) {
            let mut request = query.request(domain, sequence);
            request[0] |= self.transport_specific << 4;
            self.socket.send(&request)?;
        }
        let (mut answers, mut buffer) = (Answers::default(), [0; 1500]);
        for _ in 0..MOST_ANSWERS {
            let length = self.socket.recv(&mut buffer)?;
            let datagram = &buffer[..length];
            if let Some(path_delay) = DataSet::path_delay_in(datagram) {
                answers.path_delay = path_delay;
            }
            if let Some(Body::Response(data_set)) =
                Message::parse(datagram).map(|message| message.body)
            {
                answers.data_sets.push(data_set);
                if matches!(data_set, DataSet::TimeProperties(_)) {
                    return Ok(answers);
                }
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            // An error is ignored, because the file may have been removed already together with its
            // folder.
            let _ = std::fs::remove_file(file);
        }
    }
}
