//! Tests of the public interface.

mod conventional;
mod conversions;
mod daily_jam;
mod days;
mod exercise;
mod leap_table;
mod ltc_receiver;
mod multiplex;
mod parsers;
mod ptp;
mod reader;
mod rtp;
mod text;
mod vectors;
mod wire;
mod zones;

use uac_timecode::*;

const NEGATIVE_LEAP_LIST: &str = include_str!("../vectors/negative-leap-seconds.list");
const MULTIPLIERS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32];

fn rate(text: &str) -> Rate {
    text.parse().unwrap()
}

fn zone(text: &str) -> Zone {
    match text.parse::<UtcOffset>() {
        Ok(offset) => offset.into(),
        Err(_) => jiff::tz::TimeZone::get(text).unwrap().into(),
    }
}

fn negative_leaps() -> LeapTable {
    LeapTable::parse(NEGATIVE_LEAP_LIST).unwrap()
}

fn timeline(rate_text: &str, zone_text: &str) -> Timeline {
    Timeline::new(rate(rate_text), zone(zone_text), LeapTable::built_in())
}

fn at(timeline: &mut Timeline, moment: &str) -> Frame {
    moment.parse::<Moment>().unwrap().frame(timeline).unwrap()
}

fn word(frame: &Frame) -> CodeWord {
    CodeWord::for_frame(frame, BinaryGroups::default()).unwrap()
}

/// Every base rate and way of counting, times every multiplier.
fn all_rates() -> Vec<Rate> {
    let mut rates = Vec::new();
    for base in ["23.976", "24", "25", "29.97df", "29.97ndf", "30"].map(rate) {
        for multiplier in MULTIPLIERS {
            let rate = Rate::new(base.base(), multiplier, base.is_fractional()).unwrap();
            rates.push(rate.with_drop_frame(base.is_drop_frame()));
        }
    }
    rates
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(124),
        failure_persistence: None,
        ..Default::default()
    }
}

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace()
        .map(|byte| u8::from_str_radix(byte, 16).unwrap())
        .collect()
}
