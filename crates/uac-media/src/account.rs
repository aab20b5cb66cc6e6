//! What a file says of its own rate and start.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use uac_timecode::{Interval, Label, LocalOffset, UtcTime};

use crate::codec::CodedFrame;
use crate::rules::display_order::{FirstShown, REORDER_DEPTH};
use crate::rules::frame_rate::FrameRate;

/// Enough to hold the first frame shown, and to measure a rate.
const OPENING_FRAMES: usize = 80;

#[derive(Clone, Debug, Default)]
pub struct Account {
    /// The mean, if it varies.
    pub frame_rate: Option<FrameRate>,
    pub is_variable: bool,
    pub creation_time: Option<UtcTime>,
    /// Of the first frame shown.
    pub timecode: Option<Label>,
    /// The offset that an earlier stamping gave it.
    pub offset: Option<LocalOffset>,
    pub first_pts: Option<Interval>,
    /// The GStreamer element that gives its video, if that has not been read.
    pub demuxer: Option<&'static str>,
}

/// The first frames of a stream.
#[derive(Default)]
pub struct Opening(Vec<CodedFrame>);

impl Opening {
    pub fn push(&mut self, frames: impl IntoIterator<Item = CodedFrame>) -> ControlFlow<()> {
        self.0.extend(frames);
        match self.0.len() {
            ..OPENING_FRAMES => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }

    pub fn account(self) -> Result<Account> {
        let mut times: Vec<Interval> = self.0.iter().filter_map(|frame| frame.pts).collect();
        let mut first_shown = FirstShown::default();
        times
            .iter()
            .for_each(|pts| first_shown.push(*pts, None, None));
        let first = (self.0.iter().filter(|frame| frame.pts == first_shown.pts()))
            .min_by_key(|frame| frame.picture.order)
            .context("it has no H.264 or H.265 video, which alone can carry SEI")?;
        times.sort();
        if self.0.len() >= OPENING_FRAMES {
            // The last may lack neighbours that are still to be decoded.
            times.truncate(times.len().saturating_sub(REORDER_DEPTH));
        }
        let stated = self.0.iter().find_map(|frame| frame.frame_rate);
        let (frame_rate, is_variable) = FrameRate::from_timestamps(&times, stated);
        Ok(Account {
            frame_rate,
            is_variable,
            timecode: first.label(),
            offset: first.record().and_then(|record| Some(record.dating?.local)),
            first_pts: first.pts,
            ..Account::default()
        })
    }
}
