//! `uactc read` on live input, over a loopback interface of the test's own.

use crate::*;

const PORT: u16 = 5004;
const SOURCE: &str = "gst-launch-1.0 -q videotestsrc is-live=true ! video/x-raw,width=32,height=32,framerate=25/1 ! uactimecodestamp";
const TRANSPORT: &str =
    "x264enc tune=zerolatency key-int-max=5 ! uactimecodesei ! mpegtsmux alignment=0";

#[test]
fn rows_come_as_they_happen_with_their_age_and_ctrl_c_gives_the_summary() {
    let udp = format!("udpsink host=127.0.0.1 port={PORT}");
    for (sink, source) in [
        (
            format!("{TRANSPORT} ! {udp}"),
            format!("udp://127.0.0.1:{PORT}"),
        ),
        (
            format!("{TRANSPORT} ! rtpmp2tpay ! {udp}"),
            format!("rtp://127.0.0.1:{PORT}"),
        ),
        (
            format!(
                "{TRANSPORT} ! srtsink uri=srt://127.0.0.1:{PORT}?mode=listener wait-for-connection=false"
            ),
            format!("srt://127.0.0.1:{PORT}"),
        ),
        (
            format!("uacancextract ! uacancpay ! {udp}"),
            "anc.sdp".into(),
        ),
        (
            format!("{TRANSPORT} ! filesink location=pipe buffer-mode=unbuffered"),
            "- <pipe".into(),
        ),
    ] {
        let await_rows = shell_wait("kill -0 $reader || exit; (($(wc -l <rows) >= 20))");
        let script = format!(
            "mkfifo pipe; touch rows; uactc sdp --rate 25 --address 127.0.0.1 --port {PORT} --source 127.0.0.1 >anc.sdp
             set -m; {SOURCE} ! {sink} >/dev/null 2>&1 & sender=$!; trap 'kill $sender 2>/dev/null || true' EXIT
             uactc read --json --duration 60 {source} >rows & reader=$!
             {await_rows}; kill -INT $reader; wait $reader; cat rows"
        );
        let Some(ran) = Scratch::default().run_on_own_loopback(&script) else {
            return;
        };
        let rows = objects(&ran);
        let age = rows.last().unwrap()["age"].as_f64().unwrap();
        assert!(
            (-0.1..20.0).contains(&age) && rows.len() < 1000,
            "{source}: {age}"
        );
        assert_contains(&ran.stderr, "0 jumps");
    }
}

#[test]
fn a_terminal_gets_a_line_that_tells_of_silence() {
    let [await_frames, await_silence] = [" ms  0 faults", "silent for 1 s"].map(|text| {
        shell_wait(&format!(
            "kill -0 $terminal || exit; grep -q '{text}' screen"
        ))
    });
    let script = format!(
        "touch screen; {SOURCE} ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port={PORT} & sender=$!; trap 'kill $sender 2>/dev/null || true' EXIT
         script -qfc 'echo $$ >pid; exec uactc read rtp://127.0.0.1:{PORT} --summary --duration 60' screen >/dev/null </dev/null & terminal=$!
         {await_frames}; kill $sender; {await_silence}; kill $(cat pid); wait $terminal; cat screen"
    );
    let Some(ran) = Scratch::default().run_on_own_loopback(&script) else {
        return;
    };
    assert_contains(&ran.stdout, "RTP packets");
}

#[test]
fn it_ends_on_time_when_nothing_comes() {
    let script = format!("! uactc read udp://127.0.0.1:{PORT} --duration 0.1");
    let Some(ran) = Scratch::default().run_on_own_loopback(&script) else {
        return;
    };
    assert_contains(&ran.stderr, "nothing came");
}

#[test]
fn it_listens_only_where_told_and_checks() {
    assert_contains(&try_run("uactc read udp://:5004").stderr, "no address");
    let scratch = Scratch::default();
    probe::ffmpeg(&scratch, "-f lavfi -i color=s=32x32:r=25:d=1 in.h264");
    scratch.run("uactc stamp in.h264 one.h264 --start now; cat one.h264 one.h264 >two.h264; uactc read --check one.h264; uactc read two.h264");
    assert_eq!(
        scratch.try_run("uactc read --check two.h264").status,
        Some(1)
    );
}

#[test]
fn ffmpegs_datagrams_which_split_packets_are_read_and_each_row_has_the_age_of_its_arrival() {
    let await_listener = shell_wait(&format!("ss -Hlun 'sport = {PORT}' | grep -q ."));
    let script = format!(
        "ffmpeg -v error -f lavfi -i testsrc=s=96x64:r=25:d=2 -pix_fmt yuv420p -bf 0 -g 5 in.mp4
         uactc stamp in.mp4 stamped.mp4 --per-frame --start 2025-07-01T14:00:00Z >/dev/null
         uactc read udp://127.0.0.1:{PORT} --duration 6 --json --check &
         {await_listener}
         ffmpeg -v error -re -i stamped.mp4 -c copy -f mpegts udp://127.0.0.1:{PORT}
         wait $!"
    );
    let Some(ran) = Scratch::default().run_on_own_loopback(&script) else {
        return;
    };
    let ages = Vec::from_iter(objects(&ran).iter().map(|row| {
        row["age"]
            .to_string()
            .trim_matches('"')
            .parse::<f64>()
            .unwrap()
    }));
    assert_eq!(ages.len(), 50);
    assert!((ages[49] - ages[25]).abs() < 2.0, "{ages:?}");
}

#[test]
fn the_health_checks_fail_a_sender_that_dies_that_is_late_or_that_claims_no_utc() {
    let await_rows = shell_wait("kill -0 $reader || break; (($(wc -l <rows) >= 10))");
    for (stamper, options, then, failure) in [
        (
            "",
            "--max-silence 20 --min-in-window 0",
            "kill -INT $reader",
            None,
        ),
        (
            "",
            "--max-silence 3",
            "kill $sender",
            Some("has been silent for 3s"),
        ),
        (
            "! identity sleep-time=30000",
            "--min-in-window 50%",
            "kill -INT $reader",
            Some("arrived in the transmit window"),
        ),
        (
            "count-mode=daily-jam",
            "--max-silence 20",
            "kill -INT $reader",
            Some("is clear throughout"),
        ),
    ] {
        let script = format!(
            "touch rows; set -m; {SOURCE} {stamper} ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port={PORT} \
             >/dev/null 2>&1 & sender=$!; trap 'kill $sender 2>/dev/null || true' EXIT
             uactc read --json --duration 60 --check {options} rtp://127.0.0.1:{PORT} >rows & reader=$!
             {await_rows}; {then}; wait $reader && echo passed || echo failed $?"
        );
        let Some(ran) = Scratch::default().run_on_own_loopback(&script) else {
            return;
        };
        assert_eq!(
            ran.stdout,
            failure.map_or("passed\n", |_| "failed 1\n"),
            "{ran:?}"
        );
        assert_contains(&ran.stderr, failure.unwrap_or("0 jumps"));
    }
}
