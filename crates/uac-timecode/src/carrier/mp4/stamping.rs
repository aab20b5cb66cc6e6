//! Gives a movie a new start timecode by changing only its index.

use std::ops::Range;

use super::boxes::{Node, number};
use super::tmcd::NewTrack;
use super::{Movie, Track};
use crate::error::error;
use crate::{Error, FrameRecord};

/// An `mdat` box that holds one timecode sample takes this many bytes.
const SAMPLE_BOX_SIZE: u64 = 12;

impl Movie {
    /// Builds a new index (`moov` box) whose start timecode is `record`. `place` is the byte range of the
    /// present index, and `file_size` is the size of the file in bytes. Returns the bytes to write, and the
    /// range of the file that those bytes replace.
    ///
    /// The returned bytes hold two boxes. The first is a `moov` box, which contains a new `tmcd` track and
    /// also stores `record`. The second is a small `mdat` box, which contains the track's sample.
    ///
    /// The returned range is normally `place`. An earlier stamping may have left a small `mdat` box after
    /// the index, and the range then covers that box too.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the movie is fragmented or encrypted, has items that an `iloc` box locates, or
    /// has no video. Returns `Corrupt` if the movie has samples past `file_size`.
    pub fn stamped(
        mut self,
        record: &FrameRecord,
        mut place: Range<u64>,
        file_size: u64,
        is_quicktime: bool,
    ) -> Result<(Vec<u8>, Range<u64>), Error> {
        self.check_movable(file_size)?;
        let is_our_sample =
            |track: Track<'_>| track.is_timecode() && track.chunk_offsets().eq([place.end + 8]);
        // If the file has been stamped before, a small `mdat` box with the old timecode sample follows the `moov`
        // box. Extend `place` so that this `mdat` is replaced too, unless it also holds media.
        //
        // The range `after` is used to detect media. It covers the eight bytes that follow the sample. If the
        // `mdat` ends with the sample, those bytes are the header of the next box, and no chunk can start there.
        // A chunk that does start in `after` therefore shows that the `mdat` holds media.
        let after = place.end + SAMPLE_BOX_SIZE..place.end + SAMPLE_BOX_SIZE + 8;
        let shares_its_box = |track: Track<'_>| track.chunk_offsets().any(|at| after.contains(&at));
        if self.record().is_some()
            && self.tracks().any(is_our_sample)
            && !self.tracks().any(shares_its_box)
        {
            place.end += SAMPLE_BOX_SIZE;
        }
        let label = record.label.for_tmcd();
        let id = self.replace_timecode_track(label.rate(), is_quicktime, None)?;
        self.set_record(&record.to_bytes());

        // Correct the chunk offsets, because the media after the index moves when the index changes size. The
        // correction may widen offsets to 64 bits, which makes the index longer and moves the media again. So
        // repeat until the size of the index stops changing.
        let unmoved = self.clone();
        let mut size = 0;
        while size != self.0.size() {
            size = self.0.size();
            let end = place.start + size as u64 + SAMPLE_BOX_SIZE;
            self = unmoved.clone();
            self.move_chunks(|track, offset| match track == id {
                true => end - 4,
                false => moved(offset, &place, end),
            });
        }
        let mut bytes = self.0.to_bytes();
        Node::leaf(b"mdat", &[&label.index().0.to_be_bytes()]).write(&mut bytes);
        Ok((bytes, place))
    }

    /// Stores `record` in our `uuid` box in the user data, in place of any older record.
    #[doc(hidden)]
    pub fn set_record(&mut self, record: &[u8]) {
        let boxes = &mut self.0.get_or_insert(b"udta", usize::MAX).children;
        boxes.retain(|child| &child.kind != b"uuid" || !child.data.starts_with(&FrameRecord::UUID));
        boxes.push(Node::leaf(b"uuid", &[record]));
    }

    /// Sets the offset of each chunk in this file to `moved(track_id, old_offset)`. A table of 32-bit offsets
    /// is widened to 64 bits if it would overflow.
    #[doc(hidden)]
    pub fn move_chunks(&mut self, moved: impl Fn(u32, u64) -> u64) {
        let is_here = |node: &&mut Node| &node.kind == b"trak" && Track(node).is_self_contained();
        for track in self.0.children.iter_mut().filter(is_here) {
            let id = Track(track).id();
            let tables = track.get_mut(&[b"mdia", b"minf", b"stbl"]);
            for table in tables.into_iter().flat_map(|tables| &mut tables.children) {
                let width = match &table.kind {
                    b"stco" => 4,
                    b"co64" => 8,
                    _ => continue,
                };
                if table
                    .entries(width)
                    .map(number)
                    .all(|offset| moved(id, offset) == offset)
                {
                    continue;
                }
                let offsets: Vec<u64> = table
                    .entries(width)
                    .map(|entry| moved(id, number(entry)))
                    .collect();
                let is_wide = width == 8 || offsets.iter().any(|offset| *offset > u32::MAX.into());
                let entries = offsets.iter().flat_map(|offset| {
                    offset
                        .to_be_bytes()
                        .into_iter()
                        .skip(if is_wide { 0 } else { 4 })
                });
                table.data.splice(8..8 + width * offsets.len(), entries);
                table.kind = if is_wide { *b"co64" } else { *b"stco" };
            }
        }
    }

    /// Copies the creation time and the metadata from `original`, the movie from which this movie was remuxed.
    pub fn keep_metadata_of(&mut self, original: &Self) {
        let is_metadata = |child: &&Node| matches!(&child.kind, b"udta" | b"meta" | b"uuid");
        self.0.children.retain(|child| !is_metadata(&child));
        self.0
            .children
            .extend(original.0.children.iter().filter(is_metadata).cloned());
        for handler in [b"vide", b"soun", b"sbtl"] {
            let is_of_it = |node: &Node| &node.kind == b"trak" && &Track(node).handler() == handler;
            let own = self.0.children.iter_mut().filter(|node| is_of_it(node));
            for (track, original) in
                own.zip(original.0.children.iter().filter(|node| is_of_it(node)))
            {
                track.children.retain(|child| !is_metadata(&child));
                track
                    .children
                    .extend(original.children.iter().filter(is_metadata).cloned());
                keep_presentation(track, original);
            }
        }
        let created = original
            .0
            .get(&[b"mvhd"])
            .and_then(|header| header.time_at(4, 4))
            .unwrap_or(0);
        if let Some(header) = self.0.get_mut(&[b"mvhd"]) {
            let width = if header.is_wide() { 8 } else { 4 };
            header.data.splice(
                4..4 + width,
                created.to_be_bytes()[8 - width..].iter().copied(),
            );
        }
    }

    fn check_movable(&self, file_size: u64) -> Result<(), Error> {
        if self.is_fragmented() {
            return Err(error!(
                OutOfRange,
                "it is fragmented, so its index cannot be changed alone"
            ));
        }
        let has_items = |node: &Node| {
            node.get(&[b"meta"])
                .is_some_and(|meta| meta.data.windows(4).any(|kind| kind == b"iloc"))
        };
        if has_items(&self.0) || self.tracks().any(|track| track.table(b"saio").is_some()) {
            return Err(error!(
                OutOfRange,
                "it is encrypted or has located items, whose offsets would break"
            ));
        }
        match self.tracks().find(|track| {
            track.is_self_contained() && track.chunk_offsets().any(|offset| offset > file_size)
        }) {
            Some(track) => Err(error!(
                Corrupt,
                "track {} has samples past its end: it is cut short",
                track.id()
            )),
            None => Ok(()),
        }
    }

    /// Replaces the main timecode track, or adds a track if there is none, and returns the new track's
    /// identifier. A replacement keeps the old identifier, so that references to the track stay valid. Other
    /// `tmcd` tracks are kept.
    ///
    /// `span` says when the video is shown, in the movie's timescale. If `span` is `None`, the times come from
    /// the video's track header and edit list.
    #[doc(hidden)]
    #[allow(clippy::missing_errors_doc, reason = "not public interface")]
    pub fn replace_timecode_track(
        &mut self,
        rate: crate::Rate,
        is_quicktime: bool,
        span: Option<Range<u64>>,
    ) -> Result<u32, Error> {
        let video = self
            .video()
            .or_else(|| {
                self.tracks()
                    .find(|track| span.is_some() && !track.is_timecode())
            })
            .ok_or_else(|| error!(OutOfRange, "it has no video track"))?;
        let old = self.main_timecode();
        let timecodes: Vec<u32> = self
            .tracks()
            .filter(Track::is_timecode)
            .map(|track| track.id())
            .collect();
        let next_id = self
            .tracks()
            .map(|track| track.id())
            .max()
            .unwrap_or(0)
            .saturating_add(1);
        let id = old.map_or(next_id, |old| old.id());
        let movie_timescale = self.timescale().unwrap_or(1);
        let track = NewTrack {
            id,
            rate,
            video,
            old,
            movie_timescale,
            span,
            is_quicktime,
        }
        .build();

        let is_track = |child: &Node| &child.kind == b"trak";
        let is_old =
            |child: &Node| is_track(child) && Track(child).is_timecode() && Track(child).id() == id;
        let children = &mut self.0.children;
        let place = (children.iter().position(is_old))
            .or(children.iter().rposition(is_track).map(|last| last + 1))
            .unwrap_or(0);
        children.retain(|child| !is_old(child));
        for other in children.iter_mut().filter(|child| is_track(child)) {
            let reference = Track(other).timecode_reference();
            let is_served = reference.is_some_and(|reference| timecodes.contains(&reference));
            if !is_served && (&Track(other).handler() == b"vide" || reference.is_some()) {
                other
                    .get_or_insert(b"tref", 1)
                    .get_or_insert(b"tmcd", usize::MAX)
                    .data = id.to_be_bytes().into();
            }
        }
        children.insert(place, track);
        if let Some(next) = self
            .0
            .get_mut(&[b"mvhd"])
            .and_then(|header| header.data.last_chunk_mut::<4>())
        {
            *next = u32::from_be_bytes(*next)
                .max(id.saturating_add(1))
                .to_be_bytes();
        }
        Ok(id)
    }
}

/// Returns the new offset of a byte, after the range `place` has been replaced by bytes that end at `end`.
fn moved(offset: u64, place: &Range<u64>, end: u64) -> u64 {
    offset
        .checked_sub(place.end)
        .map_or(offset, |after| end.saturating_add(after))
}

/// Copies the parts of the track header that affect presentation: the flags, layer, group, volume, size, and
/// the matrix that turns a phone's picture upright.
fn keep_presentation(track: &mut Node, original: &Node) -> Option<()> {
    const FROM_LAYER_TO_HEIGHT: usize = 52;
    let (header, original) = (
        &mut track.get_mut(&[b"tkhd"])?.data,
        &original.get(&[b"tkhd"])?.data,
    );
    header.get_mut(1..4)?.copy_from_slice(original.get(1..4)?);
    *header.last_chunk_mut::<FROM_LAYER_TO_HEIGHT>()? = *original.last_chunk()?;
    Some(())
}
