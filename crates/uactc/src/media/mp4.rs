//! Finding the index of a MOV or MP4 file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uac_timecode::Label;
use uac_timecode::mp4::{BoxHeader, Movie, TimecodeSample, TimecodeTrack};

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
    pub fn open(mut file: File) -> Result<Self> {
        let size = file.metadata()?.len();
        let (mut start, mut index, mut is_quicktime, mut damage) = (0, None, true, None);
        // Fewer bytes than a header are padding.
        while size - start >= 8 && damage.is_none() {
            let head = read_at(&mut file, start, 16)?;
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
            &mut file,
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

    pub fn sample_bytes(&mut self, sample: &TimecodeSample) -> Result<[u8; 4]> {
        let bytes = read_at(&mut self.file, sample.offset.min(self.size), 4)?;
        bytes
            .try_into()
            .ok()
            .context("a timecode sample lies past its end")
    }

    pub fn first_label(&mut self, track: &TimecodeTrack) -> Result<Option<Label>> {
        let label =
            |sample: &TimecodeSample| Ok(track.label(self.sample_bytes(sample)?, sample.skipped));
        track.samples.first().map(label).transpose()
    }

    /// Whether its first frame has our SEI.
    pub fn has_frame_records(&mut self) -> Result<bool> {
        let first = self
            .movie
            .video()
            .filter(|_| self.has_h26x())
            .and_then(|video| video.chunk_offsets().next());
        let head = first
            .map(|offset| read_at(&mut self.file, offset.min(self.size), 4096))
            .transpose()?
            .unwrap_or_default();
        // After the message's type and size, which our box in the index does not have.
        Ok(head
            .windows(18)
            .any(|bytes| bytes[0] == 5 && bytes[2..] == uac_timecode::FrameRecord::UUID))
    }

    pub fn has_h26x(&self) -> bool {
        self.movie
            .video()
            .is_some_and(|video| matches!(&video.format(), b"avc1" | b"avc3" | b"hvc1" | b"hev1"))
    }
}

fn read_at(file: &mut File, offset: u64, length: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}
