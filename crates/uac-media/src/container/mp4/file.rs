//! Finding the index of a MOV or MP4 file, and its start.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uac_timecode::mp4::{BoxHeader, Movie, TimecodeSample, TimecodeTrack};
use uac_timecode::{FrameRecord, Label};

use crate::codec;

/// Ten days of video and sound make an index of about this size.
const LONGEST_INDEX: u64 = 1 << 30;

pub struct Mp4File {
    pub file: File,
    pub size: u64,
    pub movie: Movie,
    /// Where the `moov` box is.
    pub place: Range<u64>,
    pub is_quicktime: bool,
    /// What is wrong with the boxes after the index.
    pub damage: Option<uac_timecode::Error>,
}

impl Mp4File {
    pub fn open(file: File) -> Result<Self> {
        let size = file.metadata()?.len();
        let (mut start, mut index, mut is_quicktime, mut damage) = (0, None, true, None);
        // Fewer bytes than a header are padding.
        while size - start >= 8 && damage.is_none() {
            let head = read_at(&file, start, 16)?;
            let header = match BoxHeader::parse(&head, size - start) {
                Ok(header) => header,
                Err(error) if index.is_none() => return Err(error.into()),
                Err(error) => {
                    damage = Some(error);
                    continue;
                }
            };
            match &header.kind {
                b"ftyp" => is_quicktime = head.get(8..12) == Some(b"qt  "),
                b"moov" => index = index.or(Some((start, header))),
                _ => {}
            }
            start += header.size;
        }
        let (start, header) =
            index.context("it has no index (moov box), as when a recording was not finished")?;
        ensure!(
            header.size <= LONGEST_INDEX,
            "its index of {} bytes is over the limit of 1 GiB",
            header.size
        );
        let contents = read_at(
            &file,
            start + header.header_size,
            header.size - header.header_size,
        )?;
        Ok(Self {
            file,
            size,
            movie: Movie::parse(&contents)?,
            place: start..start + header.size,
            is_quicktime,
            damage,
        })
    }

    /// The first label of a sample of a timecode track.
    pub fn label(&self, track: &TimecodeTrack, sample: &TimecodeSample) -> Result<Label> {
        let bytes = read_at(&self.file, sample.offset.min(self.size), 4)?.try_into();
        let bytes = bytes.ok().context("a timecode sample lies past its end")?;
        Ok(track.label(bytes, sample.skipped))
    }

    /// Where a timecode track starts. Our record knows more: the date, second 60, and rates above 255.
    /// But another tool may have cut the file or changed the track, so it counts only if they agree.
    pub fn start(&self, track: &TimecodeTrack) -> Result<Option<(Label, Option<FrameRecord>)>> {
        let Some(sample) = track.samples.first() else {
            return Ok(None);
        };
        let label = self.label(track, sample)?;
        let agrees =
            |record: &FrameRecord| track.samples.len() == 1 && record.label.for_tmcd() == label;
        let record = self.movie.record().and_then(Result::ok).filter(agrees);
        Ok(Some((record.map_or(label, |record| record.label), record)))
    }

    /// Whether its first frame has our SEI.
    pub fn has_frame_records(&self) -> Result<bool> {
        let first = self
            .movie
            .video()
            .filter(|_| self.can_carry_sei())
            .and_then(|video| video.chunk_offsets().next());
        let head = first
            .map(|offset| read_at(&self.file, offset.min(self.size), 4096))
            .transpose()?
            .unwrap_or_default();
        // After the message's type and size, which our box in the index does not have.
        Ok(head
            .windows(18)
            .any(|bytes| bytes[0] == 5 && bytes[2..] == FrameRecord::UUID))
    }

    pub fn can_carry_sei(&self) -> bool {
        let format = self.movie.video().map(|video| video.format());
        format.is_some_and(|format| {
            codec::find(|names| names.sample_entries.contains(&&format)).is_some()
        })
    }
}

fn read_at(mut file: &File, offset: u64, length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}
