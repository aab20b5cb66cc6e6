//! Writes timecode into the frames of a video.

use std::collections::VecDeque;
use std::ops::Range;

use anyhow::{Result, ensure};
use uac_timecode::Interval;

use super::{Edits, Job, Labels};
use crate::codec::{Codec, CodedFrame, Extras, LONGEST_PICTURE, Schedule, VideoStream};
use crate::rules::display_order::REORDER_DEPTH;
use crate::rules::frame_rate::FrameRate;

/// `OrderedStamper` holds each access unit until the unit's place in display order is known. Stamping
/// fails if the number of held units reaches this limit. No valid stream decodes a frame that many
/// frames before showing it.
const MOST_WAITING: usize = 512;

/// Writes timecode into video frames, for a container that gives each frame's presentation time.
pub struct FrameStamper {
    stream: Box<dyn VideoStream>,
    extras: Extras,
    stamped: Vec<u8>,
    unstamped: u64,
    has_stamped: bool,
}

impl FrameStamper {
    pub fn new(codec: &dyn Codec, job: &Job<'_>) -> Self {
        let extras = Extras {
            tail: Vec::new(),
            rewrites_camera_timecode: job.options.per_frame,
            ..Extras::default()
        };
        Self {
            stream: codec.open(),
            extras,
            stamped: Vec::new(),
            unstamped: 0,
            has_stamped: false,
        }
    }

    /// Arranges for the file's original start timecode to be stored in the first stamped frame's SEI. This
    /// is for formats that have no header in which to store it.
    pub fn keep_former(mut self, labels: &mut Labels) -> Result<Self> {
        if labels.former.is_some() {
            self.extras.tail = labels.file_record()?.tail();
        }
        Ok(self)
    }

    /// Takes the container's codec data, and returns the codec data that the stamped frames need.
    pub fn configure(&mut self, codec_data: Option<&[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(self.stream.configure(codec_data)?)
    }

    /// Returns `bytes` with timecode written into them. `elapsed` is the presentation time of the first frame
    /// in `bytes`, measured from the start of the video (in display order).
    pub fn stamp(
        &mut self,
        bytes: &[u8],
        elapsed: Option<Interval>,
        labels: &mut Labels,
    ) -> Result<&[u8]> {
        let mut stamped = std::mem::take(&mut self.stamped);
        stamped.clear();
        self.stamp_onto(bytes, elapsed, labels, &mut stamped)?;
        self.stamped = stamped;
        Ok(&self.stamped)
    }

    /// Stamps `bytes` as [`Self::stamp`] does, but appends the result to `out`.
    pub fn stamp_onto(
        &mut self,
        bytes: &[u8],
        elapsed: Option<Interval>,
        labels: &mut Labels,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (record, start) = (
            elapsed.map(|elapsed| labels.record(elapsed)).transpose()?,
            out.len(),
        );
        let outcome = self.stream.stamp(bytes, record, &self.extras, out);
        // A frame that is damaged stays as it is.
        let (stamped, unstamped) = outcome.unwrap_or_else(|_| {
            out.truncate(start);
            out.extend_from_slice(bytes);
            (0, 1)
        });
        self.unstamped += u64::from(unstamped);
        if stamped > 0 {
            self.extras.tail.clear();
            self.has_stamped = true;
        }
        Ok(())
    }

    /// Stamps the sample at `place`, and adds the changes to `edits`.
    pub fn edit(
        &mut self,
        place: Range<u64>,
        elapsed: Interval,
        job: &mut Job<'_>,
        edits: &mut Edits,
    ) -> Result<()> {
        let old = job.input.whole(place.clone(), LONGEST_PICTURE, "picture")?;
        edits.change(
            place.start,
            old,
            self.stamp(old, Some(elapsed), &mut job.labels)?,
        );
        Ok(())
    }

    /// Fails if no frame has been stamped. In a container whose only timecode is in the frames, stamping
    /// would otherwise report success without having written any timecode.
    pub fn ensure_some_are_stamped(&self) -> Result<()> {
        ensure!(
            self.has_stamped,
            "none of its frames has a place for timecode, so nothing could be written"
        );
        Ok(())
    }

    pub fn warning(&self) -> Option<String> {
        let count = self.unstamped;
        (count > 0).then(|| format!("{count} frames have no timestamp of their own, are damaged or have no place for it, and so got no timecode"))
    }
}

/// Lists the byte ranges of the file that hold one access unit. There may be several, because an MPEG program
/// stream splits an access unit across packets.
pub type Place = Vec<Range<u64>>;

struct AccessUnit {
    bytes: Vec<u8>,
    place: Place,
    starts_frame: bool,
    elapsed: Option<Interval>,
}

/// Stamps frames whose times have to be worked out from their display order. Each frame is held until its
/// place in that order is known.
pub struct OrderedStamper {
    reader: Box<dyn VideoStream>,
    pub writer: FrameStamper,
    rate: FrameRate,
    schedule: Schedule<u64>,
    waiting: VecDeque<AccessUnit>,
    written: u64,
    /// A frame's time since the start of the video is its timestamp minus this origin. At first, the origin
    /// is the timestamp of the first frame. After a splice, where the timestamps jump, it is recalculated so
    /// that the time since the start carries on without a jump.
    origin: Option<Interval>,
    /// This is the time from the start of the first frame to the end of the latest frame shown.
    length: Interval,
}

/// This callback receives each stamped access unit. The arguments are the unit's place in the file, its
/// old bytes and its new bytes.
pub type Written<'a> = &'a mut dyn FnMut(&Place, &[u8], &[u8]) -> Result<()>;

impl OrderedStamper {
    pub fn new(codec: &dyn Codec, writer: FrameStamper, job: &Job<'_>) -> Self {
        Self {
            reader: codec.open(),
            writer,
            rate: (job.account.frame_rate).unwrap_or(job.labels.rate().into()),
            schedule: Schedule::default(),
            waiting: VecDeque::new(),
            written: 0,
            origin: None,
            length: Interval::ZERO,
        }
    }

    /// Sets the precharge. An MXF file may begin with frames that are stored only so that later frames can be
    /// decoded, and are not shown. The precharge is the time from the first frame stored to the first frame
    /// shown.
    pub fn with_precharge(self, precharge: Interval) -> Self {
        Self {
            length: -precharge,
            ..self
        }
    }

    pub fn push(
        &mut self,
        bytes: &[u8],
        place: Place,
        pts: Option<Interval>,
        labels: &mut Labels,
        written: Written<'_>,
    ) -> Result<()> {
        let frame = CodedFrame::all_of(self.reader.read(bytes), &*self.reader, pts).next();
        let serial = self.written + self.waiting.len() as u64;
        self.waiting.push_back(AccessUnit {
            bytes: bytes.into(),
            place,
            starts_frame: frame.is_some(),
            elapsed: None,
        });
        ensure!(
            self.waiting.len() < MOST_WAITING,
            "its pictures' order makes no sense"
        );
        frame
            .into_iter()
            .for_each(|frame| self.schedule.push(frame, serial));
        // If the stream promises no reordering, write each frame at once. Such a stream may have large
        // pictures, and holding them would waste memory.
        let depth = self.reader.reorder_depth().filter(|depth| *depth == 0);
        self.write(depth.unwrap_or(REORDER_DEPTH), labels, written)
    }

    /// Writes all the frames that are held. Call this at the end of the stream or at a splice: any frames
    /// that follow are taken to have a new time base.
    pub fn finish(&mut self, labels: &mut Labels, written: Written<'_>) -> Result<()> {
        self.write(0, labels, written)?;
        self.origin = None;
        Ok(())
    }

    fn write(&mut self, depth: usize, labels: &mut Labels, written: Written<'_>) -> Result<()> {
        while let Some((frame, serial)) = self.schedule.pop(depth, Some(self.rate)) {
            let pts = frame.pts.unwrap_or_default();
            let elapsed = pts - *self.origin.get_or_insert(pts - self.length);
            self.waiting[(serial - self.written) as usize].elapsed = Some(elapsed);
            self.length = elapsed + self.rate.fields(frame.fields());
        }
        while let Some(unit) =
            (self.waiting).pop_front_if(|unit| !unit.starts_frame || unit.elapsed.is_some())
        {
            self.written += 1;
            written(
                &unit.place,
                &unit.bytes,
                self.writer.stamp(&unit.bytes, unit.elapsed, labels)?,
            )?;
        }
        Ok(())
    }
}

impl Edits {
    /// Records the edits that change an access unit from `old` to `new`. The unit is split over several byte
    /// ranges of the file, which `place` lists. Fails if the unit's size has changed, because the essence
    /// cannot grow in a container that splits its units in this way.
    pub fn change_scattered(
        &mut self,
        place: &Place,
        mut old: &[u8],
        mut new: &[u8],
    ) -> Result<()> {
        ensure!(
            old.len() == new.len(),
            "its frames have no room for SEI, and cannot grow in this container: leave out --per-frame"
        );
        for piece in place {
            let length = ((piece.end - piece.start) as usize).min(old.len());
            self.change(piece.start, &old[..length], &new[..length]);
            (old, new) = (&old[length..], &new[length..]);
        }
        Ok(())
    }
}
