//! Lists the LTC in a file's audio.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::Result;
use uac_media::listing::{Carrier, Found, Listing, Words};
use uac_timecode::Sighting;

use crate::gstreamer::ltc::{self, Channel, Heard};

pub fn read(path: &Path, listing: &mut Listing<'_>) -> Result<()> {
    let mut streams = BTreeMap::<Channel, Words>::new();
    let outcome = ltc::listen(path, |heard| {
        if let Heard::Word(channel, word, time) = heard {
            let words = match streams.entry(channel) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => place.insert(Words::new(
                    format!("audio {} channel {}", channel.track, channel.number),
                    listing,
                )?),
            };
            let sighting = Sighting::new(word.word, Some(time), listing.rate.or(Some(word.rate)));
            words.add(
                sighting,
                vec![(Found::new(Carrier::Ltc, Some(time)), word.word)],
                listing,
            )?;
        }
        Ok(ControlFlow::Continue(()))
    });
    streams
        .values_mut()
        .try_for_each(|words| words.flush(listing))
        .and(outcome)
}
