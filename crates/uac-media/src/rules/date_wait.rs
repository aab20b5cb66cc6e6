//! One code word has the date or the UTC offset, not both. Where waiting costs nothing, frames wait
//! for the words that give them their instants.

use uac_timecode::{Reader, Reading, Sighting};

/// A frame that can wait.
pub trait Undated {
    /// Its code word, and what has been made of that.
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)>;
}

impl Undated for (Sighting, Option<Reading>) {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        Some((self.0, &mut self.1))
    }
}

#[derive(Debug)]
pub struct DateWait<T>(Vec<T>);

impl<T> Default for DateWait<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Undated> DateWait<T> {
    /// Takes a frame, and says whether later words may tell more of it.
    pub fn hold(&mut self, mut frame: T) -> bool {
        let reading = frame.word().map(|(_, reading)| *reading);
        self.0.push(frame);
        reading
            .flatten()
            .is_none_or(|reading| reading.is_incomplete())
    }

    pub fn held(&self) -> &[T] {
        &self.0
    }

    /// What was held, with all that `reader` has learned since. The frames before `from` are another
    /// stream's, and stay as they are.
    pub fn release(&mut self, reader: &Reader, from: usize) -> Vec<T> {
        if self.0.len() > from + 1 {
            reader.read_back(self.0[from..].iter_mut().filter_map(Undated::word));
        }
        std::mem::take(&mut self.0)
    }
}
