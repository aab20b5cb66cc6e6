//! Drives each parser with any bytes. The seeded tests and the targets in `fuzz/` share these.

use uac_timecode::*;

fn record() -> FrameRecord {
    let label = Label::parse("23:59:60;01", "29.97".parse().unwrap()).unwrap();
    FrameRecord {
        label,
        word: CodeWord::from_label(label),
        dating: None,
    }
}

/// Pieces of up to 255 bytes, each after its length.
fn pieces(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first()?;
        let piece;
        (piece, bytes) = rest.split_at(rest.len().min((*length).into()));
        Some(piece)
    })
}

pub fn text(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let rate = text.parse().unwrap_or("59.94".parse::<Rate>().unwrap());
    let mut timeline = Timeline::new(rate, Zone::UTC, LeapTable::built_in());
    let _ = (
        text.parse::<Day>(),
        text.parse::<UtcOffset>(),
        text.parse::<PtpTime>(),
        text.parse::<DailyJam>(),
    );
    if let Ok(label) = Label::parse(&text, rate) {
        assert_eq!(Label::parse(&label.to_string(), rate), Ok(label));
    }
    if let Ok(frame) = text
        .parse()
        .and_then(|moment: Moment| moment.frame(&mut timeline))
    {
        assert_eq!(timeline.find(frame.day, frame.label, None), Ok(frame));
    }
}

pub fn leap_file(bytes: &[u8]) {
    if let Ok(table) = LeapTable::parse(&String::from_utf8_lossy(bytes)) {
        let time = PtpTime::from_nanos(1_500_000_000_000_000_000);
        assert_eq!(table.ptp(table.utc(time)), Ok(time));
    }
}

pub fn anc(bytes: &[u8]) {
    for packet in st2038::read(bytes).flatten() {
        let mut again = Vec::new();
        st2038::write(&packet, &mut again);
        let _ = AtcPacket::from_anc(&packet);
        assert_eq!(st2038::read(&again).next(), Some(Ok(packet)));
    }
    let mut reader = Reader::new(LeapTable::built_in()).assume_uac(true);
    for (word, frame) in bytes.as_chunks().0.iter().zip(0..) {
        let sighting = Sighting::new(
            CodeWord(u64::from_le_bytes(*word)),
            Some(Interval::from_millis(20 * frame)),
            "50".parse().ok(),
        );
        let _ = reader.read(sighting);
    }
}

pub fn rtp(bytes: &[u8]) {
    let (mut receiver, mut framer) = (
        rfc8331::Receiver::new(Interval::from_millis(100)),
        rfc8331::Framer::new(None),
    );
    for datagram in pieces(bytes) {
        rfc8331::is_plausible(datagram, datagram.len());
        let _ = receiver.push(datagram, ());
    }
    receiver.flush();
    let units = std::iter::from_fn(|| receiver.pop())
        .map(|unit| framer.push(unit))
        .count();
    assert_eq!(std::iter::from_fn(|| framer.pop(true)).count(), units);
}

pub fn ptp(bytes: &[u8]) {
    assert!(ptp::Message::parse(bytes).is_none() || bytes.len() >= 34);
}

pub fn sei(bytes: &[u8]) {
    for codec in [h26x::Codec::H264, h26x::Codec::H265] {
        let mut configured = h26x::CodedStream::new(codec);
        let _ = configured.configure(Some(bytes));
        for mut stream in [h26x::CodedStream::new(codec), configured] {
            for picture in stream.read(bytes) {
                picture
                    .timestamp
                    .and_then(|timestamp| timestamp.label(None));
                picture.record.and_then(|record| record.ok()?.frame(true));
            }
            let _ = stream.stamp(bytes, Some(record()), &mut Vec::new());
        }
    }
}

/// The contents of a `moov` box.
pub fn mp4(bytes: &[u8]) {
    let Ok(movie) = mp4::Movie::parse(bytes) else {
        return;
    };
    let _ = (
        movie.creation_time(),
        movie.record(),
        movie.video().map(|video| video.frame_rate()),
    );
    for track in movie.timecode_tracks().flatten() {
        track.label(
            [0xFF; 4],
            track.samples.first().map_or(0, |sample| sample.skipped),
        );
    }
    let end = 40 + bytes.len() as u64;
    if let Ok((stamped, _)) = movie.stamped(&record(), 32..end, 1 << 33, false) {
        let size = u32::from_be_bytes(*stamped.first_chunk().unwrap()) as usize;
        // An index at a limit may have grown past it.
        if let Ok(again) = mp4::Movie::parse(&stamped[8..size]) {
            assert_eq!(again.record(), Some(Ok(record())));
        }
    }
}

pub fn containers(bytes: &[u8]) {
    let _ = (
        mxf::header_size(bytes),
        mxf::timecode_runs(bytes),
        ts::PesHeader::parse(bytes),
    );
    let mut tables = ts::Tables::default();
    bytes
        .chunks(ts::PACKET_BYTES)
        .filter_map(ts::Packet::parse)
        .for_each(|packet| tables.push(&packet));
}

/// Each byte is the length of a level, so that a fuzzer can find its way to a word.
pub fn ltc(bytes: &[u8]) {
    let levels = bytes.iter().zip([9000, -9000].into_iter().cycle());
    let mut samples: Vec<i16> = levels
        .flat_map(|(length, level)| std::iter::repeat_n(level, usize::from(length % 16)))
        .collect();
    samples.extend(
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|pair| i16::from_le_bytes(*pair)),
    );
    let (mut decoder, mut words) = (ltc::Decoder::new(16_000).unwrap(), Vec::new());
    samples
        .chunks(1000)
        .for_each(|samples| decoder.push(samples, &mut words));
    decoder.finish(&mut words);
    assert!(
        words.is_sorted_by_key(|word| word.start)
            && words.iter().all(|word| word.word.address().is_ok())
    );
}
