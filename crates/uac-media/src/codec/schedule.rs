//! When each frame is shown: by its timestamp or, without one, by its order and its fields.

use std::cmp::Ordering;

use uac_timecode::{FrameRecord, Interval};

use super::{Picture, VideoStream};
use crate::rules::display_order::DisplayOrder;
use crate::rules::frame_rate::FrameRate;

/// A frame as its codec and its container describe it.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    pub picture: Picture,
    pub pts: Option<Interval>,
    /// The stream's own.
    pub frame_rate: Option<FrameRate>,
}

impl CodedFrame {
    /// The frames among a sample's pictures. Only the first picture has the timestamp.
    pub fn all_of(
        mut pictures: Vec<Picture>,
        stream: &dyn VideoStream,
        mut pts: Option<Interval>,
    ) -> impl Iterator<Item = Self> + use<> {
        let frame_rate = stream.frame_rate();
        // Before a stream's headers, a second field cannot be told from a frame. A picture that has no
        // timestamp of its own could not be placed either, so it is left out.
        if pts.is_some() && pictures.iter().all(|picture| picture.fields.is_none()) {
            pictures.truncate(1);
        }
        (pictures.into_iter().map(move |picture| Self {
            picture,
            pts: pts.take(),
            frame_rate,
        }))
        .filter(|frame| !frame.picture.is_second_field)
    }

    pub fn record(&self) -> Option<FrameRecord> {
        self.picture.record.clone()?.ok()
    }

    /// A first field stands for its frame.
    pub fn fields(&self) -> i64 {
        self.picture.fields.unwrap_or(2).max(2).into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Place {
    pts: Option<Interval>,
    order: (u64, i64),
}

impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(match self.pts.zip(other.pts) {
            Some((own, other)) => own.cmp(&other),
            None => self.order.cmp(&other.order),
        })
    }
}

/// Takes frames in decoding order, each with a tag, and gives them in display order.
pub struct Schedule<T> {
    order: DisplayOrder<Place, (CodedFrame, T)>,
    /// The last timestamp shown, and the fields since.
    anchor: Interval,
    fields: i64,
}

impl<T> Default for Schedule<T> {
    fn default() -> Self {
        Self {
            order: DisplayOrder::default(),
            anchor: Interval::ZERO,
            fields: 0,
        }
    }
}

impl<T> Schedule<T> {
    pub fn push(&mut self, frame: CodedFrame, tag: T) {
        let (pts, order) = (frame.pts, frame.picture.order);
        self.order.push(Place { pts, order }, (frame, tag));
    }

    /// The next frame, if more than `depth` are held. Its `pts` is filled in where there is a `rate`.
    pub fn pop(&mut self, depth: usize, rate: Option<FrameRate>) -> Option<(CodedFrame, T)> {
        let (mut frame, tag) = (self.order.held() > depth).then(|| self.order.pop_any())??;
        if let Some(pts) = frame.pts {
            (self.anchor, self.fields) = (pts, 0);
        }
        frame.pts = frame
            .pts
            .or(rate.map(|rate| self.anchor + rate.fields(self.fields)));
        self.fields += frame.fields();
        Some((frame, tag))
    }
}
