//! Works out when each frame is shown. A frame without a timestamp is timed by its place in display order
//! and by the number of fields shown before it.

use std::cmp::Ordering;

use uac_timecode::{FrameRecord, Interval};

use super::{Picture, VideoStream};
use crate::rules::display_order::DisplayOrder;
use crate::rules::frame_rate::FrameRate;

/// Holds what is known about one frame, both from the coded stream and from the container.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    pub picture: Picture,
    pub pts: Option<Interval>,
    /// This is the frame rate that the coded stream itself states.
    pub frame_rate: Option<FrameRate>,
}

impl CodedFrame {
    /// Returns one frame for each of `pictures`, except for second fields. The pictures all come from one
    /// sample of the container. Only the first picture gets the sample's timestamp, `pts`.
    pub fn all_of(
        mut pictures: Vec<Picture>,
        stream: &dyn VideoStream,
        mut pts: Option<Interval>,
    ) -> impl Iterator<Item = Self> + use<> {
        let frame_rate = stream.frame_rate();
        // If the stream's headers have not been read yet (`fields` is `None`), keep only the sample's first
        // picture. Any further picture could be either a second field or a new frame, and has no timestamp of
        // its own, so there is no way to tell when it is shown.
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

    /// Returns the number of field periods for which the frame is shown. If the picture is only the first
    /// field of a frame, the result covers the whole frame, and so is 2.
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

/// Takes frames in decoding order, and returns them in display order. The caller can attach a value of type
/// `T` (a tag) to each frame.
pub struct Schedule<T> {
    order: DisplayOrder<Place, (CodedFrame, T)>,
    /// A frame without a timestamp is timed from the last frame before it, in display order, that had one.
    /// `anchor` is the timestamp of that earlier frame, and `fields` counts the field periods since `anchor`.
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

    /// Returns the next frame to be shown, if more than `depth` frames are held. A missing `pts` is filled
    /// in if `rate` is known.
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
