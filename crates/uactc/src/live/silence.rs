//! Notices when a live source, or one leg of it, has stopped sending. For example, each of the two network
//! paths of an ST 2022-7 stream is a leg.

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

pub struct SilenceWatch {
    limit: Duration,
    /// This lists when data last arrived on each leg of the source. Each UDP address that we listen on is a
    /// leg. A pipe or an SRT source has a single leg, whose address is `None`.
    last_heard: Vec<(Option<SocketAddr>, Instant)>,
}

impl SilenceWatch {
    pub fn new(limit: Duration, addresses: &[SocketAddr], now: Instant) -> Self {
        let mut last_heard: Vec<_> = addresses
            .iter()
            .map(|address| (Some(*address), now))
            .collect();
        if last_heard.is_empty() {
            last_heard.push((None, now));
        }
        Self { limit, last_heard }
    }

    pub fn note(&mut self, leg: Option<SocketAddr>, now: Instant) {
        for (address, heard) in &mut self.last_heard {
            if *address == leg || address.is_none() {
                *heard = now;
            }
        }
    }

    pub fn check(&self, now: Instant) -> io::Result<()> {
        let Some((address, _)) = self
            .last_heard
            .iter()
            .find(|(_, heard)| now - *heard >= self.limit)
        else {
            return Ok(());
        };
        let leg = address.map_or("it".into(), |address| address.to_string());
        Err(io::Error::other(format!(
            "{leg} has been silent for {:?} (--max-silence)",
            self.limit
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_silent_leg_is_named_while_the_other_sends() {
        let legs = ["192.0.2.1:5000", "192.0.2.2:5000"].map(|leg| leg.parse().unwrap());
        let (start, second) = (Instant::now(), Duration::from_secs(1));
        let mut watch = SilenceWatch::new(2 * second, &legs, start);
        watch.note(Some(legs[0]), start + second);
        assert!(watch.check(start + second).is_ok());
        let error = watch.check(start + 2 * second).unwrap_err().to_string();
        assert_eq!(
            error,
            "192.0.2.2:5000 has been silent for 2s (--max-silence)"
        );
    }
}
