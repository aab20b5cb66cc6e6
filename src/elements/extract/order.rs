//! Sorts the frames' ANC into the order in which the frames are shown. A frame's ANC is released as soon
//! as no frame that is shown earlier can still arrive.

use uac_media::rules::display_order::{DisplayOrder, FirstShown, REORDER_DEPTH};
use uac_timecode::Interval;

/// This holds what is known about the stream when a frame arrives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub dts: Option<Interval>,
    /// This is the duration of a frame, or of a field if each field has its own buffer. It is `None` if
    /// the duration may vary.
    pub picture_duration: Option<Interval>,
    /// This is the reordering depth that the stream's parameter sets state: the greatest number of frames
    /// that can come before a picture in decoding order and after it in display order.
    pub reorder_depth: Option<usize>,
}

#[derive(Debug)]
pub struct ShownOrder<T> {
    waiting: DisplayOrder<Interval, T>,
    first: FirstShown,
    /// The last frame that was released had this timestamp.
    last: Option<Interval>,
    /// The segment starts at this timestamp.
    pub start: Option<Interval>,
}

impl<T> Default for ShownOrder<T> {
    fn default() -> Self {
        Self {
            waiting: DisplayOrder::default(),
            first: FirstShown::default(),
            last: None,
            start: None,
        }
    }
}

impl<T> ShownOrder<T> {
    pub fn push(&mut self, pts: Interval, frame: T) {
        self.first.push(pts, None, None);
        self.waiting.push(pts, frame);
    }

    pub fn pop(&mut self, stream: Progress) -> Option<T> {
        let pts = *self.waiting.earliest()?;
        let half = Interval::from_nanos(stream.picture_duration.unwrap_or_default().nanos() / 2);
        let is_next = match self.last {
            Some(last) => pts - last < half + half + half,
            None => {
                self.first.is_settled(None)
                    || self.start.is_some_and(|start| (pts - start).abs() <= half)
            }
        };
        let is_due = is_next
            || stream.dts.is_some_and(|dts| pts <= dts)
            || self.held() > stream.reorder_depth.unwrap_or(REORDER_DEPTH);
        is_due.then(|| self.pop_any())?
    }

    pub fn pop_any(&mut self) -> Option<T> {
        self.last = Some(*self.waiting.earliest()?);
        self.waiting.pop_any()
    }

    pub fn held(&self) -> usize {
        self.waiting.held()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_decoding_timestamps_a_frame_goes_once_it_is_the_next() {
        let (mut order, ms) = (ShownOrder::default(), Interval::from_millis);
        let stream = Progress {
            picture_duration: Some(ms(40)),
            reorder_depth: Some(2),
            ..Progress::default()
        };
        // Frame 5 is lost.
        let gone = [0, 3, 1, 2, 4, 6, 7, 8].map(|count| {
            order.push(ms(1000 + 40 * count), count);
            std::iter::from_fn(|| order.pop(stream)).collect::<Vec<_>>()
        });
        assert_eq!(
            gone,
            [&[][..], &[0], &[1], &[2, 3], &[4], &[], &[], &[6, 7, 8]]
        );
    }
}
