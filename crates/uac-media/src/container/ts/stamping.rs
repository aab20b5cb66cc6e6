//! Transport streams: only the video PID's packets are rewritten.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use uac_timecode::Interval;
use uac_timecode::ts::{NULL_PID, PACKET_BYTES, Packet, Packetizer, StreamKind, Tables};

use super::packets::{Piece, TransportLayout, VideoPes, VideoPid, codec_of, for_each_piece};
use crate::account::{Account, Opening};
use crate::codec::{Codec, LONGEST_PICTURE, VideoStream};
use crate::input::Input;
use crate::stamping::{Destination, Labels, Stamper};

const WRITE_SIZE: usize = 256 << 10;
/// Tables come several times a second, so every programme has shown itself by then.
const SURVEY_PACKETS: u64 = 1 << 21;

/// More than any reordering of frames.
const LONGEST_STEP: Interval = Interval::from_millis(1500);

pub struct Video {
    layout: TransportLayout,
    pid: u16,
    codec: &'static dyn Codec,
    path: PathBuf,
    pub account: Account,
}

impl Video {
    pub fn find(path: &Path, layout: TransportLayout, wanted: Option<u16>) -> Result<Self> {
        ensure!(
            layout.stride <= 192,
            "its packets have error correction bytes, which would no longer fit them"
        );
        let mut tables = Tables::default();
        let mut seen = BTreeMap::<u16, u64>::new();
        let is_video = |kind: StreamKind| codec_of(kind).is_some();
        for_each_packet(path, layout, |packet| {
            tables.push(packet);
            let has_video = tables.kind(packet.pid).is_some_and(is_video);
            *seen.entry(packet.pid).or_default() += u64::from(packet.starts_unit && has_video);
            Ok(if seen[&packet.pid] > 30 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        })?;
        let videos: Vec<(u16, StreamKind)> = tables
            .streams()
            .filter(|(pid, kind)| is_video(*kind) && wanted.is_none_or(|wanted| wanted == *pid))
            .collect();
        let (pid, kind) = match videos[..] {
            [only] => only,
            [] => bail!(
                "it has no H.264 or H.265 video{}, which alone can carry SEI",
                if wanted.is_some() { " on that PID" } else { "" }
            ),
            _ => {
                let pids: Vec<String> = videos.iter().map(|(pid, _)| format!("{pid:#x}")).collect();
                bail!(
                    "it has several videos: choose one of {} with --pid",
                    pids.join(", ")
                );
            }
        };

        let (mut reader, codec) = VideoPid::new(kind)
            .zip(codec_of(kind))
            .context("its video cannot carry SEI")?;
        let mut opening = Opening::default();
        for_each_packet(path, layout, |packet| {
            ensure!(
                packet.pid != pid || !packet.is_scrambled,
                "its video is scrambled"
            );
            Ok(if packet.pid == pid {
                opening.push(reader.push(Some(packet))?)
            } else {
                ControlFlow::Continue(())
            })
        })?;
        let _ = opening.push(reader.push(None)?);
        Ok(Self {
            layout,
            pid,
            codec,
            path: path.into(),
            account: opening.account()?,
        })
    }
}

/// The packets at the start of a file.
fn for_each_packet(
    path: &Path,
    layout: TransportLayout,
    mut take: impl FnMut(&Packet<'_>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut count = 0;
    for_each_piece(&mut Input::open(path)?.bytes, layout, |piece| {
        count += 1;
        match piece.packet() {
            _ if count > SURVEY_PACKETS => Ok(ControlFlow::Break(())),
            Some(packet) => take(&packet),
            None => Ok(ControlFlow::Continue(())),
        }
    })
}

struct Rewriter<'a> {
    video: &'a Video,
    labels: &'a mut Labels,
    pes: VideoPes,
    stream: Box<dyn VideoStream>,
    packetizer: Packetizer,
    /// Everything since the PES packet in hand began, and where the video's packets are in that.
    held: Vec<u8>,
    slots: Vec<Range<usize>>,
    stamped: Vec<u8>,
    out: Vec<u8>,
    /// Packets that were added, for which null packets are left out to keep the bit rate.
    debt: u64,
    /// The time of the last frame.
    latest: Option<Interval>,
    gaps: u64,
    unstamped: u64,
}

impl Stamper for Video {
    fn stamp(
        self: Box<Self>,
        labels: &mut Labels,
        destination: &mut dyn Destination,
    ) -> Result<Vec<String>> {
        let mut rewriter = Rewriter {
            video: &self,
            labels,
            pes: VideoPes::default(),
            stream: self.codec.open(),
            packetizer: Packetizer::default(),
            held: Vec::new(),
            slots: Vec::new(),
            stamped: Vec::new(),
            out: Vec::new(),
            debt: 0,
            latest: None,
            gaps: 0,
            unstamped: 0,
        };
        for_each_piece(&mut Input::open(&self.path)?.bytes, self.layout, |piece| {
            rewriter.take(&piece)?;
            if rewriter.out.len() >= WRITE_SIZE {
                destination.write(&rewriter.out)?;
                rewriter.out.clear();
            }
            Ok(ControlFlow::Continue(()))
        })?;
        rewriter.end_pes()?;
        let mut warnings = Vec::new();
        if rewriter.gaps > 0 {
            warnings.push(format!(
                "its timestamps leap ahead in {} places, and the labels leap with them",
                rewriter.gaps
            ));
        }
        if rewriter.unstamped > 0 {
            warnings.push(format!(
                "{} frames have no timestamp of their own, and so got no timecode",
                rewriter.unstamped
            ));
        }
        destination.write(&rewriter.out).map(|()| warnings)
    }
}

impl Rewriter<'_> {
    fn take(&mut self, piece: &Piece<'_>) -> Result<()> {
        let bytes = piece.bytes();
        match piece.packet() {
            Some(packet) if packet.pid == self.video.pid => {
                ensure!(!packet.is_scrambled, "its video is scrambled");
                if self.pes.is_duplicate(&packet) {
                    return Ok(());
                }
                if packet.starts_unit {
                    self.end_pes()?;
                }
                self.pes.push(&packet)?;
                if self.pes.has_begun() {
                    self.slots
                        .push(self.held.len()..self.held.len() + bytes.len());
                }
            }
            Some(packet) if packet.pid == NULL_PID && self.debt > 0 => {
                self.debt -= 1;
                return Ok(());
            }
            _ => {}
        }
        match self.slots.is_empty() {
            true => self.out.extend_from_slice(bytes),
            false => self.held.extend_from_slice(bytes),
        }
        ensure!(
            self.held.len() < 4 * LONGEST_PICTURE,
            "its video stops for more than 256 MiB"
        );
        Ok(())
    }

    /// Stamps the PES packet in hand, and deals it out over the packets that it came in.
    fn end_pes(&mut self) -> Result<()> {
        let pes = self.pes.take();
        let elapsed = (pes
            .pts
            .map(Interval::from)
            .zip(self.video.account.first_pts))
        .map(|(pts, first)| pts - first);
        if let Some(elapsed) = elapsed {
            let step = elapsed - self.latest.replace(elapsed).unwrap_or(elapsed);
            ensure!(
                step > -LONGEST_STEP,
                "its timestamps go back by {} s, as at a splice, so one start cannot label it all: split it there",
                -step
            );
            self.gaps += u64::from(step > LONGEST_STEP);
        }
        let record = elapsed
            .map(|elapsed| self.labels.record(elapsed))
            .transpose()?;
        self.stamped.clear();
        self.stamped.extend(pes.header);
        self.unstamped += u64::from(self.stream.stamp(pes.data, record, &mut self.stamped)?.1);
        if !pes.data.is_empty() {
            Packetizer::correct_length(&mut self.stamped);
        }

        let (mut payload, mut copied) = (&self.stamped[..], 0);
        for (place, slot) in self.slots.iter().enumerate() {
            self.out.extend_from_slice(&self.held[copied..slot.start]);
            let old = &self.held[slot.clone()];
            self.packetizer.refill(old, &mut payload, &mut self.out);
            // In M2TS, the time of the next packet. Added packets borrow it.
            let trailer = &old[PACKET_BYTES..];
            while place + 1 == self.slots.len() && !payload.is_empty() {
                self.out.extend(
                    trailer
                        .iter()
                        .chain(&[0; 4])
                        .take(self.video.layout.stride - PACKET_BYTES),
                );
                self.packetizer
                    .add(self.video.pid, &mut payload, &mut self.out);
                self.debt += 1;
            }
            self.out.extend_from_slice(trailer);
            copied = slot.end;
        }
        self.out.extend_from_slice(&self.held[copied..]);
        self.held.clear();
        self.slots.clear();
        Ok(())
    }
}
