//! Converts frame numbers to dates and labels, and back.
//!
//! A [`Label`] is hh:mm:ss:ff at a rate, and a [`TimecodeDay`] says on which frame a date starts. A
//! [`Timeline`] joins the two into a [`Frame`]. To do so it finds a `LabelRun`, which is a run of frames
//! whose labels count on without a break. Under a [`DailyJam`], the runs follow ST 2059-1 instead of the
//! UTC-aligned count. [`Moment`] parses a written time, which a timeline can then look up.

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
