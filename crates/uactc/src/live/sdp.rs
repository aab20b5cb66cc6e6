//! The flows that an SDP file describes (RFC 8866).

use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::address::Address;

const LONGEST: u64 = 1 << 16;

/// Those of ST 2110-40 or, without any, the first transport stream. `None` if it is no SDP file.
pub fn addresses(path: &Path) -> Result<Option<Vec<Address>>> {
    let mut bytes = Vec::new();
    // Whoever reads it as a recording says what is wrong with it.
    let _ = std::fs::File::open(path).and_then(|file| file.take(LONGEST).read_to_end(&mut bytes));
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    if !text.trim_start().starts_with("v=0") {
        return Ok(None);
    }
    let text = text
        .split(['\r', '\n'])
        .map(str::trim)
        .collect::<Vec<_>>()
        .join("\n");
    let mut sections = text.split("\nm=");
    let session = sections.next().unwrap_or_default();
    let having = |encoding: &str| -> Vec<&str> {
        sections
            .clone()
            .filter(|section| section.to_ascii_lowercase().contains(encoding))
            .collect()
    };
    let mut wanted = having("smpte291/");
    if wanted.is_empty() {
        wanted.extend(
            having("mp2t/")
                .into_iter()
                .chain(having("rtp/avp 33"))
                .next(),
        );
    }
    ensure!(
        !wanted.is_empty(),
        "{} describes neither ST 2110-40 nor a transport stream",
        path.display()
    );
    let address = |section: &&str| {
        address(section, session)
            .with_context(|| format!("{} gives a flow no IP address and port", path.display()))
    };
    wanted.iter().map(address).collect::<Result<_>>().map(Some)
}

/// `section` starts after its `m=`.
fn address(section: &str, session: &str) -> Option<Address> {
    let line = |start: &str| {
        section
            .lines()
            .chain(session.lines())
            .find_map(|line| line.strip_prefix(start))
    };
    let word = |line: &str, place: usize| {
        line.split_whitespace()
            .nth(place)?
            .split('/')
            .next()
            .map(str::to_owned)
    };
    let ip: IpAddr = word(line("c=")?, 2)?.parse().ok()?;
    let source = line("a=source-filter:")
        .filter(|filter| filter.contains("incl"))
        .and_then(|filter| word(filter, 4)?.parse().ok());
    Some(Address {
        local: SocketAddr::new(ip, word(section, 1)?.parse().ok()?),
        source,
        interface: Ipv4Addr::UNSPECIFIED,
    })
}
