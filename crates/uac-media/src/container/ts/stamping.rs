//! Stamps a transport stream. Only the video PID's packets are rewritten, though the video may also
//! take the place of null packets.

use std::ops::Range;
use std::thread::{self, JoinHandle};

use anyhow::{Result, bail, ensure};
use uac_timecode::ts::{NULL_PID, PACKET_BYTES, Packet};
use uac_timecode::{Interval, Ticks};

use super::aligner::{Aligned, Aligner};
use super::contents::Contents;
use super::multiplex::{Multiplexer, PlainRun};
use super::packets::{Piece, TransportLayout, for_each_piece};
use super::pes::{PesGatherer, continues_a_unit, pts_in, starts_time_base};
use super::survey::Survey;
use crate::codec::{Codec, LONGEST_PICTURE};
use crate::container::ensure_per_frame;
use crate::input::Input;
use crate::rules::display_order::{FirstShown, LONGEST_REORDERING, REORDER_DEPTH};
use crate::rules::frame_rate::FrameRate;
use crate::stamping::{Destination, FrameStamper, Job, Labels, MISMATCH, Stamper, splice_warning};

const WRITE_SIZE: usize = 32 << 10;
/// Blu-ray and AVCHD players read an M2TS file in units of 32 packets.
const ALIGNED_UNIT: u64 = 32 * 192;

pub struct VideoPid {
    layout: TransportLayout,
    pid: u16,
    codec: &'static dyn Codec,
    has_null_packets: bool,
    contents: Contents,
    /// This thread computes the [`Contents`] of the output while the output is being written.
    checker: Option<JoinHandle<Result<Contents>>>,
}

impl VideoPid {
    pub fn find(layout: TransportLayout, job: &mut Job<'_>) -> Result<Self> {
        ensure!(
            layout.stride <= 192,
            "its packets have error correction bytes, which would no longer fit them"
        );
        let wanted = job.options.pid;
        let Survey {
            videos,
            has_null_packets,
        } = Survey::of(&mut job.input, layout, wanted)?;
        let video = match videos[..] {
            [only] => only,
            [] => bail!(
                "it has no H.264 or H.265 video{}, which alone can carry SEI",
                if wanted.is_some() { " on that PID" } else { "" }
            ),
            _ => {
                let pids: Vec<String> = videos
                    .iter()
                    .map(|video| format!("{:#x}", video.pid))
                    .collect();
                bail!(
                    "it has several videos: choose one of {} with --pid",
                    pids.join(", ")
                );
            }
        };
        let (pid, codec) = (video.pid, video.codec);
        ensure!(
            video.has_packets,
            "its tables name a video on PID {pid:#x}, but it has no packets of that video"
        );
        ensure_per_frame(codec, job)?;
        Ok(Self {
            layout,
            pid,
            codec,
            has_null_packets,
            contents: Contents::default(),
            checker: None,
        })
    }
}

/// Pieces of the input are held back until the current PES packet ends. A `Role` says what one such piece
/// contains.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Video,
    /// This is a run of video packets in which no packet has an adaptation field or starts a PES packet.
    /// `PesGatherer` already has the payloads, so the packets themselves are not held. Only the bytes
    /// between the run's last packet and the next packet are held.
    Plain(PlainRun),
    Null,
    Other,
}

struct Rewriter<'a> {
    video: &'a mut VideoPid,
    labels: &'a mut Labels,
    /// This is a second reader of the input. At a splice, it reads ahead to find the earliest PTS of the
    /// frames that follow.
    ahead: Input,
    frame_rate: FrameRate,
    pes: PesGatherer,
    aligner: Aligner,
    stamper: FrameStamper,
    multiplexer: Multiplexer,
    /// `held` contains the input bytes that have been read since the current PES packet began. The bytes are
    /// kept until the PES packet ends. `pieces` divides the bytes into transport packets and junk.
    /// `held_from` is the position in the input at which the PES packet began.
    held: Vec<u8>,
    pieces: Vec<(Role, Range<usize>)>,
    held_from: u64,
    /// Subtracting `origin` from a frame's PTS gives the time since the start of the video. At first,
    /// `origin` is the PTS of the first frame. It is moved at each splice, so that the elapsed time continues
    /// smoothly although the timestamps jump.
    origin: Option<Interval>,
    latest: Interval,
    /// `frames` counts the PES packets, and `untimed` counts those that have no timestamp.
    frames: i64,
    untimed: i64,
    gaps: u64,
    splices: u64,
}

impl Stamper for VideoPid {
    fn write(&mut self, job: &mut Job<'_>, to: &mut dyn Destination) -> Result<()> {
        let (layout, pid) = (self.layout, self.pid);
        if let Some(output) = to.follow() {
            let read =
                move || Contents::read(&mut Input::of_stream("".as_ref(), output)?, layout, pid);
            self.checker = Some(thread::Builder::new().spawn(read)?);
        }
        let mut rewriter = Rewriter {
            ahead: Input::of_file(&job.input.path, job.input.file()?.0.try_clone()?)?,
            frame_rate: job.account.frame_rate.unwrap_or(job.labels.rate().into()),
            pes: PesGatherer::default(),
            aligner: Aligner::new(Some(self.codec)),
            stamper: FrameStamper::new(self.codec, job).keep_former(&mut job.labels)?,
            multiplexer: Multiplexer::new(self.pid, layout.stride, self.has_null_packets),
            held: Vec::new(),
            pieces: Vec::new(),
            held_from: 0,
            origin: job.account.first_pts,
            latest: Interval::ZERO,
            frames: 0,
            untimed: 0,
            gaps: 0,
            splices: 0,
            video: self,
            labels: &mut job.labels,
        };
        let mut written = 0;
        for_each_piece(&mut job.input, 0, layout, |piece, position| {
            rewriter.take(&piece, position)?;
            let out = &mut rewriter.multiplexer.out;
            if out.len() >= WRITE_SIZE {
                // Keep the last four bytes, because in M2TS they are an arrival time that the
                // multiplexer still has to read.
                to.write(&out[..out.len() - 4])?;
                written += out.len() as u64 - 4;
                out.drain(..out.len() - 4);
            }
            Ok(true)
        })?;
        rewriter.end_pes(None)?;
        rewriter.stamper.ensure_some_are_stamped()?;
        if layout.stride == 192 && job.input.file()?.1.is_multiple_of(ALIGNED_UNIT) {
            let size = written + rewriter.multiplexer.out.len() as u64;
            rewriter
                .multiplexer
                .add_null_packets((size.next_multiple_of(ALIGNED_UNIT) - size) / 192);
        }
        let (gaps, splices) = (rewriter.gaps, rewriter.splices);
        job.warnings.extend(rewriter.stamper.warning());
        let warnings = [
            (
                gaps > 0,
                format!(
                    "its timestamps leap ahead in {gaps} places, and the labels leap with them"
                ),
            ),
            (splices > 0, splice_warning(splices)),
            (
                rewriter.multiplexer.has_overflowed,
                "it has too few null packets for the SEI, so its rate is no longer constant".into(),
            ),
        ];
        job.warnings.extend(
            warnings
                .into_iter()
                .filter_map(|(applies, text)| applies.then_some(text)),
        );
        to.write(&rewriter.multiplexer.out)
    }

    fn check(&mut self, _: &mut Job<'_>, output: &mut Input) -> Result<()> {
        let found = match self.checker.take() {
            Some(checker) => checker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => Contents::read(output, self.layout, self.pid),
        };
        ensure!(found? == self.contents, MISMATCH);
        Ok(())
    }
}

impl Rewriter<'_> {
    fn take(&mut self, piece: &Piece<'_>, position: u64) -> Result<()> {
        let mut role = Role::Other;
        if let Some(packet) = piece.packet() {
            self.pes.expects_time_base |= starts_time_base(&packet);
            if packet.pid == self.video.pid {
                ensure!(!packet.is_scrambled, "its video is scrambled");
                let is_duplicate = self.pes.is_duplicate(&packet);
                if is_duplicate && self.pes.has_begun() {
                    return Ok(());
                }
                if packet.starts_unit {
                    self.end_pes(Some(&packet))?;
                    self.held_from = position;
                }
                self.pes.push(&packet)?;
                role = PlainRun::of(&packet, piece.bytes()).map_or(Role::Video, Role::Plain);
            } else if packet.pid == NULL_PID {
                role = Role::Null;
            }
            self.video.contents.add(&packet, self.video.pid);
        }
        if !self.pes.has_begun() {
            self.multiplexer.pass(piece.bytes());
            return Ok(());
        }
        let kept = match role {
            Role::Plain(_) => &piece.bytes()[PACKET_BYTES..],
            _ => piece.bytes(),
        };
        if let (Role::Plain(next), [], Some((Role::Plain(run), trailer))) =
            (role, kept, self.pieces.last_mut())
            && trailer.start == trailer.end
            && run.join(next)
        {
            return Ok(());
        }
        self.pieces
            .push((role, self.held.len()..self.held.len() + kept.len()));
        self.held.extend_from_slice(kept);
        ensure!(
            self.held.len() < 4 * LONGEST_PICTURE,
            "its video stops for more than 256 MiB"
        );
        Ok(())
    }

    fn queue(&mut self, pes: &Aligned<'_>) -> Result<()> {
        let elapsed = pes.pts.map(|pts| pts - *self.origin.get_or_insert(pts));
        self.frames += 1;
        self.untimed += i64::from(elapsed.is_none());
        self.latest = self.latest.max(elapsed.unwrap_or_default());
        self.multiplexer
            .queue(&pes.header, pes.start_flags, |bytes| {
                self.stamper
                    .stamp_onto(&pes.data, elapsed, self.labels, bytes)
            })
    }

    fn queue_what_is_held(&mut self) -> Result<()> {
        match self.aligner.flush() {
            Some(held) => self.queue(&held),
            None => Ok(()),
        }
    }

    /// Stamps the current PES packet. Then writes out the transport packets and any junk bytes that were
    /// held back while the PES packet was being read.
    fn end_pes(&mut self, next: Option<&Packet<'_>>) -> Result<()> {
        let is_end = next.is_none();
        if self.held.is_empty() {
            return Ok(());
        }
        // `pes` borrows from the gatherer. Move the gatherer out of `self` for now, so that methods of
        // `self` can be called meanwhile.
        let mut gatherer = std::mem::take(&mut self.pes);
        let pes = gatherer.take();
        if let Some(pts) = pes.pts.filter(|_| pes.is_splice) {
            self.queue_what_is_held()?;
            let rate = self.frame_rate;
            let by_time =
                1 + rate.frames_in(self.latest - rate.fields(1) + Interval::from_millis(2));
            // `by_time` is an estimate of the number of frames before the splice, and is based on the latest
            // timestamp. The estimate is too low if the last frames had no timestamps. If packets without timestamps
            // can explain the difference, the count of PES packets in `self.frames` is used instead.
            let is_counted =
                (by_time..=by_time + self.untimed.min(REORDER_DEPTH as i64)).contains(&self.frames);
            self.frames = if is_counted { self.frames } else { by_time };
            let next = rate.duration(self.frames);
            self.origin =
                Some(first_shown_from(&mut self.ahead, self.held_from, self.video, pts)? - next);
            self.splices += 1;
        }
        self.gaps += u64::from(pes.follows_gap);
        for whole in self.aligner.push(&pes, next.is_some_and(continues_a_unit)) {
            self.queue(&whole)?;
        }
        if is_end {
            self.queue_what_is_held()?;
        }
        self.pes = gatherer;

        let last_video = self
            .pieces
            .iter()
            .rposition(|(role, _)| matches!(role, Role::Video | Role::Plain(_)));
        let last_slot = self
            .pieces
            .iter()
            .rposition(|(role, _)| *role != Role::Other);
        for (place, (role, range)) in self.pieces.drain(..).enumerate() {
            let bytes = &self.held[range];
            match role {
                Role::Video => self.multiplexer.fill(bytes, Packet::parse(bytes)),
                Role::Plain(run) => self.multiplexer.fill_run(run, bytes),
                Role::Null => self.multiplexer.fill(bytes, None),
                Role::Other => self.multiplexer.pass(bytes),
            }
            let is_last = is_end && Some(place) == last_slot;
            if Some(place) == last_video || is_last {
                self.multiplexer
                    .catch_up(is_last, bytes.len() % PACKET_BYTES == 4);
            }
        }
        self.held.clear();
        Ok(())
    }
}

/// Returns the earliest presentation time among the frames from `position` on. `pts` is the timestamp
/// of the PES packet at `position`.
fn first_shown_from(
    input: &mut Input,
    position: u64,
    video: &VideoPid,
    pts: Interval,
) -> Result<Interval> {
    let (mut first, mut frames) = (FirstShown::default(), 0);
    for_each_piece(input, position, video.layout, |piece, _| {
        if let Some(ticks) = piece
            .packet()
            .filter(|packet| packet.pid == video.pid)
            .and_then(|packet| pts_in(&packet))
        {
            first.push(
                Ticks::from(pts).nearest_with_low_bits(ticks.0, 33).into(),
                None,
                Some(pts - LONGEST_REORDERING),
            );
            frames += 1;
        }
        Ok(!first.is_settled(None) && frames <= REORDER_DEPTH)
    })?;
    Ok(first.pts().unwrap_or(pts))
}
