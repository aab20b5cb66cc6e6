//! From an instant to an ST 12-2 packet with the core crate alone, as a device without GStreamer
//! would do it.

use uac_timecode::{AtcPacket, AtcType, BinaryGroups, CodeWord, LeapTable, Moment, Timeline};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let zone = jiff::tz::TimeZone::get("America/New_York")?;
    let mut timeline = Timeline::new("29.97".parse()?, zone.into(), LeapTable::built_in());
    let frame = "2024-07-01T16:34:56.25Z"
        .parse::<Moment>()?
        .frame(&mut timeline)?;
    println!("{} {} {}", frame.day, frame.label, frame.local.offset);

    let word = CodeWord::for_frame(&frame, BinaryGroups::default())?;
    println!("code word {:016X}", word.0);

    let atc_type = AtcType::Vitc1;
    println!("{:03X?}", AtcPacket { atc_type, word }.to_anc(9).words());
    Ok(())
}
