use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::Args;
use gst::prelude::*;
use serde_json::{Map, Value, json};
use uac_timecode::{DailyJam, Interval, PtpTime, Rate, UtcOffset};

use crate::gstreamer::pipeline::{self, Pipeline, make};
use crate::output::Output;
use crate::records::{self, Record};

/// Show what the time source says, how far it can be trusted, and the running label
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc clock --rate 29.97 --zone local
  uactc clock --time-source tai --json")]
pub struct Clock {
    /// Where the time comes from
    #[arg(long, visible_alias = "source", default_value = "system", value_parser = ["system", "tai", "ptp"])]
    time_source: String,
    /// Go on, with a report each second and at each change
    #[arg(short, long)]
    watch: bool,
    /// Give exit status 1 unless the clock is locked, or synchronised, and within --max-error
    #[arg(long)]
    check: bool,
    /// Count the clock as unlocked while it may be wrong by more than this
    #[arg(long, value_name = "SECONDS", value_parser = parse_max_error)]
    max_error: Option<Interval>,
    /// Frames a second: 25, 50p, 23.976, 30000/1001, 29.97 (drop frame), 29.97ndf
    #[arg(short, long, default_value = "25")]
    rate: Rate,
    /// An IANA name, an offset such as +05:30, "local", or "ptp" for what the grandmaster says
    #[arg(short, long, default_value = "UTC", allow_hyphen_values = true, value_parser = check_zone)]
    zone: String,
    /// How labels are tied to the time of day
    #[arg(long, default_value = "uac", value_parser = ["uac", "daily-jam"])]
    count_mode: String,
    /// The local time of the daily jam
    #[arg(long, default_value = "00:00", value_name = "HH:MM", value_parser = check_jam_time)]
    jam_time: String,
    /// A leap-seconds.list file [default: the newer of the system's and the built-in one]
    #[arg(long, value_name = "FILE")]
    leap_seconds_file: Option<PathBuf>,
    #[command(flatten)]
    ptp: PtpOptions,
}

#[derive(Args)]
#[command(next_help_heading = "PTP")]
struct PtpOptions {
    /// The domain number
    #[arg(
        long,
        visible_alias = "domain",
        default_value_t = 127,
        value_name = "N"
    )]
    ptp_domain: u8,
    /// Network interfaces, separated by commas [default: all]
    #[arg(long, visible_alias = "interface", value_name = "NAMES")]
    ptp_interface: Option<String>,
    /// What the time of the grandmaster, or of CLOCK_TAI, means
    #[arg(long, default_value = "auto", value_parser = ["auto", "tai", "utc"])]
    ptp_timescale: String,
    /// The management socket of the ptp4l that steers this host
    #[arg(long, value_name = "PATH")]
    ptp4l_socket: Option<PathBuf>,
    /// How long to wait for the first lock
    #[arg(long, default_value = "10", value_name = "SECONDS")]
    lock_timeout: Interval,
    /// How long to keep the UAC flag once the lock is lost
    #[arg(long, default_value = "3600", value_name = "SECONDS")]
    holdover: Interval,
    /// The grandmasters that may be followed, separated by commas [default: any]
    #[arg(long, value_name = "IDENTITIES")]
    ptp_grandmasters: Option<String>,
    /// The worst clockClass that may be followed
    #[arg(long, default_value_t = 255, value_name = "CLASS")]
    ptp_max_class: u8,
}

fn parse_max_error(text: &str) -> Result<Interval> {
    let limit: Interval = text.parse()?;
    ensure!(
        limit > Interval::ZERO,
        "no clock is that exact: write seconds above zero, such as 0.001"
    );
    Ok(limit)
}

/// Fails unless the clock that these `stats` describe can be trusted.
fn check(stats: &gst::StructureRef) -> Result<()> {
    /// The kernel reports this maximum error when it does not know how accurate the host's clock is.
    const UNSYNCHRONISED: gst::ClockTime = gst::ClockTime::from_seconds(16);
    if let Ok(state) = stats.get::<&str>("state") {
        ensure!(
            state == "locked",
            "the clock is not locked: its state is {state}"
        );
    }
    if stats.get("timescale") == Ok("arbitrary") {
        bail!("the clock's time is no calendar time");
    }
    let is_known = stats
        .get::<u64>("error-bound")
        .is_ok_and(|bound| bound < UNSYNCHRONISED.nseconds());
    ensure!(
        is_known,
        "this host's clock is not known to be synchronised"
    );
    Ok(())
}

fn check_zone(text: &str) -> Result<String, String> {
    if !text.eq_ignore_ascii_case("ptp") {
        uac_media::host::zone(text)?;
    }
    Ok(text.into())
}

fn check_jam_time(text: &str) -> Result<String, uac_timecode::Error> {
    text.parse::<DailyJam>().map(|_| text.into())
}

impl Clock {
    /// Runs a real `uactimecodestamp` on test video and reports what it says, so that the user sees what a
    /// pipeline would get.
    pub fn run(self, output: &mut Output) -> Result<()> {
        pipeline::init()?;
        let stamper = self.stamper()?;
        let (source, filter) = (make("videotestsrc")?, make("capsfilter")?);
        source.set_property("is-live", true);
        let (numerator, denominator) = self.rate.fraction();
        let caps = format!("video/x-raw,width=16,height=16,framerate={numerator}/{denominator}");
        filter.set_property_from_str("caps", &caps);
        let pipeline = Pipeline::linking(&[&source, &filter, &stamper, &make("fakesink")?])?;

        // The pipeline stays paused until the stamper has finished waiting for PTP lock. If it played sooner, the
        // first frame would be out of date by the time it was reported.
        pipeline.set_state(gst::State::Paused);
        let mut timeout = Some(gst::ClockTime::ZERO);
        while let Some(message) = pipeline.next_message(timeout)? {
            match message.view() {
                gst::MessageView::Progress(progress) => {
                    timeout = (progress.get().0 != gst::ProgressType::Start)
                        .then_some(gst::ClockTime::ZERO);
                }
                gst::MessageView::Warning(warning) => output.warn(warning.error().message()),
                _ => {}
            }
        }
        pipeline.set_state(gst::State::Playing);

        let mut frames_to_wait = 0;
        while let Some(message) = pipeline.next_message(None)? {
            match (message.view(), message.structure()) {
                (gst::MessageView::Warning(warning), _) => output.warn(warning.error().message()),
                (gst::MessageView::Element(_), Some(frame)) if frame.has_name("uactimecode") => {
                    if frames_to_wait == 0 {
                        let stats: gst::Structure = stamper.property("stats");
                        output.write(&self.report(frame, &stats))?;
                        output.flush()?;
                        // `--max-error` implies `--check`, because a script would otherwise get exit status 0
                        // from a clock that is over the limit. The exception is `--watch`: there, a bad clock
                        // ends the reports only if `--check` itself is given.
                        if self.check || self.max_error.is_some() && !self.watch {
                            check(&stats)?;
                        }
                        frames_to_wait = self.rate.nominal();
                    }
                    frames_to_wait -= 1;
                    if !self.watch {
                        break;
                    }
                }
                (gst::MessageView::Element(_), _) => frames_to_wait = 0,
                _ => {}
            }
        }
        Ok(())
    }

    fn stamper(&self) -> Result<gst::Element> {
        let (stamper, ptp) = (make("uactimecodestamp")?, &self.ptp);
        stamper.set_property_from_str("time-source", &self.time_source);
        stamper.set_property_from_str("count-mode", &self.count_mode);
        stamper.set_property_from_str("ptp-timescale", &ptp.ptp_timescale);
        stamper.set_property_from_str("set", "never");
        let text = |path: &Option<PathBuf>| Some(path.as_ref()?.display().to_string());
        stamper.set_properties(&[
            ("post-messages", &true),
            ("drop-frame", &self.rate.is_drop_frame()),
            ("time-zone", &self.zone),
            ("jam-time", &self.jam_time),
            ("leap-seconds-file", &text(&self.leap_seconds_file)),
            ("ptp-domain", &u32::from(ptp.ptp_domain)),
            ("ptp-interface", &ptp.ptp_interface),
            ("ptp4l-socket", &text(&ptp.ptp4l_socket)),
            ("lock-timeout", &ptp.lock_timeout.nanos().unsigned_abs()),
            ("holdover", &ptp.holdover.nanos().unsigned_abs()),
            (
                "max-error",
                &self.max_error.unwrap_or_default().nanos().unsigned_abs(),
            ),
            ("ptp-grandmasters", &ptp.ptp_grandmasters),
            ("ptp-max-class", &u32::from(ptp.ptp_max_class)),
        ]);
        Ok(stamper)
    }

    fn report(&self, frame: &gst::StructureRef, stats: &gst::StructureRef) -> Record {
        let ptp = frame.get("ptp-time").ok().map(PtpTime::from_nanos);
        let mut fields = Map::new();
        for name in ["timecode", "date", "utc-offset", "dst", "uac", "utc"] {
            fields.insert(name.replace('-', "_"), json_of(frame, name));
        }
        fields.insert("ptp".into(), records::text(ptp));
        fields.insert("rate".into(), json!(self.rate.to_string()));
        for name in [
            "time-source",
            "state",
            "timescale",
            "tai-minus-utc",
            "tai-minus-utc-source",
            "leap-second-ahead",
            "grandmaster",
            "clock-class",
            "clock-accuracy",
            "clock-source",
            "locking-status",
            "announced-utc-offset",
            "announced-dst",
            "next-jump",
            "next-utc-offset",
            "slips",
            "jumps",
            "clock-steps",
            "traceable",
        ] {
            fields.insert(name.replace('-', "_"), json_of(stats, name));
        }
        let bound = stats.get::<u64>("error-bound").ok();
        let bound = bound.map(|nanos| Interval::from_nanos(nanos.cast_signed()));
        fields.insert("error_bound".into(), records::seconds(bound));
        fields.insert(
            "zone_data".into(),
            json!(uac_media::host::zone_data_version()),
        );
        let text = describe(&fields, bound).join(if self.watch { "  |  " } else { "\n" });
        Record { text, fields }.with_label_rate(Some(self.rate))
    }
}

fn json_of(structure: &gst::StructureRef, name: &str) -> Value {
    (structure.get::<&str>(name).map(Value::from))
        .or_else(|_| structure.get::<bool>(name).map(Value::from))
        .or_else(|_| structure.get::<i32>(name).map(Value::from))
        .or_else(|_| structure.get::<u32>(name).map(Value::from))
        .or_else(|_| structure.get::<u64>(name).map(Value::from))
        .unwrap_or_default()
}

/// Returns the report as lines of text for people. A line is left out if the fields that it needs are null.
fn describe(fields: &Map<String, Value>, bound: Option<Interval>) -> Vec<String> {
    let text = |key: &str| fields[key].as_str();
    let number = |key: &str| fields[key].as_i64();
    let offset = |key: &str| UtcOffset::from_seconds(number(key)? as i32).ok();
    let dst = |key: &str| if fields[key] == true { " DST" } else { "" };
    let label = || {
        let label = text("timecode")?;
        let Some((date, offset)) = text("date").zip(offset("utc_offset")) else {
            return Some(format!("{label}, with no date"));
        };
        let (dst, has_flag) = (dst("dst"), fields["uac"] == true);
        let uac = if has_flag { "set" } else { "clear" };
        Some(format!("{date} {label} {offset}{dst}, UAC flag {uac}"))
    };
    let source = || {
        let (source, scale) = (text("time_source")?, text("timescale")?);
        let state = text("state").unwrap_or("lock state unknown");
        Some(format!("source: {source} on timescale {scale}, {state}"))
    };
    let leap = || {
        let ahead = match number("leap_second_ahead")? {
            0 => String::new(),
            leap => format!(", leap second of {leap:+} within a day"),
        };
        let (offset, source) = (number("tai_minus_utc")?, text("tai_minus_utc_source")?);
        Some(format!("TAI - UTC: {offset} s from the {source}{ahead}"))
    };
    let quality = || {
        let (class, accuracy) = (number("clock_class")?, number("clock_accuracy")?);
        let source = format!("time source {:02X}h", number("clock_source")?);
        Some(format!(
            ", class {class}, accuracy {accuracy:02X}h, {source}"
        ))
    };
    let grandmaster = || {
        let quality = quality().unwrap_or_default();
        let doubt = if fields["traceable"] == false {
            ", not traceable"
        } else {
            ""
        };
        Some(format!(
            "grandmaster: {}{quality}{doubt}",
            text("grandmaster")?
        ))
    };
    let zone = || {
        let jump = offset("next_utc_offset").zip(text("next_jump"));
        let jump = jump.map_or(String::new(), |(to, at)| format!(", then {to} from {at}"));
        let (offset, dst) = (offset("announced_utc_offset")?, dst("announced_dst"));
        Some(format!("plant's zone: {offset}{dst}{jump}"))
    };
    let bound = bound.map(|bound| format!("error bound: {bound} s"));
    let zone_data = text("zone_data").map(|version| format!("zone data: tzdata {version}"));
    let lines = [
        label(),
        source(),
        leap(),
        grandmaster(),
        zone(),
        bound,
        zone_data,
    ];
    lines.into_iter().flatten().collect()
}
