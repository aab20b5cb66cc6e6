//! `uactc read` on live input, over loopback.

use std::net::UdpSocket;

use crate::*;

const SOURCE: &str = "gst-launch-1.0 -q videotestsrc is-live=true ! video/x-raw,width=32,height=32,framerate=25/1 ! uactimecodestamp";
const TRANSPORT: &str =
    "x264enc tune=zerolatency key-int-max=5 ! uactimecodesei ! mpegtsmux alignment=0";

fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

#[test]
fn rows_come_as_they_happen_with_their_age_and_ctrl_c_gives_the_summary() {
    let port = free_port();
    let udp = format!("udpsink host=127.0.0.1 port={port}");
    for (sink, source) in [
        (
            format!("{TRANSPORT} ! {udp}"),
            format!("udp://127.0.0.1:{port}"),
        ),
        (
            format!("{TRANSPORT} ! rtpmp2tpay ! {udp}"),
            format!("rtp://127.0.0.1:{port}"),
        ),
        (
            format!(
                "{TRANSPORT} ! srtsink uri=srt://127.0.0.1:{port}?mode=listener wait-for-connection=false"
            ),
            format!("srt://127.0.0.1:{port}"),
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
        let ran = run(&format!(
            "mkfifo pipe; touch rows; uactc sdp --rate 25 --address 127.0.0.1 --port {port} --source 127.0.0.1 >anc.sdp
             set -m; {SOURCE} ! {sink} >/dev/null 2>&1 & sender=$!; trap 'kill $sender 2>/dev/null || true' EXIT
             uactc read --json --duration 60 {source} >rows & reader=$!
             until (($(wc -l <rows) >= 20)); do kill -0 $reader; sleep 0.05; done; kill -INT $reader; wait $reader; cat rows"
        ));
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
    let port = free_port();
    let ran = run(&format!(
        "touch screen; {SOURCE} ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port={port} & sender=$!; trap 'kill $sender 2>/dev/null || true' EXIT
         script -qfc 'echo $$ >pid; exec uactc read rtp://127.0.0.1:{port} --summary --duration 60' screen >/dev/null </dev/null & terminal=$!
         await() {{ until grep -q \"$1\" screen; do kill -0 $terminal; sleep 0.05; done; }}
         await ' ms  0 faults'; kill $sender; await 'silent for 1 s'; kill $(cat pid); wait $terminal; cat screen"
    ));
    assert_contains(&ran.stdout, "RTP packets");
}

#[test]
fn it_ends_on_time_listens_only_where_told_and_checks() {
    assert_contains(
        &try_run(&format!(
            "uactc read udp://127.0.0.1:{} --duration 0.1",
            free_port()
        ))
        .stderr,
        "nothing came",
    );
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
    let port = free_port();
    let ran = run(&format!(
        "ffmpeg -v error -f lavfi -i testsrc=s=96x64:r=25:d=2 -pix_fmt yuv420p -bf 0 -g 5 in.mp4
         uactc stamp in.mp4 stamped.mp4 --per-frame --start 2025-07-01T14:00:00Z >/dev/null
         uactc read udp://127.0.0.1:{port} --duration 6 --json --check &
         until ss -Hlun 'sport = {port}' | grep -q .; do sleep 0.05; done
         ffmpeg -v error -re -i stamped.mp4 -c copy -f mpegts udp://127.0.0.1:{port}
         wait $!"
    ));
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
