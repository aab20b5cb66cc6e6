//! From frame numbers to dates and labels, and back.

mod day;
mod frame;
mod jam;
mod label;
mod label_run;
mod label_text;
mod moment;
mod timeline;

pub use day::TimecodeDay;
pub use frame::Frame;
pub use jam::{DailyJam, Jam};
pub use label::{Label, MediaIndex};
pub use moment::Moment;
pub use timeline::Timeline;

pub(crate) use frame::Edges;
pub(crate) use label_text::write_digits;
