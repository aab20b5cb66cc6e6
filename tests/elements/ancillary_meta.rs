//! `GstAncillaryMeta`, as SDI elements write and read it.

use gst_video::AncillaryMetaField::*;
use gst_video::video_meta::AncillaryMeta;

use crate::rig::*;

const STAMP: &str = "uactimecodestamp start-time=\"2024-07-01 12:34:56;07\"";
/// The vector of 12:34:56;07, whose colour-frame flag is clear.
const WORDS: [u16; 20] = [
    0x260, 0x260, 0x110, 0x278, 0x110, 0x140, 0x2C0, 0x260, 0x1D0, 0x250, 0x140, 0x140, 0x2F0,
    0x1B0, 0x200, 0x120, 0x200, 0x1D0, 0x140, 0x128,
];
const AFD: [u16; 5] = [0x241, 0x205, 0x101, 0x244, 0x18B];

fn from_a_card(packets: &[&[u16]]) -> gst::Buffer {
    init();
    let mut buffer = frame(SECOND);
    for words in packets {
        let mut meta = AncillaryMeta::add(buffer.make_mut());
        meta.set_line(12);
        meta.set_did(words[0]);
        meta.set_sdid_block_number(words[1]);
        meta.set_data(words[3..words.len() - 1].into());
        meta.set_data_count_upper_two_bits((words[2] >> 8) as u8);
        meta.set_checksum(words[words.len() - 1]);
    }
    buffer
}

#[test]
fn the_stamper_adds_one_for_each_packet_and_leaves_other_anc() {
    let caps =
        raw_caps("30000/1001").replace("height=16", "height=1080") + ",interlace-mode=interleaved";
    let buffer = Rig::new(STAMP, &caps).pass(from_a_card(&[&AFD, &WORDS]));
    let metas: Vec<_> = buffer.iter_meta::<AncillaryMeta>().collect();
    let places: Vec<_> = metas
        .iter()
        .map(|meta| (meta.did(), meta.line(), meta.field()))
        .collect();
    assert_eq!(
        places,
        [
            (0x241, 12, Progressive),
            (0x260, 9, InterlacedFirst),
            (0x260, 10, InterlacedFirst),
            (0x260, 571, InterlacedSecond)
        ]
    );
    let vitc1 = &metas[1];
    assert_eq!(
        [
            vitc1.sdid_block_number(),
            vitc1.data_count(),
            vitc1.checksum()
        ],
        [0x260, 0x110, 0x2A8]
    );
    assert_eq!(
        (&vitc1.data()[..2], &vitc1.data()[3..]),
        (&WORDS[3..5], &WORDS[6..19])
    );
}

#[test]
fn the_parser_and_the_extractor_read_it() {
    let mut rig = Rig::new(
        "uactimecodeparse post-messages=true ! uacancextract",
        &raw_caps("30000/1001"),
    );
    let anc = bytes_of(&rig.pass(from_a_card(&[&AFD, &WORDS])));
    assert_eq!(rig.posted().labels(), ["12:34:56;07"]);
    let packets: Vec<_> = uac_timecode::st2038::read(&anc)
        .map(|packet| packet.unwrap().words().to_vec())
        .collect();
    assert_eq!(packets, [&AFD[..], &WORDS]);
}

#[test]
fn the_combiner_writes_it_and_the_extractor_sends_no_packet_twice() {
    let source = test_source(2, "30000/1001");
    let run = Run::new(&format!(
        "{source} ! c.sink  {source} ! {STAMP} ! uacancextract ! c.anc  uacanccombine name=c ! uacancextract name=extract ! fakesink name=sink"
    ));
    let (video, anc) = (run.tap("extract"), run.tap("sink"));
    run.play();
    assert_eq!(
        video.recv().unwrap().iter_meta::<AncillaryMeta>().count(),
        2
    );
    assert_eq!(anc.recv().unwrap().size(), 2 * 29);
}

#[test]
fn a_checksum_of_eight_bits_with_parity_is_accepted_and_a_wrong_one_is_not() {
    for (checksum, label) in [(0x228, Some("12:34:56;07")), (0x129, None), (0x028, None)] {
        let mut words = WORDS;
        words[19] = checksum;
        let mut rig = Rig::new("uactimecodeparse", &raw_caps("30000/1001"));
        let buffer = rig.pass(from_a_card(&[&words]));
        assert_eq!(stock_label(&buffer).as_deref(), label);
    }
}
