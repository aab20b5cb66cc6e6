//! Passes the frames of one video from the container to the `Account` and the `Listing`. The `Account`
//! summarises what the file says about time, and the `Listing` lists every timecode.

use std::ops::Range;

use anyhow::Result;
use uac_timecode::{Interval, Rate};

use super::opening::Opening;
use super::{Purpose, Scan};
use crate::account::FileRecord;
use crate::bytes::NANOS_PER_SECOND;
use crate::codec::{Codec, CodedFrame, LONGEST_PICTURE, Picture, Schedule, VideoStream};
use crate::input::Input;
use crate::listing::Pictures;
use crate::rules::display_order::REORDER_DEPTH;
use crate::rules::frame_rate::FrameRate;

/// `push_sample` first reads only this many bytes of a sample, which are nearly always enough to hold the
/// picture's headers.
const HEAD_BYTES: usize = 16 << 10;

pub struct Video {
    /// This is `None` for a codec that carries no timecode. The frames of such a video are only counted.
    stream: Option<Box<dyn VideoStream>>,
    /// This says whether this is the file's main video, whose frame rate and length are reported as those of
    /// the file.
    is_main: bool,
    /// The video's first frames are collected here until there are enough to determine the frame rate. After
    /// that, this is `None`.
    opening: Option<Opening>,
    rate: Option<FrameRate>,
    timecode_rate: Option<Rate>,
    /// This is the frame rate that the codec's headers stated for the most recently listed frame. It is kept
    /// in order to notice a change of rate.
    stated: Option<FrameRate>,
    schedule: Schedule<()>,
    pictures: Pictures,
    /// This says whether an edit list hides the frames that are now being pushed.
    pub hides_frames: bool,
    frames: u64,
    /// This says whether `frames` may include second fields. Before a stream's headers have come, a field
    /// cannot be told from a frame.
    may_have_counted_fields: bool,
    /// This is the total duration of the frames before the last splice.
    elapsed: Interval,
    /// This holds the start of the first frame and the end of the last frame since the last splice.
    span: Option<(Interval, Interval)>,
}

impl Video {
    pub fn new(name: impl Into<String>, codec: Option<&dyn Codec>, is_main: bool) -> Self {
        Self {
            stream: codec.map(Codec::open),
            is_main,
            opening: Some(Opening::default()),
            rate: None,
            timecode_rate: None,
            stated: None,
            schedule: Schedule::default(),
            pictures: Pictures::new(name.into()),
            hides_frames: false,
            frames: 0,
            may_have_counted_fields: false,
            elapsed: Interval::ZERO,
            span: None,
        }
    }

    /// Sets the frame rate, for a container that states it reliably.
    #[must_use]
    pub fn with_rate(self, rate: Option<FrameRate>) -> Self {
        Self { rate, ..self }
    }

    /// Suggests a frame rate, which is used only if the timestamps do not contradict it.
    #[must_use]
    pub fn with_hint(self, hint: Option<FrameRate>) -> Self {
        Self {
            opening: Some(Opening {
                hint,
                frames: Vec::new(),
            }),
            ..self
        }
    }

    pub fn configure(&mut self, codec_data: Option<&[u8]>, scan: &mut Scan<'_>) {
        if let Some(Err(cause)) = self
            .stream
            .as_mut()
            .map(|stream| stream.configure(codec_data))
        {
            scan.listing.warn(cause);
        }
    }

    /// Scans one frame, which is stored as the sample at `place` in `input`. As few bytes of the sample as
    /// possible are read.
    pub fn push_sample(
        &mut self,
        input: &mut Input,
        place: Range<u64>,
        pts: Option<Interval>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let length = usize::try_from(place.end - place.start).unwrap_or(usize::MAX);
        let head = self.stream.as_ref().map_or(0, |_| length.min(HEAD_BYTES));
        if self.push(input.at(place.start, head)?, pts, scan)? == 0 && length > head {
            self.push(input.whole(place, LONGEST_PICTURE, "picture")?, pts, scan)?;
        }
        Ok(())
    }

    /// Takes the next bytes in decoding order, and says how many pictures began in them.
    pub fn push(
        &mut self,
        bytes: &[u8],
        pts: Option<Interval>,
        scan: &mut Scan<'_>,
    ) -> Result<usize> {
        let Some(stream) = &mut self.stream else {
            let picture = Picture {
                fields: Some(2),
                ..Picture::default()
            };
            return self
                .take(
                    CodedFrame {
                        picture,
                        pts,
                        frame_rate: None,
                    },
                    scan,
                )
                .map(|()| 1);
        };
        let pictures = stream.read(bytes);
        let count = pictures.len();
        CodedFrame::all_of(pictures, &**stream, pts)
            .try_for_each(|frame| self.take(frame, scan))?;
        Ok(count)
    }

    fn take(&mut self, frame: CodedFrame, scan: &mut Scan<'_>) -> Result<()> {
        if self.hides_frames {
            return Ok(());
        }
        let Some(opening) = &mut self.opening else {
            self.schedule.push(frame, ());
            // A stream may understate its reorder depth, so the maximum depth is normally assumed. The
            // stated depth is used only for a live listing, where delay matters.
            let own = self
                .stream
                .as_ref()
                .and_then(|stream| stream.reorder_depth());
            let depth = own.filter(|_| scan.purpose == Purpose::LiveListing);
            return self.show(depth.unwrap_or(REORDER_DEPTH), scan);
        };
        opening.frames.push(frame);
        match opening.is_enough(self.rate.is_some()) {
            true => self.end_opening(false, scan),
            false => Ok(()),
        }
    }

    fn end_opening(&mut self, is_whole: bool, scan: &mut Scan<'_>) -> Result<()> {
        let Some(opening) = self.opening.take() else {
            return Ok(());
        };
        self.hides_frames = false;
        let (mut rate, is_variable) = self
            .rate
            .map_or_else(|| opening.rate(is_whole), |rate| (Some(rate), false));
        let first_pts = opening.first_pts(rate);
        let is_mere_clock = self
            .stream
            .as_ref()
            .is_some_and(|stream| !stream.has_fixed_rate());
        let mut is_known = true;
        if is_mere_clock && self.rate.is_none() && first_pts.is_none() {
            let recorded = opening
                .frames
                .iter()
                .find_map(|frame| Some(frame.record()?.label.rate()));
            let plausible = rate.filter(|rate| {
                rate.timecode_rate()
                    .is_some_and(|rate| rate.nominal() <= 120)
            });
            is_known = scan.listing.rate.is_none();
            rate = scan
                .listing
                .rate
                .or(recorded)
                .map(FrameRate::from)
                .or(plausible);
        }
        self.set_rate(rate);
        if self.is_main {
            let account = &mut scan.account;
            account.frame_rate = account.frame_rate.or(rate.filter(|_| is_known));
            account.is_variable |= is_variable;
            account.has_video |= !opening.frames.is_empty();
            account.picture_size = account
                .picture_size
                .or_else(|| self.stream.as_ref()?.picture_size());
            account.first_pts = account.first_pts.or(first_pts);
            scan.has_opening = true;
        }
        opening
            .frames
            .into_iter()
            .try_for_each(|frame| self.take(frame, scan))
    }

    fn set_rate(&mut self, rate: Option<FrameRate>) {
        (self.rate, self.timecode_rate) = (rate, rate.and_then(FrameRate::timecode_rate));
    }

    fn show(&mut self, depth: usize, scan: &mut Scan<'_>) -> Result<()> {
        while let Some((frame, ())) = self.schedule.pop(depth, self.rate) {
            let before = std::mem::replace(&mut self.stated, frame.frame_rate);
            if before != frame.frame_rate
                && before.is_some()
                && before.map(FrameRate::snapped) == self.rate
            {
                self.set_rate(frame.frame_rate.map(FrameRate::snapped));
            }
            if self.is_main {
                self.add_to_account(&frame, scan);
            }
            self.pictures
                .show(&frame, self.timecode_rate, &mut scan.listing)?;
        }
        Ok(())
    }

    fn add_to_account(&mut self, frame: &CodedFrame, scan: &mut Scan<'_>) {
        let account = &mut scan.account;
        if self.frames == 0 {
            account.first_pts = account.first_pts.or(frame.pts);
        }
        self.frames += 1;
        self.may_have_counted_fields |= frame.picture.fields.is_none() && frame.pts.is_some();
        if let Some(pts) = frame.pts {
            account.first_frames.add(pts);
            let end = pts
                + self
                    .rate
                    .map_or(Interval::ZERO, |rate| rate.fields(frame.fields()));
            self.span = Some((self.span.map_or(pts, |(first, _)| first), end));
        }
        if let Some(claim) = frame.picture.recorded {
            let elapsed = frame
                .pts
                .zip(account.first_pts)
                .map(|(pts, first)| pts - first);
            // The frame says when it was recorded. Subtract the time since the first frame to find when the
            // recording began. The camera's clock shows only whole seconds, so only whole seconds are
            // subtracted.
            let seconds = elapsed.unwrap_or_default().nanos() / NANOS_PER_SECOND;
            account.dates.add(
                claim.source,
                Some(claim.reading.plus(Interval::from_millis(-1000 * seconds))),
            );
        }
        // A `FileRecord` is the metadata that we store in a file when we stamp it. The file may have one copy in
        // the container's header and another in SEI. Normally the first copy found is kept, so the header's copy
        // wins. A later copy replaces the first only if the later copy has a tail and the first has none. The tail
        // is the optional part of the record that holds the file's original start timecode.
        let own = frame.picture.file_record;
        let is_better = |own: &FileRecord| {
            account
                .record
                .is_none_or(|known| own.has_tail && !known.has_tail)
        };
        account.record = own.filter(is_better).or(account.record);
    }

    fn drain(&mut self, is_whole: bool, scan: &mut Scan<'_>) -> Result<()> {
        self.end_opening(is_whole, scan)?;
        self.show(0, scan)?;
        self.elapsed = self.elapsed
            + self
                .span
                .take()
                .map_or(Interval::ZERO, |(first, end)| end - first);
        Ok(())
    }

    /// Handles a splice. The frames that are held for reordering are listed now, because the timestamps
    /// that follow cannot be compared with theirs.
    pub fn splice(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        self.drain(true, scan)?;
        self.pictures.follows_splice = true;
        Ok(())
    }

    pub fn finish(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        self.drain(scan.reads_all(), scan)?;
        if self.is_main && scan.reads_all() && self.frames > 0 {
            let account = &mut scan.account;
            let by_time = (self.rate.filter(|_| self.may_have_counted_fields))
                .map(|rate| rate.frames_in(self.elapsed));
            account.frames = account.frames.or(Some(
                by_time.map_or(self.frames, |frames| self.frames.min(frames as u64)),
            ));
            account.duration = account.duration.or(self.rate.map(|_| self.elapsed));
        }
        self.pictures.finish(&mut scan.listing)
    }
}
