//! Which LTC words `ltc::Receiver` believes.

use crate::*;

fn words(
    rate_text: &str,
    zone: &str,
    start: &str,
    groups: BinaryGroups,
    count: i64,
) -> Vec<CodeWord> {
    let mut timeline = timeline(rate_text, zone);
    let first = at(&mut timeline, start).number;
    let word =
        |count| CodeWord::for_frame(&timeline.frame(first + count).unwrap(), groups).unwrap();
    (0..count).map(word).collect()
}

fn at_ten(count: i64) -> Vec<CodeWord> {
    words(
        "25",
        "+01:00",
        "2026-12-20 10:00:00:00",
        BinaryGroups::default(),
        count,
    )
}

fn with_application_data() -> BinaryGroups {
    BinaryGroups::St262 {
        binding: BindingCode::default(),
        application: Some(ApplicationData(0x1234)),
    }
}

/// Returns the words that are believed, each with its place among those sent, and how many were dropped.
fn receive_at(
    rate: Rate,
    sent: &[CodeWord],
    corrects_polarity: bool,
) -> (Vec<(usize, ltc::Word)>, u64) {
    let (mut encoder, mut receiver) = (
        ltc::Encoder::new(48_000, 8000).unwrap(),
        ltc::Receiver::new(48_000).unwrap(),
    );
    let mut heard = Vec::new();
    for (count, word) in (0..).zip(sent) {
        let (mut levels, given, end) = (Vec::new(), heard.len(), rate.duration(count + 1));
        encoder.word(
            word.ltc_bytes(rate.base(), corrects_polarity),
            rate.duration(count),
            end,
            &mut levels,
        );
        receiver.push(
            &Vec::from_iter(levels.iter().map(|level| *level as i16)),
            &mut heard,
        );
        assert!(
            heard[given..]
                .iter()
                .all(|word: &ltc::Word| end - word.start <= ltc::Receiver::LATENCY)
        );
    }
    receiver.finish(&mut heard);
    let placed = heard
        .into_iter()
        .map(|word| (rate.nearest_frames(word.start) as usize, word));
    (placed.collect(), receiver.dropped())
}

fn believed(rate_text: &str, sent: &[CodeWord]) -> (Vec<CodeWord>, u64) {
    let (heard, dropped) = receive_at(rate(rate_text), sent, false);
    (heard.iter().map(|(_, word)| word.word).collect(), dropped)
}

#[test]
fn no_two_neighbouring_bits_of_any_word_make_a_wrong_label_date_or_offset() {
    let clean = at_ten(24);
    // The colour frame flag, the polarity bit and the page of application data tell no time.
    let tells_time =
        |word: CodeWord| (word.binary_groups() >> 29 != 4).then_some(word.0 & !(1 << 11 | 1 << 59));
    for place in [0, 1, 2, 3, 4, 5, 12, 13, 22, 23] {
        for bit in 0..63 {
            let mut sent = clean.clone();
            sent[place].0 ^= 3 << bit;
            let (heard, _) = receive_at(rate("25"), &sent, false);
            assert!(heard.len() >= 21, "word {place}, bit {bit}");
            for (index, heard) in heard {
                assert_eq!(
                    heard.word.address(),
                    clean[index].address(),
                    "word {place}, bit {bit}"
                );
                let is_right = tells_time(heard.word)
                    .is_none_or(|bits| Some(bits) == tells_time(clean[index]));
                assert!(
                    is_right && heard.rate == rate("25"),
                    "word {place}, bit {bit}: {heard:?}"
                );
            }
        }
    }
}

#[test]
fn three_date_words_in_a_row_with_the_same_error_are_dropped_and_counted() {
    let clean = at_ten(40);
    let mut sent = clean.clone();
    let dates = sent[15..]
        .iter_mut()
        .filter(|word| word.binary_groups() >> 29 == 2);
    for word in dates.take(3) {
        word.0 ^= 1 << 30;
    }
    let undamaged = sent
        .iter()
        .zip(&clean)
        .filter(|(sent, clean)| sent == clean);
    assert_eq!(
        believed("25", &sent),
        (undamaged.map(|(word, _)| *word).collect(), 3)
    );
}

#[test]
fn two_equal_errors_at_the_start_begin_no_run() {
    let mut sent = at_ten(20);
    let dates = sent
        .iter_mut()
        .filter(|word| word.binary_groups() >> 29 == 2);
    for word in dates.take(2) {
        word.0 ^= 1 << 30;
    }
    let (heard, dropped) = believed("25", &sent);
    assert!(heard.iter().all(|word| at_ten(20).contains(word)));
    assert_eq!((heard.len(), dropped), (18, 2));
}

#[test]
fn a_cut_or_a_splice_at_any_phase_of_the_multiplex_loses_no_word() {
    for groups in [
        BinaryGroups::default(),
        with_application_data(),
        BinaryGroups::St309,
    ] {
        let first = words("25", "+01:00", "2026-12-20 10:00:00:00", groups, 70);
        for (zone, start) in [
            ("+01:00", "2026-12-21 10:00:00:00"),
            ("-05:00", "2026-12-20 10:00:00:00"),
            ("+01:00", "2026-12-20 15:00:00:07"),
        ] {
            let second = words("25", zone, start, groups, 70);
            for cut in 24..48 {
                let sent = [&first[cut % 12..cut], &second[cut..]].concat();
                assert_eq!(
                    believed("25", &sent),
                    (sent, 0),
                    "{groups:?} {zone} {start} {cut}"
                );
            }
        }
    }
}

#[test]
fn midnight_and_a_change_of_dst_lose_no_word_even_next_to_an_end() {
    for (rate, zone, start, firsts) in [
        ("25", "+01:00", "2026-12-20T22:59:59.6Z", 0..12),
        ("29.97", "UTC", "2026-12-20T23:59:59.7Z", 0..12),
        // The decoder needs three words on each side of a jump in the labels.
        ("25", "Europe/Berlin", "2026-03-29T00:59:59.6Z", 5..8),
    ] {
        let all = words(rate, zone, start, BinaryGroups::default(), 20);
        for first in firsts {
            let sent = all[first..first + 8].to_vec();
            assert_eq!(believed(rate, &sent), (sent, 0), "{start} {first}");
        }
    }
    let undated = words(
        "25",
        "UTC",
        "2026-12-20T23:59:59.88Z",
        BinaryGroups::User(0),
        6,
    );
    assert_eq!(believed("25", &undated), (undated, 0));
}

#[test]
fn user_bits_that_change_in_every_word_come_through() {
    let mut random = fastrand::Rng::with_seed(19);
    let label = |count| Label::from_count(count, rate("30"));
    let sent = Vec::from_iter(
        (0..200)
            .map(|count| CodeWord::for_undated(label(count), BinaryGroups::User(random.u32(..)))),
    );
    assert_eq!(believed("30", &sent), (sent, 0));
}

#[test]
fn an_st_309_date_with_the_polarity_bit_is_not_taken_for_another_rate() {
    let sent = words(
        "25",
        "UTC",
        "2026-12-20 10:00:00:00",
        BinaryGroups::St309Mjd(LocalOffset::default()),
        50,
    );
    let (heard, dropped) = receive_at(rate("25"), &sent, true);
    assert_eq!((heard.len(), dropped), (50, 0));
    assert!(heard.iter().all(|(_, word)| word.rate == rate("25")));
}

#[test]
fn five_words_are_too_few() {
    assert_eq!(believed("25", &at_ten(5)), (Vec::new(), 5));
}

#[test]
fn audio_that_is_off_speed_loses_no_word_wherever_in_the_second_it_starts() {
    for (rate, heard_at) in [
        (rate("25"), 45_600),
        (rate("24"), 50_400),
        (rate("30"), 43_700),
    ] {
        for first in 14..30 {
            let (mut encoder, mut levels) = (ltc::Encoder::new(48_000, 8000).unwrap(), Vec::new());
            for count in 0..45 {
                let word = CodeWord::from_label(Label::from_count(first + count as u64, rate));
                encoder.word(
                    word.ltc_bytes(rate.base(), false),
                    rate.duration(count),
                    rate.duration(count + 1),
                    &mut levels,
                );
            }
            let (mut receiver, mut heard) = (ltc::Receiver::new(heard_at).unwrap(), Vec::new());
            receiver.push(
                &Vec::from_iter(levels.iter().map(|level| *level as i16)),
                &mut heard,
            );
            receiver.finish(&mut heard);
            assert_eq!(
                (heard.len(), receiver.dropped()),
                (45, 0),
                "{rate} from {first}"
            );
        }
    }
}
