use std::collections::VecDeque;

use super::Unit;
use crate::{Field, Rate, RateFinder, Sighting, Ticks};

/// At most this many frames or fields are held back while the frame rate is unknown. Once the limit is
/// reached, the best guess at the rate is used. The limit gives `RateFinder` enough frames to work with,
/// even if every held unit is a single field.
const MOST_HELD: usize = 64;

/// Finds a stream's frame rate, and works out which frame each field belongs to.
///
/// A `Unit` holds the ANC packets of one frame or field. If a unit's timecode does not state its rate, the
/// timecode cannot be read yet. The framer holds the unit until the RTP timestamps have shown the rate,
/// which usually takes one to four frames.
#[derive(Debug)]
pub struct Framer<T> {
    expected: Option<Rate>,
    finder: RateFinder,
    /// This is the timestamp of the last frame, or `None` if packets have been lost since that frame.
    last_frame: Option<Ticks>,
    /// While the rate is unknown, this pair says whether the last field was a first or a second field, and
    /// gives its timestamp. The pair is reset to `None` when packets are lost.
    last_field: Option<(Field, Ticks)>,
    /// This finder measures the timestamp steps between consecutive fields. If packets are lost in every
    /// frame, no step from frame to frame can be measured, and only the steps between fields show the rate.
    by_fields: RateFinder,
    last_first_field: Option<Ticks>,
    held: VecDeque<Unit<T>>,
}

impl<T> Framer<T> {
    /// Makes a framer. `rate` is the frame rate that the stream is said to have, if any.
    pub fn new(rate: Option<Rate>) -> Self {
        Self {
            expected: rate,
            finder: RateFinder::expecting(rate),
            last_frame: None,
            last_field: None,
            by_fields: RateFinder::default(),
            last_first_field: None,
            held: VecDeque::new(),
        }
    }

    /// Returns the frame rate, once it is known.
    pub fn rate(&self) -> Option<Rate> {
        self.finder.rate()
    }

    /// Takes the ANC packets of the next frame or field.
    pub fn push(&mut self, unit: Unit<T>) {
        if unit.starts_stream {
            self.finder = RateFinder::expecting(self.expected);
            self.by_fields = RateFinder::default();
        }
        if unit.follows_loss {
            (self.last_frame, self.last_field) = (None, None);
        }
        if let Some(field) = unit.field.filter(|_| self.rate().is_none())
            && let Some((other, then)) = self.last_field.replace((field, unit.timestamp))
            && other != field
        {
            self.by_fields.step(Ticks(2 * (unit.timestamp - then).0));
        }
        if unit.field != Some(Field::Second)
            && let Some(last) = self.last_frame.replace(unit.timestamp)
        {
            self.finder.step(unit.timestamp - last);
        }
        if self.rate().is_none()
            && let Some(rate) = Sighting::of_packets(unit.timecodes(), None, None)
                .and_then(|word| word.stated_rate())
        {
            self.finder = RateFinder::expecting(Some(rate));
        }
        self.held.push_back(unit);
    }

    /// Returns the next unit (the ANC packets of one frame or field) and the timestamp of its frame. Returns
    /// `None` while the unit has to wait until the frame rate is known. Set `is_end` at the end of the
    /// stream, so that no unit waits any longer.
    pub fn pop(&mut self, is_end: bool) -> Option<(Unit<T>, Ticks)> {
        if self.rate().is_none() && self.held.front()?.timecodes().next().is_some() {
            if !is_end && self.held.len() < MOST_HELD {
                return None;
            }
            if let Some(rate) = self
                .finder
                .best_guess()
                .or_else(|| self.by_fields.best_guess())
            {
                self.finder = RateFinder::expecting(Some(rate));
            }
        }
        let unit = self.held.pop_front()?;
        let half = self
            .rate()
            .map(|rate| Ticks::from(rate.duration(1)).0 / 2)
            .unwrap_or_default();
        let is_its_first_field =
            |first: &Ticks| (0..=half + 2).contains(&(unit.timestamp - *first).0);
        let frame = match unit.field {
            Some(Field::Second) => (self.last_first_field.filter(is_its_first_field))
                .unwrap_or(unit.timestamp - Ticks(half)),
            _ => *self.last_first_field.insert(unit.timestamp),
        };
        Some((unit, frame))
    }
}
