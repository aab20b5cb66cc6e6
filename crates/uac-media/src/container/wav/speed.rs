//! Holds the timecode rate that a recorder states in iXML and in `bext`.

use uac_timecode::Rate;

/// Holds a frame rate and a separate drop-frame flag. A [`Rate`] is not enough, because recorders also
/// offer "30 drop frame". That setting counts exactly 30 frames a second with drop-frame labels, for sound
/// that is to be slowed to 29.97 later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Speed {
    /// Samples are turned into frames at this rate.
    pub frames: Rate,
    pub is_drop_frame: bool,
}

impl Speed {
    pub fn of(rate: Rate) -> Self {
        Self {
            frames: rate,
            is_drop_frame: rate.is_drop_frame(),
        }
    }

    pub fn label_rate(self) -> Rate {
        let slowed = Rate::new(self.frames.base(), self.frames.multiplier(), true)
            .map(|rate| rate.with_drop_frame(true));
        match slowed {
            Ok(rate) if self.is_drop_frame && rate.is_drop_frame() => rate,
            _ => self.frames.with_drop_frame(false),
        }
    }

    /// Says whether this is the "30 drop frame" setting or a multiple of it. Such a setting counts a whole
    /// number of frames a second, but gives them drop-frame labels.
    pub fn is_pulled_up(self) -> bool {
        self.label_rate().fraction() != self.frames.fraction()
    }
}
