//! Defines the pipeline stages that test a round trip through one carrier, such as SEI, ANC, LTC or VITC.
//! Each stage writes the timecode into its carrier, removes the metas from the frames, and then recovers the
//! timecode from the carrier.

use fastrand::Rng;

use crate::case::pick;
use crate::clips::Shape;
use crate::damage::Damage;
use crate::hooks::Hook;
use crate::paint::LTC_CAPS;
use crate::plan::{Plan, Truth};
use crate::stages::{H264_DECODER, UNLIMITED_QUEUE, X264_AT_ONCE, X264_WITH_B_FRAMES, may_encode};

/// Returns a `uactimecodeparse` for frames whose only timecode is in ST 12 code words. If the test case joins
/// two sources with different dates or time zones, the parser always gets `confirm=true`. Without that
/// property, some frames after the join could get the first source's date or UTC offset.
fn parser(random: &mut Rng, plan: &mut Plan) -> String {
    plan.has_only_packets = true;
    let has_a_splice = !plan.label_shifts.is_empty();
    format!(
        "uactimecodeparse confirm={}",
        has_a_splice || random.u8(..3) == 0
    )
}

/// Splits the stream with a `tee`. One branch makes ANC with the elements in `anc`, and the other takes the
/// frames through the elements in `video`. `uacanccombine` then attaches the ANC to the frames again.
fn around_the_video(random: &mut Rng, plan: &mut Plan, anc: String, video: String) {
    let (tee, combiner) = (plan.new_name("tee"), plan.new_name("combiner"));
    // A case with two clips must not seek. The clips are joined by `concat`, which refuses a seek once it has
    // read its last file. After a refused seek, `uacanccombine` stalls, as every aggregator does
    // (docs/pipelines.md, Limits).
    plan.may_seek &= plan.clips.len() == 1;
    // In a live pipeline, the combiner waits for ANC only as long as the reported latency. ANC that is
    // delayed further misses its frame, which then has no label.
    plan.may_lack_labels |= plan.is_delayed;
    plan.then(format!(
        "tee name={tee} ! {UNLIMITED_QUEUE} ! {anc} ! {combiner}.anc"
    ));
    let parser = parser(random, plan);
    plan.continue_from(format!(
        "{tee}. ! {UNLIMITED_QUEUE} ! {video} ! uacanccombine name={combiner} latency=500000000 ! {parser}"
    ));
}

pub fn through_sei(random: &mut Rng, plan: &mut Plan) {
    if !may_encode(plan) {
        return;
    }
    let encoder = pick(random, &[X264_WITH_B_FRAMES, X264_AT_ONCE]);
    let strip = plan.hook(Hook::Strip);
    plan.then(format!("{encoder} ! uactimecodesei ! {strip}"));
    plan.may_seek_every_way = false;
    let transport = pick(
        random,
        &[
            "",
            "rtph264pay config-interval=-1 ! rtph264depay",
            "h264parse ! matroskamux streamable=true ! queue ! matroskademux",
            "mpegtsmux ! queue ! tsdemux",
        ],
    );
    // A muxer and a demuxer are added only if the source is a single file. The demuxer cannot follow the
    // muxer through a seek or a join of two files, and it changes the timing of a live stream.
    let is_plain_file = !plan.is_live && !plan.has_deadlines && plan.clips.len() == 1;
    // Video that has rounded timestamps and has passed through `videorate` is not muxed. At the start of a
    // Matroska file, `videorate` can output two copies of a picture with the same timestamp, and a muxer
    // would drop one of them. The checks in `judge.rs` work out a label's allowed error from the number of
    // copies, so they would then use the wrong limit.
    let may_be_muxed = is_plain_file && !(plan.is_resampled && plan.is_rounded);
    if transport.starts_with("rtp") {
        plan.then(transport);
    } else if !transport.is_empty() && may_be_muxed && plan.size_filter.is_none() {
        plan.then(transport);
        (plan.may_seek, plan.may_restart, plan.is_rounded) = (false, false, true);
        // `tsdemux` times a stream that it cannot pull by its arrival, so the timestamps jitter.
        plan.has_close_frames |= transport.ends_with("tsdemux");
    }
    plan.then(format!("h264parse ! uactimecodeparse ! {H264_DECODER}"));
}

pub fn through_anc(random: &mut Rng, plan: &mut Plan) {
    let mut anc = "uacancextract".to_string();
    if random.bool() {
        anc += " ! uacancpay ! uacancdepay latency=0";
        // A seek can play the same frame twice in a row. The ANC packet of the second copy then has the same
        // RTP timestamp as that of the first copy. The packet is dropped as a duplicate, so the second copy has
        // no label.
        plan.unlabelled_after_a_seek = plan.unlabelled_after_a_seek.max(plan.rate.frame());
    }
    let mut video = plan.hook(Hook::Strip);
    match random.u8(..6) {
        0 if !plan.is_resampled => {
            let number = random.i64(3..30);
            anc = format!("{anc} ! {}", plan.hook(Hook::Hesitate(number)));
            video = format!("{video} ! {}", plan.hook(Hook::Flush(number + 1)));
            (plan.has_gaps, plan.has_deadlines, plan.may_lack_labels) = (true, true, true);
            (plan.may_seek, plan.may_restart) = (false, false);
        }
        // If frames can be unusually close together, a frame whose ANC is lost can get the next frame's ANC
        // (docs/pipelines.md, Limits).
        1 if !plan.has_close_frames => {
            let first = random.i64(3..30);
            anc = format!("{anc} ! {}", plan.hook(Hook::Lose(first..first + 2)));
            plan.may_lack_labels = true;
            // A pause can leave two live frames less than half a frame apart. If the first frame's ANC is lost, that
            // frame then gets the second frame's ANC (docs/pipelines.md, Limits). The test therefore must not pause
            // live video.
            plan.may_pause &= !plan.is_live;
        }
        _ => {}
    }
    around_the_video(random, plan, anc, video);
}

/// Sends raw video over RTP, in such a way that the receiver can learn the time only from the RTP
/// timestamps.
pub fn through_rtp_timestamps(random: &mut Rng, plan: &mut Plan) {
    // An RTP timestamp wraps, so the receiver can resolve it only if the frame's instant is near the
    // receiver's clock, as it is for a live camera. Interlaced video is left out because `rtpvrawdepay`
    // refuses it. Pauses are ruled out below, because packets would then seem to arrive before their own
    // instants.
    let is_on_the_clock =
        matches!(plan.truth, Truth::Captured) && plan.is_live && !plan.has_only_packets;
    if !is_on_the_clock
        || plan.is_interlaced
        || plan.has_fields
        || plan.is_resampled
        || !plan.has_constant_rate
    {
        return;
    }
    let strip = plan.hook(Hook::Strip);
    let payloader = if random.bool() {
        "rtpvrawpay"
    } else {
        "rtpvrawpay mtu=9000 chunks-per-frame=1"
    };
    plan.then(format!(
        "{payloader} ! uacrtpstamp time-source=reference-meta ! {strip} ! uacrtpparse time-source=pipeline-clock \
         ! rtpvrawdepay ! capssetter caps=video/x-raw,framerate={} ! uactimecodestamp time-source=reference-meta",
        plan.rate
    ));
    plan.may_pause = false;
}

/// Says whether every frame has a timecode label of its own. If so, `uactimecodestamp` can rebuild the
/// same labels from nothing but the frames' instants.
fn has_one_label_a_frame(plan: &Plan) -> bool {
    plan.has_constant_rate
        && !plan.has_only_packets
        && !plan.is_resampled
        && !plan.has_fields
        && plan.label_shifts.is_empty()
        && may_encode(plan)
}

/// Sends the time through H.264 as MISB ST 0604 time stamps. `uactimecodesei` also writes an SEI message of
/// our own. `Hook::HideRecord` makes that message unrecognisable, so that the receiver has to rely on the
/// MISB time stamps.
pub fn through_misb(random: &mut Rng, plan: &mut Plan) {
    if !has_one_label_a_frame(plan) {
        return;
    }
    let (encoder, timescale) = (
        pick(random, &[X264_WITH_B_FRAMES, X264_AT_ONCE]),
        pick(random, &["posix", "misp"]),
    );
    let (strip, hide) = (plan.hook(Hook::Strip), plan.hook(Hook::HideRecord));
    plan.then(format!(
        "{encoder} ! uactimecodesei misb={timescale} ! {strip} ! {hide} ! uactimecodeparse misb={timescale} ! {H264_DECODER} \
         ! uactimecodestamp time-source=reference-meta"
    ));
    plan.may_seek_every_way = false;
}

pub fn through_capture_time(_: &mut Rng, plan: &mut Plan) {
    if !has_one_label_a_frame(plan) {
        return;
    }
    let strip = plan.hook(Hook::Strip);
    plan.then(format!(
        "{X264_AT_ONCE} ! rtph264pay config-interval=-1 aggregate-mode=none \
         ! application/x-rtp,extmap-3=http://www.webrtc.org/experiments/rtp-hdrext/abs-capture-time ! {strip} ! rtph264depay ! h264parse \
         ! {H264_DECODER} ! uactimecodestamp time-source=reference-meta"
    ));
    plan.may_seek_every_way = false;
}

pub fn through_ltc(random: &mut Rng, plan: &mut Plan) {
    // This stage is skipped if the frames are not evenly spaced, which LTC needs. It is also skipped above 30
    // frames a second, where LTC has a code word only for every other frame.
    if !plan.has_constant_rate || plan.is_resampled || plan.rate.nominal() > 30 {
        return;
    }
    // Kinds 0 to 2 below (noise, clicks and a lossy codec) are left out if the case switches to a source with
    // another date or time zone. Damage to the LTC just after such a switch can keep the receiver from
    // noticing the switch (docs/elements.md, Splices).
    let first_kind = if plan.label_shifts.is_empty() { 0 } else { 3 };
    let damage = match random.u8(first_kind..5) {
        0 => plan.hook(Hook::Damage(
            Damage::any_noise(random),
            random.u32(..).into(),
        )),
        1 => plan.hook(Hook::Damage(
            Damage::any_clicks(random),
            random.u32(..).into(),
        )),
        2 => {
            (plan.may_seek, plan.may_restart) = (false, false);
            format!("opusenc bitrate={} ! opusdec", random.u32(12..=64) * 1000)
        }
        3 => {
            let first = random.i64(3..40);
            plan.hook(Hook::Lose(first..first + random.i64(1..4)))
        }
        _ => "identity".into(),
    };
    // The LTC decoder does not trust a run of only a few words between two breaks, so those frames get no
    // label. Damage or lost frames can leave such a run, and so can a pause near the end of a live stream.
    plan.may_lack_labels |= damage != "identity" || plan.is_live || plan.has_gaps;
    // When `tsdemux` is fed by a muxer, its timestamps jitter, and `uacltcenc` may then leave out a word
    // (docs/pipelines.md, Limits).
    plan.may_lack_labels |= plan.chain.contains("mpegtsmux");
    plan.may_seek_every_way = false;
    plan.unlabelled_after_a_seek = plan.unlabelled_after_a_seek.max(3 * plan.rate.frame());
    // The first frame is allowed to lack a label. `matroskademux` starts a second segment after that frame,
    // which separates the first LTC word from the rest. If the first frame has been cut short, the second
    // frame loses its label too.
    let may_be_cut = plan.clips.len() > 1
        || plan
            .clips
            .iter()
            .any(|clip| matches!(clip.shape, Shape::Cut(_)));
    plan.unlabelled_at_a_start += plan.rate.duration(if may_be_cut { 2 } else { 1 });
    // Allocation queries are dropped to avoid a deadlock. Such a query would block the `tee` until the
    // combiner had the LTC of every frame so far, while the LTC decoder waited for more sound from the `tee`
    // (docs/pipelines.md, Limits).
    plan.then("identity drop-allocation=true");
    let video = plan.hook(Hook::Strip);
    let anc = format!("uacancextract ! uacltcenc ! {LTC_CAPS} ! {damage} ! uacltcdec");
    around_the_video(random, plan, anc, video);
}

pub fn through_vitc(random: &mut Rng, plan: &mut Plan) {
    // This stage scales the picture, which would blend the two fields of interlaced video. The judge could
    // then no longer tell from the pixels which field it is looking at.
    if plan.is_interlaced || plan.has_fields {
        return;
    }
    let strip = plan.hook(Hook::Strip);
    plan.then(format!(
        "videoscale ! video/x-raw,width=384,height=128 ! uacvitcenc ! {strip}"
    ));
    match random.u8(..4) {
        0 => {
            plan.then(format!("jpegenc quality={} ! jpegdec", random.u8(10..60)));
            (plan.may_lack_labels, plan.may_seek_every_way) = (true, false);
        }
        1 if !plan.is_resampled => {
            let first = random.i64(3..70);
            let lose = plan.hook(Hook::Lose(first..first + random.i64(1..4)));
            plan.then(lose);
            plan.has_gaps = true;
        }
        _ => {}
    }
    let parser = parser(random, plan);
    plan.then(format!("uacvitcdec ! {parser}"));
}
