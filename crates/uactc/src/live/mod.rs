//! Reads live input from a pipe, or over UDP, RTP or SRT.

mod address;
mod arrivals;
mod sdp;
mod silence;

use std::io::{self, Read};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use address::Address;
use anyhow::{Context, Result};
use arrivals::Arrivals;
use silence::SilenceWatch;
use uac_media::host;
use uac_timecode::ts::{PACKET_BYTES, SYNC_BYTE};
use uac_timecode::{Ticks, UtcTime, rfc8331};

use crate::gstreamer;
use crate::interruption::Interruption;
use crate::lock::lock;

/// While no input arrives, the feed wakes up at this interval. The feed then checks whether Ctrl-C was
/// pressed, its deadline has passed, the input has been silent for too long, or the source has failed.
const POLL: Duration = Duration::from_millis(50);
const PIECE_BYTES: usize = 1 << 16;
const MOST_QUEUED: usize = 256;

/// A piece holds the bytes of one read or one datagram. Only a UDP datagram has a `route`.
pub struct Piece {
    pub bytes: Vec<u8>,
    pub route: Option<Route>,
    pub arrival: UtcTime,
}

#[derive(Clone, Copy)]
pub struct Route {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

pub type Sender = SyncSender<io::Result<Piece>>;

impl Piece {
    pub fn new(bytes: &[u8], route: Option<Route>) -> Self {
        Self {
            bytes: bytes.into(),
            route,
            arrival: host::now(),
        }
    }

    /// Returns the payload, if this piece is an RTP packet that carries whole transport stream packets.
    fn rtp_payload(&self) -> Option<&[u8]> {
        let packet = rtp_types::RtpPacket::parse(&self.bytes).ok()?;
        let payload = &self.bytes[packet.payload_offset()..][..packet.payload_len()];
        (payload.first() == Some(&SYNC_BYTE) && payload.len().is_multiple_of(PACKET_BYTES))
            .then_some(payload)
    }

    /// Returns the offset in `self.bytes` at which the first transport stream packet starts. This method is
    /// for a stream that is sent without RTP. The offset may be above 0, because FFmpeg splits packets
    /// between datagrams.
    fn first_packet(&self) -> Option<usize> {
        let is_start = |start: &usize| {
            let syncs = self.bytes.iter().skip(*start).step_by(PACKET_BYTES);
            syncs.len() >= if *start == 0 { 1 } else { 3 }
                && syncs.into_iter().all(|byte| *byte == SYNC_BYTE)
        };
        (0..PACKET_BYTES).find(is_start)
    }
}

/// Holds what the code that prints timecodes needs to know about a live `Feed`. The state is shared, because
/// that code cannot access the `Feed` itself while the feed is being read.
#[derive(Default)]
pub struct FeedState {
    /// This is true while no more input is queued. The code that prints timecodes flushes its output then.
    pub is_drained: AtomicBool,
    /// This is true if Ctrl-C or the deadline ended the feed, and false if the source itself ended.
    pub was_stopped: AtomicBool,
    arrivals: Mutex<Arrivals>,
}

impl FeedState {
    pub fn arrival_of(&self, timestamp: Option<Ticks>) -> Option<UtcTime> {
        lock(&self.arrivals).of(timestamp)
    }
}

/// A feed reads a live source. At Ctrl-C or at its deadline, it reports the end of the input, as a file would.
pub struct Feed {
    pieces: Receiver<io::Result<Piece>>,
    /// A piece is the data of one read or one datagram. `has_flows` examines a piece to detect the feed's
    /// format, and puts that piece back in `first`. `next` holds a piece that was taken from `pieces` early, to
    /// find out whether that queue was empty.
    first: Option<Piece>,
    next: Option<io::Result<Piece>>,
    unread: io::Cursor<Vec<u8>>,
    is_in_rtp: bool,
    interruption: Interruption,
    deadline: Option<Instant>,
    silence: Option<SilenceWatch>,
    pub state: Arc<FeedState>,
    /// This function is polled for the errors of an SRT source, which cannot send them through `pieces`.
    watch: Box<dyn Fn() -> Result<()>>,
}

impl Feed {
    /// Opens a live source, or returns `None` if `path` is an ordinary media file. An SDP file counts as a live
    /// source.
    pub fn open(
        path: &Path,
        duration: Option<Duration>,
        max_silence: Option<Duration>,
    ) -> Result<Option<Self>> {
        let (sender, pieces) = sync_channel(MOST_QUEUED);
        let mut watch: Box<dyn Fn() -> Result<()>> = Box::new(|| Ok(()));
        let mut addresses = Vec::new();
        match path
            .to_str()
            .and_then(|uri| Some((uri, uri.split_once("://")?)))
        {
            Some((_, ("udp" | "rtp", rest))) => addresses.push(rest.parse()?),
            Some((uri, ("srt", rest))) => {
                anyhow::ensure!(
                    !rest.starts_with(':'),
                    "{uri} names no address: give the sender's, or one of this host's with ?mode=listener"
                );
                watch = gstreamer::receive_srt(uri, sender.clone())?;
            }
            _ if path == "-" => pump(io::stdin(), sender.clone()),
            _ if path.exists() && !path.is_file() && !path.is_dir() => {
                pump(std::fs::File::open(path)?, sender.clone())
            }
            _ => match sdp::addresses(path)? {
                Some(listed) => addresses = listed,
                None => return Ok(None),
            },
        }
        for address in &addresses {
            listen(address, sender.clone())?;
        }
        let legs: Vec<SocketAddr> = addresses.iter().map(|address| address.local).collect();
        let silence = max_silence.map(|limit| SilenceWatch::new(limit, &legs, Instant::now()));
        let deadline = duration.and_then(|duration| Instant::now().checked_add(duration));
        Ok(Some(Self {
            pieces,
            first: None,
            next: None,
            unread: io::Cursor::default(),
            is_in_rtp: false,
            interruption: Interruption::watch()?,
            deadline,
            silence,
            state: Arc::default(),
            watch,
        }))
    }

    pub fn next(&mut self) -> io::Result<Option<Piece>> {
        if let Some(first) = self.first.take() {
            return Ok(Some(first));
        }
        while self.interruption.check().is_ok()
            && self
                .deadline
                .is_none_or(|deadline| Instant::now() < deadline)
        {
            let piece = match self
                .next
                .take()
                .map_or_else(|| self.pieces.recv_timeout(POLL), Ok)
            {
                Ok(piece) => piece?,
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {
                    (self.watch)().map_err(|cause| io::Error::other(format!("{cause:#}")))?;
                    self.check_silence()?;
                    continue;
                }
            };
            if let Some(silence) = &mut self.silence {
                silence.note(piece.route.map(|route| route.destination), Instant::now());
            }
            self.next = self.pieces.try_recv().ok();
            self.state
                .is_drained
                .store(self.next.is_none(), Ordering::Relaxed);
            // Silence is checked only when the queue is empty. Until then, an address that seems silent may
            // have packets waiting in the queue.
            if self.next.is_none() {
                self.check_silence()?;
            }
            lock(&self.state.arrivals).note(&piece.bytes, piece.arrival);
            return Ok(Some(piece));
        }
        self.state.was_stopped.store(true, Ordering::Relaxed);
        Ok(None)
    }

    fn check_silence(&self) -> io::Result<()> {
        self.silence
            .as_ref()
            .map_or(Ok(()), |silence| silence.check(Instant::now()))
    }

    /// Returns true if the feed is ST 2110-40, and false if the feed must be read as a stream of bytes. The
    /// method waits until a `Piece` (one datagram or one read) shows the kind of feed. Any earlier pieces
    /// are dropped.
    pub fn has_flows(&mut self) -> Result<bool> {
        let mut cause = "nothing came";
        loop {
            let mut first = self.next()?.context(cause)?;
            self.is_in_rtp = first.route.is_some() && first.rtp_payload().is_some();
            let has_flows = match first.first_packet() {
                _ if first.route.is_none() || self.is_in_rtp => false,
                _ if rfc8331::is_plausible(&first.bytes, first.bytes.len()) => true,
                Some(start) => {
                    first.bytes.drain(..start);
                    false
                }
                None => {
                    cause = "what came is neither a transport stream nor ST 2110-40";
                    continue;
                }
            };
            self.first = Some(first);
            return Ok(has_flows);
        }
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64 {
            self.unread = io::Cursor::new(match self.next()? {
                Some(piece) if self.is_in_rtp => piece.rtp_payload().unwrap_or_default().into(),
                Some(piece) => piece.bytes,
                None => return Ok(0),
            });
        }
        self.unread.read(buffer)
    }
}

/// Copies `source` to `sender` in a thread of its own, because Ctrl-C and the deadline cannot interrupt a blocking
/// read.
fn pump(mut source: impl Read + Send + 'static, sender: Sender) {
    std::thread::spawn(move || {
        let mut buffer = vec![0; PIECE_BYTES];
        let mut next = || match source.read(&mut buffer) {
            Ok(0) => None,
            read => Some(read.map(|count| Piece::new(&buffer[..count], None))),
        };
        while next().is_some_and(|piece| sender.send(piece).is_ok()) {}
    });
}

fn listen(address: &Address, sender: Sender) -> Result<()> {
    let socket: UdpSocket = address
        .bind()
        .with_context(|| format!("cannot listen on {}", address.local))?;
    let address = address.clone();
    std::thread::spawn(move || {
        let mut buffer = vec![0; PIECE_BYTES];
        loop {
            let piece = match socket.recv_from(&mut buffer) {
                Ok((_, source)) if !address.admits(source.ip()) => continue,
                received => received.map(|(count, source)| {
                    Piece::new(
                        &buffer[..count],
                        Some(Route {
                            source,
                            destination: address.local,
                        }),
                    )
                }),
            };
            if sender.send(piece).is_err() {
                return;
            }
        }
    });
    Ok(())
}
