//! `schedule` on `uactimecodesync` puts a clip on air at its own time.

use gst_check::TestClock;

use crate::programme::*;
use crate::recording::index_of;
use crate::rig::*;

const SCHEDULE: &str = "uactimecodesync name=sync schedule=true time-source=pipeline-clock";
/// This is the label 13:00:00:00 of the day after [`NOON`].
const ON_AIR: &str = "uactimecodestamp start-time=\"2024-01-02 13:00:00:00\"";

fn time_on_air(rate: &str) -> gst::ClockTime {
    let row = Scratch::default().run(&format!(
        "uactc when 2024-01-02 13:00:00:00 --rate {rate} --csv | tail -1 | cut -d, -f2 | tr -d ."
    ));
    gst::ClockTime::from_nseconds(row.stdout.trim().parse().unwrap())
}

fn clip_with_sound(rate: &str, middle: &str) -> Run {
    let run = Run::new(&format!(
        "{} ! {ON_AIR} ! {middle} ! fakesink name=video {} ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
        camera(60, rate, ""),
        microphone(3, "")
    ));
    paint(&run);
    run
}

#[test]
fn a_clip_that_is_a_day_ahead_starts_on_its_frame_and_sample() {
    for (rate, frame) in [("25/1", 40_000_000), ("30000/1001", 33_366_667)] {
        let run = clip_with_sound(rate, SCHEDULE);
        let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
        let started = NOON + 7 * MS;
        assert_eq!(
            run.play_on(&TestClock::with_start_time(started)).warnings,
            [""; 0]
        );
        let (due, shown) = (
            (time_on_air(rate) - started).nseconds() as i64,
            pictures(&video),
        );
        assert_eq!((shown[0], shown.len()), ((due, 0), 60));
        assert!(
            shown
                .iter()
                .all(|(time, number)| (time - due - *number as i64 * frame).abs() < 100)
        );
        assert_eq!(samples(&audio), (due, 0..144_000));
    }
}

#[test]
fn a_clip_whose_time_has_begun_joins_on_the_next_whole_frame() {
    let through_h264 = format!("{X264} pass=quant quantizer=4 ! {SCHEDULE} ! avdec_h264");
    let seeking = format!("{SCHEDULE} seek-to-start=true");
    // The clip is joined 0.99 s after its start, so picture 25 or 30 is the next to begin.
    for (rate, first, sample, due) in [
        ("25/1", 25, 48_000, 10_000_000),
        ("30000/1001", 30, 48_048, 11_000_000),
    ] {
        for middle in [SCHEDULE, &through_h264, &seeking] {
            let run = clip_with_sound(rate, middle);
            // The decoder's latency would move the join.
            run.0.set_latency(gst::ClockTime::ZERO);
            let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
            let posted = run.play_on(&TestClock::with_start_time(time_on_air(rate) + 990 * MS));
            assert_eq!(posted.warnings, [""; 0]);
            let (shown, (heard_at, heard)) = (pictures(&video), samples(&audio));
            assert_eq!(
                (shown[0], heard_at, heard.start),
                ((due, first), due, sample),
                "{middle} {rate}"
            );
            assert!(shown.windows(2).all(|pair| pair[1].1 == pair[0].1 + 1));
        }
    }
}

#[test]
fn a_clip_whose_time_is_over_shows_nothing_and_says_so() {
    let run = clip_with_sound("25/1", SCHEDULE);
    let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
    let posted = run.play_on(&TestClock::with_start_time(time_on_air("25") + 60 * SECOND));
    assert_contains(&posted.warnings.concat(), "no frame has gone on air");
    assert_eq!([video, audio].map(|sink| sink.try_iter().count()), [0, 0]);
}

#[test]
fn stop_time_takes_a_scheduled_clip_off_air() {
    let run = clip_with_sound(
        "25/1",
        &format!("{SCHEDULE} stop-time=2024-01-02T13:00:01Z"),
    );
    let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
    run.play_on(&TestClock::with_start_time(NOON));
    assert_eq!((pictures(&video).len(), samples(&audio).1), (25, 0..48_000));
}

#[test]
fn the_pipeline_plays_during_the_wait_and_a_flush_or_a_stop_ends_it() {
    let run = clip_with_sound("25/1", SCHEDULE);
    let (clock, video) = (TestClock::with_start_time(NOON), timed(&run, "video"));
    run.0.use_clock(Some(&clock));
    run.reach(gst::State::Playing);
    let alarm = clock.wait_for_next_pending_id().time();
    assert_eq!(alarm, time_on_air("25") - 250 * MS);

    let sink = run.by_name("sync").static_pad("sink").unwrap();
    sink.send_event(gst::event::FlushStart::new());
    drop(sink.stream_lock());
    run.reach(gst::State::Null);
    run.reach(gst::State::Playing);
    clock.wait_for_next_pending_id();
    run.reach(gst::State::Null);
    assert_eq!(video.try_iter().count(), 0);
}

#[test]
fn the_wait_follows_a_step_of_the_system_clock() {
    let scratch = Scratch::default();
    // The clip is an hour ahead until the clock steps. The pipeline's own clock does not step.
    let ran = scratch.run(&format!(
        "{TRUE_TIME}; echo +0 >now; start=$(($(date +%s) + 3600)); library=$(faketime -f +0 printenv LD_PRELOAD)
         LD_PRELOAD=$library FAKETIME_TIMESTAMP_FILE=now FAKETIME_NO_CACHE=1 DONT_FAKE_MONOTONIC=1 stdbuf -oL \
             gst-launch-1.0 -m {} ! uactimecodestamp start-time=@$start ! uactimecodesync schedule=true \
             ! uactimecodeparse post-messages=true ! fakesink sync=true |
         while read -r line; do
             echo \"$line\"
             [[ $line != *async-done* || $(<now) != +0 ]] || {{ echo +$((start - $(date +%s) - 2)) >next; mv next now; }}
         done",
        camera(3, "25/1", "")
    ));
    assert_contains(&ran.stdout, "the clock has stepped");
    assert_contains(&ran.stdout, ".080000000Z");
}

/// Returns the label and the number of each picture of the clip that leaves a mixer.
fn playout(rate: &str, started: gst::ClockTime) -> Vec<(String, u64)> {
    let run = Run::new(&format!(
        "compositor name=mixer background=white ! video/x-raw,format=I420,framerate={rate} \
         ! uactimecodestamp time-source=pipeline-clock include-latency=true ! fakesink name=video \
         videotestsrc is-live=true num-buffers=50 pattern=white ! video/x-raw,width=64,height=64,framerate={rate} ! queue ! mixer. \
         {} ! {ON_AIR} ! {SCHEDULE} ! queue ! mixer.",
        camera(30, rate, "")
    ));
    paint(&run);
    let video = run.tap("video");
    // The clock moves by itself, so the mixer must not give up on an input that a busy machine has delayed.
    run.by_name("mixer").set_property("latency", 20 * SECOND);
    run.play_on(&TestClock::with_start_time(started));
    let of_the_clip = video
        .try_iter()
        .filter(|picture| bytes_of(picture)[0] < 200);
    of_the_clip
        .map(|picture| (stock_label(&picture).unwrap(), index_of(&picture)))
        .collect()
}

#[test]
fn main_and_backup_put_the_same_label_on_each_picture_whenever_they_were_started() {
    for (rate, separator) in [("25/1", ':'), ("30000/1001", ';')] {
        for early in [503, 517, 524, 539] {
            let shown = playout(rate, time_on_air(rate) - 20 * SECOND - early * MS);
            let expected =
                (0..25).map(|number| (format!("13:00:00{separator}{number:02}"), number));
            assert_eq!(shown[..25], Vec::from_iter(expected), "{rate} {early}");
        }
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn two_processes_show_the_same_frame_at_the_same_moment_and_one_rejoins_after_a_kill() {
    let scratch = Scratch::default();
    // Each picture is printed with the host's time as the sink shows it. Its first byte is its number.
    std::fs::write(
        scratch.path("play.py"),
        r#"
import gi, time
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init(None)
pipeline = Gst.parse_launch("filesrc location=clip.mov ! decodebin ! uactimecodestamp time-source=file"
    " ! uactimecodesync schedule=true seek-to-start=true ! queue ! appsink name=out")
pipeline.set_state(Gst.State.PLAYING)
while sample := pipeline.get_by_name("out").emit("pull-sample"):
    print(sample.get_buffer().extract_dup(0, 1)[0], time.time_ns() // 1000000, flush=True)
"#,
    )
    .unwrap();
    let ran = scratch.run(
        "ffmpeg -v error -f lavfi -i color=s=64x64:r=25:d=7,format=yuv420p,geq=lum=N:cb=128:cr=128 -c:v libx264 -qp 0 clip.mov
         start=$(($(date +%s) + 5)); echo $start; uactc stamp --in-place clip.mov --start @$start >/dev/null
         /usr/bin/python3 play.py >main & sleep 3
         timeout -s KILL 4 /usr/bin/python3 play.py >backup || true
         /usr/bin/python3 play.py >again; wait",
    );
    let start = ran.stdout.trim().parse::<i64>().unwrap() * 1000;
    for name in ["main", "backup", "again"] {
        let text = std::fs::read_to_string(scratch.path(name)).unwrap();
        let rows = text.lines().filter_map(|line| line.split_once(' '));
        let (numbers, mut errors): (Vec<i64>, Vec<i64>) = rows
            .map(|(number, time)| (number.parse::<i64>().unwrap(), time.parse::<i64>().unwrap()))
            .map(|(number, time)| (number, time - start - 40 * number))
            .unzip();
        errors.sort();
        // A busy machine can show a frame late, but never early.
        assert!(
            errors[0] >= -2 && errors[errors.len() / 2] < 20,
            "{name}: {errors:?}"
        );
        assert_eq!(numbers[0] >= 50, name == "again", "{name}: {numbers:?}");
    }
}
