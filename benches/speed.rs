//! CPU time beside the peers'. `scripts/bench` runs this; with a file of S16 samples at 48 kHz as
//! its argument, it only decodes that file's LTC.

use std::hint::black_box;
use std::io::Read;

use gst::prelude::*;
use uac_timecode::{BinaryGroups, CodeWord, LeapTable, PtpTime, Timeline, Zone, ltc};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const FRAMES: u64 = 200_000;
const ROUNDS: usize = 7;
const FRAME: gst::ClockTime = gst::ClockTime::from_mseconds(40);

/// This thread's, in nanoseconds.
fn cpu_time() -> Result<u64> {
    // The kernel brings the figure up to date only when it schedules.
    std::thread::yield_now();
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    Ok(figures.split(' ').next().unwrap_or_default().parse()?)
}

fn nanos_each(count: u64, mut work: impl FnMut(u64) -> Result<()>) -> Result<u64> {
    let start = cpu_time()?;
    (0..count).try_for_each(&mut work)?;
    Ok((cpu_time()? - start) / count)
}

/// Makes each buffer, pushes it through the elements and frees it, all on this thread.
fn through(elements: &[&str], (width, height): (u32, u32)) -> Result<u64> {
    let pipeline = gst::Pipeline::new();
    let source = gst::Pad::new(gst::PadDirection::Src);
    let sink = gst::Pad::builder(gst::PadDirection::Sink)
        .chain_function(|_, _, _| Ok(gst::FlowSuccess::Ok))
        .event_function(|_, _, _| true)
        .query_function(|pad, parent, query| match query.view_mut() {
            gst::QueryViewMut::AcceptCaps(accept) => {
                accept.set_result(true);
                true
            }
            _ => gst::Pad::query_default(pad, parent, query),
        })
        .build();
    let mut last = source.clone();
    for name in elements {
        let element = gst::ElementFactory::make(name).build()?;
        pipeline.add(&element)?;
        last.link_full(
            &element.static_pad("sink").ok_or("no sink pad")?,
            gst::PadLinkCheck::empty(),
        )?;
        last = element.static_pad("src").ok_or("no source pad")?;
    }
    last.link_full(&sink, gst::PadLinkCheck::empty())?;
    sink.set_active(true)?;
    source.set_active(true)?;
    pipeline.set_state(gst::State::Playing)?;

    let format = gst_video::VideoInfo::builder(gst_video::VideoFormat::I420, width, height)
        .fps(25)
        .build()?;
    source.push_event(gst::event::StreamStart::new("bench"));
    source.push_event(gst::event::Caps::new(&format.to_caps()?));
    source.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    let pixels = gst::Memory::with_size(format.size());
    let nanos = nanos_each(FRAMES, |count| {
        let mut buffer = gst::Buffer::new();
        let writable = buffer.make_mut();
        writable.append_memory(pixels.clone());
        writable.set_pts(FRAME * count);
        writable.set_duration(FRAME);
        Ok(source.push(buffer).map(drop)?)
    });
    pipeline.set_state(gst::State::Null)?;
    nanos
}

fn elements() -> Result<()> {
    const TINY: (u32, u32) = (16, 16);
    const UHD: (u32, u32) = (3840, 2160);
    let (stamp, parse) = ("uactimecodestamp", "uactimecodeparse");
    let cases: [(&[&str], _); 7] = [
        (&[], TINY),
        (&["identity"], TINY),
        (&["timecodestamper"], TINY),
        (&[stamp], TINY),
        (&[stamp, parse], TINY),
        (&[stamp], UHD),
        (&[stamp, parse], UHD),
    ];
    let mut least = [u64::MAX; 7];
    for _ in 0..ROUNDS {
        for (least, (elements, size)) in least.iter_mut().zip(cases) {
            *least = through(elements, size)?.min(*least);
        }
    }
    for (case, without) in [(1, 0), (2, 0), (3, 0), (4, 3), (5, 0), (6, 5)] {
        let (elements, (width, height)) = cases[case];
        let added = least[case].saturating_sub(least[without]);
        println!(
            "{:<24} {width:>4}x{height:<4} {added:>5} ns a frame",
            elements[elements.len() - 1]
        );
    }
    Ok(())
}

fn core() -> Result<()> {
    const COUNT: u64 = 2_000_000;
    const MIDNIGHT: u64 = 1_797_811_238_000_000_000;
    let mut timeline = Timeline::new("29.97".parse()?, Zone::UTC, LeapTable::built_in());
    let (mut ours, mut theirs) = (u64::MAX, u64::MAX);
    for _ in 0..ROUNDS {
        ours = ours.min(nanos_each(COUNT, |count| {
            let frame = timeline.frame_at(black_box(PtpTime::from_nanos(
                MIDNIGHT + count * 33_366_667,
            )))?;
            black_box(CodeWord::for_frame(&frame, BinaryGroups::default())?);
            Ok(())
        })?);
        let flags = gst_video::VideoTimeCodeFlags::DROP_FRAME;
        let mut label =
            gst_video::ValidVideoTimeCode::new((30_000, 1001).into(), None, flags, 0, 0, 0, 0, 0)?;
        theirs = theirs.min(nanos_each(COUNT, |_| {
            black_box(&mut label).add_frames(1);
            Ok(())
        })?);
    }
    println!("{:<34} {ours:>5} ns", "instant to code word");
    println!("{:<34} {theirs:>5} ns", "gst_video_time_code_add_frames");
    Ok(())
}

fn decode_ltc(path: &str) -> Result<()> {
    let (mut file, mut decoder) = (std::fs::File::open(path)?, ltc::Decoder::new(48_000)?);
    let (mut bytes, mut samples, mut words) = ([0; 8192], Vec::new(), Vec::new());
    while let length @ 1.. = file.read(&mut bytes)? {
        samples.clear();
        samples.extend(
            bytes[..length]
                .as_chunks()
                .0
                .iter()
                .map(|pair| i16::from_ne_bytes(*pair)),
        );
        decoder.push(&samples, &mut words);
    }
    let lines: String = words
        .iter()
        .map(|word| format!("{:016x} {}\n", word.word.0, word.start))
        .collect();
    print!("{lines}");
    Ok(())
}

fn main() -> Result<()> {
    if let Some(path) = std::env::args()
        .nth(1)
        .filter(|argument| !argument.starts_with('-'))
    {
        return decode_ltc(&path);
    }
    gst::init()?;
    gstuactimecode::plugin_register_static()?;
    core()?;
    elements()
}
