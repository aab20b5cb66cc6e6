//! The stages that put the timecode into a carrier, take the metas off the frames, and read it back.

use fastrand::Rng;

use crate::case::pick;
use crate::clips::Shape;
use crate::damage::Damage;
use crate::hooks::Hook;
use crate::paint::LTC_CAPS;
use crate::plan::{Plan, Truth};
use crate::stages::{H264_DECODER, UNLIMITED_QUEUE, X264_AT_ONCE, X264_WITH_B_FRAMES, may_encode};

/// Returns the parser for frames that have nothing but code words.
fn parser(random: &mut Rng, plan: &mut Plan) -> String {
    plan.has_only_packets = true;
    let has_a_splice = !plan.label_shifts.is_empty();
    format!(
        "uactimecodeparse confirm={}",
        has_a_splice || random.u8(..3) == 0
    )
}

/// Sends the ANC through the elements of `anc`, and puts it back onto the frames that leave `video`.
fn around_the_video(random: &mut Rng, plan: &mut Plan, anc: String, video: String) {
    let (tee, combiner) = (plan.new_name("tee"), plan.new_name("combiner"));
    // `concat` refuses a seek once its last file has been read, and the docs say that the combiner
    // then stalls, as every aggregator does.
    plan.may_seek &= plan.clips.len() == 1;
    // A live combiner does not wait for ANC that comes later than the latency says.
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
    // A demuxer cannot follow a muxer through a seek or a join, and changes a live stream's timing.
    let is_plain_file = !plan.is_live && !plan.has_deadlines && plan.clips.len() == 1;
    // Matroska's first frames can make `videorate` repeat a timestamp. A muxer would drop that copy,
    // and the judge counts the copies.
    let may_be_muxed = is_plain_file && !(plan.is_resampled && plan.is_rounded);
    if transport.starts_with("rtp") {
        plan.then(transport);
    } else if !transport.is_empty() && may_be_muxed && plan.size_filter.is_none() {
        plan.then(transport);
        (plan.may_seek, plan.may_restart, plan.is_rounded) = (false, false, true);
    }
    plan.then(format!("h264parse ! uactimecodeparse ! {H264_DECODER}"));
}

pub fn through_anc(random: &mut Rng, plan: &mut Plan) {
    let mut anc = "uacancextract".to_string();
    if random.bool() {
        anc += " ! uacancpay ! uacancdepay latency=0";
        // A frame that is played twice in a row has the same RTP timestamp twice.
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
        1 => {
            let first = random.i64(3..30);
            anc = format!("{anc} ! {}", plan.hook(Hook::Lose(first..first + 2)));
            plan.may_lack_labels = true;
            // A pause can put two live frames so close that one takes the other's ANC (docs/pipelines.md, Limits).
            plan.may_pause &= !plan.is_live;
        }
        _ => {}
    }
    around_the_video(random, plan, anc, video);
}

/// Sends raw video as RTP, so that only its RTP timestamps tell the receiver the time.
pub fn through_rtp_timestamps(random: &mut Rng, plan: &mut Plan) {
    // The receiver needs instants that are near to its clock. `rtpvrawdepay` refuses interlaced video, and a
    // pause would put the packets' arrivals before their instants.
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

/// Says whether every frame has a label of its own, so that a stamper can make the same labels from instants alone.
fn has_one_label_a_frame(plan: &Plan) -> bool {
    plan.has_constant_rate
        && !plan.has_only_packets
        && !plan.is_resampled
        && !plan.has_fields
        && plan.label_shifts.is_empty()
        && may_encode(plan)
}

/// The receiver gets only the MISB stamps, because a hook hides our own record.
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
    // LTC needs frames that follow each other evenly, and names only every other frame of fast video.
    if !plan.has_constant_rate || plan.is_resampled || plan.rate.nominal() > 30 {
        return;
    }
    // A dropout just after a splice can hide the splice (docs/elements.md, Splices).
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
    // A short run of words is never confirmed, and a pause can leave one at the end.
    plan.may_lack_labels |= damage != "identity" || plan.is_live || plan.has_gaps;
    plan.may_seek_every_way = false;
    plan.unlabelled_after_a_seek = plan.unlabelled_after_a_seek.max(3 * plan.rate.frame());
    // `matroskademux` sends a second segment after the first frame, which leaves that word alone. A first
    // frame that has been cut short spoils the next word too.
    let may_be_cut = plan.clips.len() > 1
        || plan
            .clips
            .iter()
            .any(|clip| matches!(clip.shape, Shape::Cut(_)));
    plan.unlabelled_at_a_start += plan.rate.duration(if may_be_cut { 2 } else { 1 });
    // An allocation query would stop the `tee` until the combiner has had the LTC of every frame so far
    // (docs/pipelines.md, Limits).
    plan.then("identity drop-allocation=true");
    let video = plan.hook(Hook::Strip);
    let anc = format!("uacancextract ! uacltcenc ! {LTC_CAPS} ! {damage} ! uacltcdec");
    around_the_video(random, plan, anc, video);
}

pub fn through_vitc(random: &mut Rng, plan: &mut Plan) {
    // Scaling would mix the fields, which tell the judge which field it sees.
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
