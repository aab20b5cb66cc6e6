//! Getting at what is inside each kind of file.

pub mod demux;
pub mod ltc;
pub mod mp4;
pub mod pipeline;
pub mod raw;
pub mod transport;

use uac_timecode::h26x::{CodedStream, Picture};
use uac_timecode::{FrameRecord, Interval, Label, Rate};

/// No coded picture comes near this.
pub const LONGEST_PICTURE: usize = 64 << 20;

/// A frame of H.264 or H.265.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    pub picture: Picture,
    pub pts: Option<Interval>,
    /// The container's, else the stream's own.
    pub frame_rate: Option<(u32, u32)>,
}

impl CodedFrame {
    /// The frames in some bytes of a stream, of which only the first has the timestamp.
    pub fn all_in(
        bytes: &[u8],
        stream: &mut CodedStream,
        mut pts: Option<Interval>,
        frame_rate: Option<(u32, u32)>,
    ) -> Vec<Self> {
        let frames = stream
            .read(bytes)
            .into_iter()
            .filter(|picture| !picture.is_second_field);
        let frame_rate = frame_rate.or(stream.frame_rate());
        frames
            .map(|picture| Self {
                picture,
                pts: pts.take(),
                frame_rate,
            })
            .collect()
    }

    pub fn rate(&self) -> Option<Rate> {
        let (numerator, denominator) = self.frame_rate?;
        Rate::from_fraction(numerator, denominator).ok()
    }

    pub fn record(&self) -> Option<FrameRecord> {
        self.picture.record.clone()?.ok()
    }

    pub fn label(&self) -> Option<Label> {
        self.record()
            .map(|record| record.label)
            .or_else(|| self.picture.timestamp?.label(self.rate()))
    }
}

/// Puts frames that come in decoding order into the order in which they are shown.
pub struct Reorderer<K, T>(Vec<(K, T)>);

impl<K: Ord, T> Reorderer<K, T> {
    /// Twice what any codec holds back.
    const DEPTH: usize = 32;

    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Takes a frame, and gives the earliest if none can come before it any more.
    pub fn push(&mut self, key: K, item: T) -> Option<T> {
        let place = self.0.partition_point(|(other, _)| *other <= key);
        self.0.insert(place, (key, item));
        (self.0.len() > Self::DEPTH).then(|| self.0.remove(0).1)
    }

    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        self.0.drain(..).map(|(_, item)| item)
    }
}
