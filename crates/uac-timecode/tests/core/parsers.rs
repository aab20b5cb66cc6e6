//! No input makes a parser panic, and what one accepts is written back the same.

use proptest::prelude::*;

use crate::*;

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn text(text in "(ptp:|[0-9]{4}-[01]?[0-9]-[0-3]?[0-9][T ])?([0-9]{1,3}[:;.,/ +-]){0,4}[0-9]{0,21}(df|Z|é|\u{2212}1)?") {
        let mut timeline = timeline("59.94", "America/Santiago");
        if let Ok(rate) = text.parse::<Rate>() {
            prop_assert_eq!(rate.to_string().parse::<Rate>().unwrap().fraction(), rate.fraction());
        }
        if let Ok(label) = Label::parse(&text, timeline.rate()) {
            prop_assert_eq!(Label::parse(&label.to_string(), timeline.rate()), Ok(label));
        }
        if let Ok(frame) = text.parse().and_then(|moment: Moment| moment.frame(&mut timeline)) {
            prop_assert_eq!(timeline.find(frame.day, frame.label, Some(frame.local.offset)), Ok(frame));
        }
    }

    #[test]
    fn leap_file(place in 0..NEGATIVE_LEAP_LIST.len(), text in "[0-9#@$h \n]{1,25}") {
        let mut list = NEGATIVE_LEAP_LIST.to_owned();
        list.insert_str(place, &text);
        if let Ok(table) = LeapTable::parse(&list) {
            prop_assert_eq!(table, negative_leaps());
        }
    }

    #[test]
    fn anc(mut bytes in prop::collection::vec(prop_oneof![Just(0), any::<u8>()], 8..400)) {
        for packet in st2038::read(&bytes).flatten() {
            let mut again = Vec::new();
            st2038::write(&packet, &mut again);
            prop_assert_eq!(st2038::read(&again).next(), Some(Ok(packet)));
        }
        let length = (bytes.len() as u16 - 8).to_be_bytes();
        bytes.splice(2..5, [length[0], length[1], bytes[4] % 3]);
        if let Ok(payload) = rfc8331::Payload::parse(&bytes) {
            prop_assert_eq!(rfc8331::Payload::parse(&payload.to_bytes().unwrap()), Ok(payload));
        }
    }

    #[test]
    fn code_words(
        rate in prop::sample::select(all_rates()),
        words in prop::collection::vec((any::<u64>(), prop_oneof![any::<i64>(), -99_000_000..99_000_000_i64]), 8),
    ) {
        let mut reader = Reader::new(LeapTable::built_in()).assume_uac(true).zone(Some(zone("Asia/Tokyo")));
        for (bits, timestamp) in words {
            // Mostly decimal digits, so that the reader gets past the address.
            let word = CodeWord(bits & 0xFDF7_FBF7_FBF7_FDF7);
            let sighting = Sighting::new(word, Some(Interval::from_nanos(timestamp)), Some(rate));
            if let Ok(Some(reading)) = reader.read(sighting) {
                prop_assert_eq!(CodeWord::from_label(reading.label).0 & 0x030F_070F_070F_030F, word.0 & 0x030F_070F_070F_030F);
            }
        }
    }
}

type Exercise = fn(&[u8]);

const EXERCISES: [(&str, Exercise); 9] = [
    ("text", exercise::text),
    ("leap_file", exercise::leap_file),
    ("anc", exercise::anc),
    ("rtp", exercise::rtp),
    ("ptp", exercise::ptp),
    ("sei", exercise::sei),
    ("mp4", exercise::mp4),
    ("containers", exercise::containers),
    ("ltc", exercise::ltc),
];

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn damaged_seeds(
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![Just(0), Just(0xFF), any::<u8>()]), 0..8),
        cut in prop::option::weighted(0.2, any::<prop::sample::Index>()),
    ) {
        for (name, exercise) in EXERCISES {
            for seed in std::fs::read_dir(format!("tests/seeds/{name}")).unwrap() {
                let mut bytes = std::fs::read(seed.unwrap().path()).unwrap();
                for (place, byte) in &edits {
                    *place.get_mut(&mut bytes) = *byte;
                }
                bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
                exercise(&bytes);
            }
        }
    }
}
