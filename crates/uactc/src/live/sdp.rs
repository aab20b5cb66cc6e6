//! Reads the addresses of the flows that an SDP file describes (RFC 8866).

use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::address::Address;

const LONGEST: u64 = 1 << 16;
const FILTER: &str = "a=source-filter:";

/// Returns the addresses of the file's ST 2110-40 flows. If there are none, returns the address of one transport
/// stream. Returns `None` if the file is not an SDP file.
pub fn addresses(path: &Path) -> Result<Option<Vec<Address>>> {
    let mut bytes = Vec::new();
    // A read error is ignored here. The file is then tried as a recording, and that reader reports the error.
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

/// Returns the address of one flow. `section` is the text of a media section, without its leading `m=`.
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
    // The filters of a media section replace those of the session (RFC 4570, 3.1).
    let has_filters = section.lines().any(|line| line.starts_with(FILTER));
    let filters = if has_filters { section } else { session };
    Some(Address {
        local: SocketAddr::new(ip, word(section, 1)?.parse().ok()?),
        sources: filtered_sources(filters, "incl", ip),
        excluded: filtered_sources(filters, "excl", ip),
        interface: Ipv4Addr::UNSPECIFIED,
    })
}

/// Returns the senders that the `a=source-filter` lines of `section` list for `destination`. Only the lines
/// with the given `mode`, which is `incl` or `excl`, are used. A filter has the form
/// `MODE IN FAMILY DESTINATION SOURCE...`, and its destination may be `*`.
fn filtered_sources(section: &str, mode: &str, destination: IpAddr) -> Vec<IpAddr> {
    let mut sources: Vec<IpAddr> = Vec::new();
    for filter in section.lines().filter_map(|line| line.strip_prefix(FILTER)) {
        let words = Vec::from_iter(filter.split_whitespace());
        let [own_mode, _, _, own_destination, listed @ ..] = &words[..] else {
            continue;
        };
        let own_address = own_destination
            .split('/')
            .next()
            .and_then(|text| text.parse().ok());
        if own_mode.eq_ignore_ascii_case(mode)
            && (*own_destination == "*" || own_address == Some(destination))
        {
            sources.extend(
                listed
                    .iter()
                    .filter_map(|source| source.parse::<IpAddr>().ok()),
            );
        }
    }
    sources.retain(|source| source.is_ipv4() == destination.is_ipv4());
    sources.sort();
    sources.dedup();
    sources
}
