//! ST 2110-40: ANC packets in RTP, after RFC 8331.

mod framer;
mod payload;
mod receiver;
mod sender;
mod sequence;

pub use framer::Framer;
pub use payload::{Payload, is_plausible};
pub use receiver::{Losses, Receiver, Unit};
pub use sender::Sender;
