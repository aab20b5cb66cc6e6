//! Matroska, whose streams GStreamer reads and writes.

use std::io::Read;
use std::path::Path;

use anyhow::Result;
use uac_timecode::UtcTime;

use super::{Container, Unread};
use crate::account::Account;
use crate::input::Input;
use crate::listing::Listing;
use crate::stamping::{Method, StampOptions};

const DEMUXER: Option<&str> = Some("matroskademux");

pub struct Matroska;

impl Container for Matroska {
    fn name(&self) -> &'static str {
        "Matroska"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mkv"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(&[0x1A, 0x45, 0xDF, 0xA3])
    }

    fn list(&self, input: &mut Input, _: &mut Listing<'_>) -> Result<Unread> {
        input.open_again()?;
        Ok(Unread {
            demuxer: DEMUXER,
            ..Unread::AUDIO
        })
    }

    fn prepare(&self, input: Input, _: &StampOptions) -> Result<(Account, Method)> {
        check_is_whole(&input.path)?;
        let account = Account {
            creation_time: date(&input.path)?,
            demuxer: DEMUXER,
            ..Account::default()
        };
        Ok((account, Method::RemuxMatroska))
    }
}

/// `matroskademux` ends a file that is cut short as if it were whole.
fn check_is_whole(path: &Path) -> Result<()> {
    const SEGMENT_WITH_8_BYTE_SIZE: [u8; 5] = [0x18, 0x53, 0x80, 0x67, 0x01];
    const UNKNOWN: u64 = (1 << 56) - 1;
    let mut head = Vec::new();
    std::fs::File::open(path)?
        .take(128)
        .read_to_end(&mut head)?;
    let size = head
        .windows(12)
        .find_map(|bytes| bytes.strip_prefix(&SEGMENT_WITH_8_BYTE_SIZE));
    let size = size
        .into_iter()
        .flatten()
        .fold(0, |size, byte| size << 8 | u64::from(*byte));
    anyhow::ensure!(
        size == UNKNOWN || size <= std::fs::metadata(path)?.len(),
        "it is cut short"
    );
    Ok(())
}

/// The DateUTC element, which `matroskademux` keeps to itself. It is in the first few kilobytes.
fn date(path: &Path) -> Result<Option<UtcTime>> {
    const ID_AND_SIZE: [u8; 3] = [0x44, 0x61, 0x88];
    const CLUSTER: [u8; 4] = [0x1F, 0x43, 0xB6, 0x75];
    const NANOS_FROM_1970_TO_2001: i64 = 978_307_200_000_000_000;
    let mut head = Vec::new();
    std::fs::File::open(path)?
        .take(1 << 14)
        .read_to_end(&mut head)?;
    let before_the_media = head
        .windows(11)
        .take_while(|window| !window.starts_with(&CLUSTER));
    let nanos = before_the_media
        .filter_map(|window| window.strip_prefix(&ID_AND_SIZE)?.try_into().ok())
        .map(i64::from_be_bytes)
        .next();
    // Zero is Matroska's own placeholder.
    let time = nanos
        .filter(|nanos| *nanos != 0)
        .and_then(|nanos| nanos.checked_add(NANOS_FROM_1970_TO_2001));
    Ok(time
        .map(UtcTime::from_unix_nanos)
        .filter(|time| time.day().is_ok()))
}
