//! `uacltcenc` and `uacltcdec`, against libltc and through damage.

use gst::prelude::*;
use test_support::*;
use uac_timecode::{
    AtcPacket, BinaryGroups, CodeWord, LeapTable, Moment, Rate, Timeline, Zone, st2038,
};

use crate::rig::*;

const START: &str = "2016-12-31T23:59:59.5Z";
const AUDIO: &str = "audio/x-raw,format=S16LE,rate=48000,channels=1,layout=interleaved";
const ANC: &str = "meta/x-st-2038,alignment=frame,framerate=25/1";

fn encoded(frames: u32, rate: &str) -> String {
    format!(
        "{} ! uactimecodestamp start-time={START} ! uacancextract ! uacltcenc",
        test_source(frames, rate)
    )
}

fn words_from_start(rate: Rate, count: i64) -> Vec<CodeWord> {
    let mut timeline = Timeline::new(rate, Zone::UTC, LeapTable::built_in());
    let first = START
        .parse::<Moment>()
        .unwrap()
        .frame(&mut timeline)
        .unwrap()
        .number;
    let word = |count| {
        CodeWord::for_frame(
            &timeline.frame(first + count).unwrap(),
            BinaryGroups::default(),
        )
    };
    (0..count).map(word).map(Result::unwrap).collect()
}

fn output(description: &str) -> Vec<gst::Buffer> {
    let run = Run::new(&format!("{description} ! fakesink name=out"));
    let buffers = run.tap("out");
    run.play();
    buffers.try_iter().collect()
}

fn word_of(buffer: &gst::Buffer) -> CodeWord {
    let packet = st2038::read(&bytes_of(buffer)).next().unwrap().unwrap();
    AtcPacket::from_anc(&packet).unwrap().unwrap().word
}

fn samples(buffers: &[gst::Buffer]) -> Vec<i16> {
    let bytes: Vec<u8> = buffers.iter().flat_map(|buffer| bytes_of(buffer)).collect();
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|pair| i16::from_le_bytes(*pair))
        .collect()
}

#[test]
fn libltc_reads_ours_and_we_read_its_through_second_60() {
    let scratch = Scratch::default();
    scratch.run(&format!(
        "cc -o libltc {}/tests/libltc.c -lltc",
        repository().display()
    ));
    for text in ["24000/1001", "24/1", "25/1", "30000/1001", "30/1"] {
        let rate: Rate = text.parse().unwrap();
        let words = words_from_start(rate, 60);
        // At 23.976 the day ends before 23:59.
        assert!(
            text == "24000/1001"
                || words.iter().any(|word| word
                    .address()
                    .unwrap()
                    .to_string()
                    .starts_with("23:59:60"))
        );
        let hex: Vec<String> = words
            .iter()
            .map(|word| format!("{:016x}", word.0))
            .collect();

        let ours = scratch.path("ours.raw");
        Run::new(&format!(
            "{} ! {AUDIO} ! filesink location={}",
            encoded(61, text),
            ours.display()
        ))
        .play();
        let heard = scratch
            .run("./libltc decode <ours.raw | cut -d' ' -f1")
            .stdout;
        assert_eq!(heard.lines().take(60).collect::<Vec<_>>(), hex, "{text}");

        scratch.run(&format!(
            "echo {} | ./libltc encode {} >theirs.raw",
            hex.join(" "),
            text.replace('/', " ")
        ));
        let read = output(&format!(
            "filesrc location={} ! rawaudioparse pcm-format=u8 sample-rate=48000 num-channels=1 ! audioconvert ! uacltcdec",
            scratch.path("theirs.raw").display()
        ));
        assert_eq!(
            read.iter().map(word_of).collect::<Vec<_>>(),
            words,
            "{text}"
        );
    }
}

#[test]
fn the_signal_has_its_level_cadence_and_rise_time() {
    let at = |rate: u32, frames| {
        samples(&output(&format!(
            "{} level=-6 ! audio/x-raw,format=S16LE,rate={rate}",
            encoded(frames, "30000/1001")
        )))
    };
    let five = at(48_000, 5);
    assert_eq!(
        (five.len(), five[0], five.iter().max()),
        (8008, 0, Some(&16_422))
    );
    // Samples between 10 % and 90 % of the swing, for each edge.
    let fine = at(768_000, 1);
    let edges = fine
        .windows(2)
        .filter(|pair| (pair[0] < 0) != (pair[1] < 0))
        .count();
    let rising = fine.iter().filter(|sample| sample.abs() < 13_138).count();
    assert!((38..=42).contains(&(rising * 1_000_000 / 768_000 / edges)));
}

#[test]
fn date_and_instants_come_back_through_aac_and_other_damage() {
    for (rate, base_rate, damage) in [
        (
            "30000/1001",
            1,
            "audioconvert ! avenc_aac ! avdec_aac ! audioconvert",
        ),
        (
            "25/1",
            1,
            "audio/x-raw,format=F32LE,rate=44100 ! audioamplify amplification=-1",
        ),
        (
            "24/1",
            1,
            "audio/x-raw,format=F32LE ! audiocheblimit mode=high-pass cutoff=1000 poles=2 ! volume volume=0.03",
        ),
        ("60000/1001", 2, "audio/x-raw,rate=16000"),
    ] {
        let stamped = Run::new(&format!(
            "{} ! uactimecodestamp start-time={START} post-messages=true ! fakesink",
            test_source(90, rate)
        ))
        .play();
        let read = Run::new(&format!(
            "{} ! {damage} ! uacltcdec ! uactimecodeparse post-messages=true ! fakesink",
            encoded(90, rate)
        ))
        .play();
        let told =
            |frame: &&gst::Structure| ["timecode", "date", "utc"].map(|field| text(frame, field));
        let expected: Vec<_> = (stamped.frames().iter().map(told))
            .filter(|[label, ..]| label[9..].parse::<u32>().unwrap() % base_rate == 0)
            .collect();
        let read: Vec<_> = read.frames().iter().map(told).collect();
        assert_eq!(read, expected, "{damage}");
    }
}

#[test]
fn speed_errors_of_a_tenth_change_no_word_and_the_count_gives_the_rate() {
    for (rate, heard_at) in [
        ("24/1", 43_200),
        ("24/1", 50_000),
        ("25/1", 52_800),
        ("30/1", 43_200),
        ("30/1", 52_800),
    ] {
        let source =
            encoded(90, rate).replace("uactimecodestamp", "uactimecodestamp binary-groups=user");
        let sent = output(source.trim_end_matches(" ! uacltcenc"));
        let mut rig = Rig::new("uacltcdec", &AUDIO.replace("48000", &heard_at.to_string()));
        for buffer in output(&format!("{source} ! {AUDIO}")) {
            rig.harness
                .push(gst::Buffer::from_slice(bytes_of(&buffer)))
                .unwrap();
        }
        rig.end();
        assert!(
            rig.pull_all()
                .iter()
                .map(word_of)
                .eq(sent.iter().map(word_of)),
            "{rate} {heard_at}"
        );
        let caps = rig.harness.sinkpad().unwrap().current_caps().unwrap();
        assert_eq!(
            caps.structure(0)
                .unwrap()
                .get::<gst::Fraction>("framerate")
                .unwrap()
                .to_string()
                + "/1",
            rate
        );
    }
}

#[test]
fn words_are_timed_at_their_start_and_gaps_are_silent() {
    let anc = output(&format!(
        "{} ! uactimecodestamp start-time={START} ! uacancextract",
        test_source(30, "25/1")
    ));
    let mut rig = Rig::new("uacltcenc", ANC);
    for frame in (0..10).chain(15..20) {
        rig.harness.push(anc[frame].clone()).unwrap();
    }
    rig.harness.push_event(
        gst::event::Gap::builder(800 * MS)
            .duration(200 * MS)
            .build(),
    );
    let audio = rig.pull_all();
    let all = samples(&audio);
    let is_silent = |frame: usize| {
        all[frame * 1920..][..1920]
            .iter()
            .all(|sample| *sample == 0)
    };
    assert_eq!(all.len(), 25 * 1920);
    assert!(
        (0..25)
            .filter(|frame| is_silent(*frame))
            .eq((10..15).chain(20..25))
    );

    let mut rig = Rig::new("uacltcdec", AUDIO);
    for buffer in audio {
        rig.harness.push(buffer).unwrap();
    }
    let read = rig.pull_all();
    assert_eq!(read.len(), 15);
    for (buffer, frame) in read.iter().zip((0..10).chain(15..20)) {
        assert!(
            buffer
                .pts()
                .unwrap()
                .nseconds()
                .abs_diff(frame * 40_000_000)
                < 20_833,
            "{buffer:?}"
        );
    }
}

#[test]
fn noise_tones_and_silence_give_no_word_and_do_not_hold_the_video() {
    for wave in [
        "silence",
        "white-noise",
        "pink-noise",
        "square freq=1000",
        "sine freq=2000",
        "ticks",
    ] {
        let posted = Run::new(&format!(
            "audiotestsrc wave={wave} num-buffers=200 ! uacltcdec ! c.anc {} ! c.sink \
             uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink",
            test_source(100, "25/1")
        ))
        .play();
        assert_eq!(posted.frames().len(), 0, "{wave}");
    }
}

#[test]
fn a_channel_is_chosen_and_one_that_is_not_there_is_named_using_samples() {
    let Some(path) = sample("ltc/counter24_ltc_aac.mp4") else {
        return;
    };
    let source = format!(
        "filesrc location={} ! qtdemux ! avdec_aac ! audioconvert ! uacltcdec",
        path.display()
    );
    assert_eq!(
        [0, 1].map(|channel| output(&format!("{source} channel={channel}")).len()),
        [127, 0]
    );
    assert_contains(
        &Run::new(&format!("{source} channel=2 ! fakesink"))
            .try_play()
            .errors[0],
        "from 0 to 1",
    );
}

#[test]
fn a_click_costs_its_word_which_is_counted_and_the_latency_is_reported() {
    let mut all = samples(&output(&format!("{} ! {AUDIO}", encoded(40, "25/1"))));
    // This inverts the second half of bit 13 of word 20 and the first half of the next, two user bits.
    for sample in &mut all[(20 * 80 + 13) * 24 + 12..][..24] {
        *sample = -*sample;
    }
    let mut rig = Rig::new("uacltcdec", AUDIO);
    let bytes = Vec::from_iter(all.iter().flat_map(|sample| sample.to_le_bytes()));
    rig.harness
        .push(gst::Buffer::from_mut_slice(bytes))
        .unwrap();
    let mut expected = words_from_start("25".parse().unwrap(), 40);
    expected.remove(20);
    assert_eq!(Vec::from_iter(rig.pull_all().iter().map(word_of)), expected);
    assert_eq!(count(&rig.element(), "bad-timecodes"), 1);
    assert_contains(&rig.posted().warnings.concat(), "an LTC word is dropped");
    assert_eq!(rig.harness.query_latency(), Some(517 * MS));
}

#[test]
fn a_new_segment_makes_the_encoder_forget_the_frames_before_it() {
    // Without the multiplex, the frames of a time address are counted from the last change of address.
    let anc = output(&format!(
        "{} ! uactimecodestamp start-time=2024-01-01T10:00:00Z binary-groups=user atc-types=ltc ! uacancextract",
        test_source(12, "50/1")
    ));
    let mut rig = Rig::new("uacltcenc", &ANC.replace("25/1", "50/1"));
    for buffer in &anc[..6] {
        rig.harness.push(buffer.clone()).unwrap();
    }
    let words_before = count(&rig.element(), "frames");
    rig.segment(|_| {});
    // This is the second frame of its address, at the timestamp that a first frame would have.
    let mut second_frame = anc[7].copy();
    second_frame.make_mut().set_pts(120 * MS);
    rig.harness.push(second_frame).unwrap();
    assert_eq!((words_before, count(&rig.element(), "frames")), (2, 2));
}
