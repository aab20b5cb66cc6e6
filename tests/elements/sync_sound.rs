//! `uactimecodesync` loses no sound, and no sound waits for video for ever.

use crate::recording::*;
use crate::rig::*;

#[test]
fn a_recording_is_cut_at_start_time_into_a_movie_with_its_sound() {
    let recording = Recording::new(100, "25/1", STAMP, X264, "h264parse ! mp4mux");
    let scratch = Scratch::default();
    scratch.run(&format!(
        "ffmpeg -v error -i {} -f lavfi -i sine=d=4:r=48000 -c:v copy -c:a aac in.mp4",
        recording.path
    ));
    for sound in ["avdec_aac ! audioconvert", "aacparse"] {
        let ran = scratch.run(&format!(
            "gst-launch-1.0 -q filesrc location=in.mp4 ! qtdemux name=demux \
             demux.video_0 ! queue ! h264parse ! uactimecodeparse ! avdec_h264 ! uactimecodesync name=sync start-time=2025-07-01T14:00:03Z \
             ! queue ! jpegenc ! qtmux name=mux ! filesink location=out.mov \
             demux.audio_0 ! queue ! {sound} ! sync.audio_sink_0 sync.audio_src_0 ! queue ! mux. >/dev/null
             probe() {{ ffprobe -v error -select_streams $1 -show_entries $2 -of csv=p=0 out.mov; }}
             probe d stream_tags=timecode; probe v stream=nb_frames; probe a stream=duration"
        ));
        let lines = Vec::from_iter(ran.stdout.lines());
        assert_eq!(lines[..2], ["10:00:03:00", "25"], "{sound}");
        let seconds: f64 = lines[2].parse().unwrap();
        assert!((0.97..1.03).contains(&seconds), "{sound}: {seconds}");
    }
}

#[test]
fn live_sound_goes_on_whole_when_no_video_comes() {
    let run = Run::new(&format!(
        "appsrc is-live=true format=time caps={} ! uactimecodesync name=sync ! fakesink async=false \
         appsrc name=sound is-live=true format=time max-bytes=0 caps=audio/x-raw,format=S16LE,rate=48000,channels=1,layout=interleaved \
         ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=heard async=false",
        raw_caps("25/1")
    ));
    let heard = run.tap("heard");
    run.reach(gst::State::Playing);
    for number in 0..1100 {
        let mut samples = gst::Buffer::from_slice([0; 96]);
        samples.make_mut().set_pts(number * MS);
        samples.make_mut().set_duration(MS);
        samples.make_mut().set_offset(number);
        let sound = run.by_name("sound");
        sound
            .emit_by_name::<gst::FlowReturn>("push-buffer", &[&samples])
            .into_result()
            .unwrap();
    }
    for number in 0..1100 {
        assert_eq!(
            heard.recv_timeout(PATIENCE.into()).unwrap().offset(),
            number
        );
    }
    let warnings = Posted::on(&run.0.bus().unwrap()).warnings.concat();
    assert_contains(&warnings, "video has not");
}
