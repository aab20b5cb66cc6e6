//! Sends and receives ST 2110-40, which carries ANC packets in RTP as RFC 8331 specifies.
//!
//! [`Payload`] is the wire layout, and [`Sender`] wraps it in RTP. [`Receiver`] puts packets back
//! in order and gathers them into a [`Unit`] for each frame or field. [`Framer`] then finds the
//! frame rate, and the frame to which each field belongs.

mod framer;
mod payload;
mod receiver;
mod sender;
mod sequence;
mod sources;

pub use framer::Framer;
pub use payload::{Payload, is_plausible};
pub use receiver::{Losses, Receiver, Unit};
pub use sender::Sender;
