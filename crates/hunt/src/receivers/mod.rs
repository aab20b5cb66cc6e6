//! Feeds long stretches of damaged and spliced timecode to `uactc` and to the plugin. Counts how many
//! frames get the right instant (absolute time), how many get a wrong instant, and how many get none.

mod material;
mod readers;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use fastrand::Rng;

use crate::case::pick;
use crate::damage::Damage;
use crate::hooks::lock;
use material::{FRAMES, Material};
use readers::{Carrier, Receiver, Report};

/// After a switch of source, a parser without `confirm` may go on using the old source's date or UTC
/// offset. The error may last for this many code words (docs/elements.md, Splices).
const UNSEEN_WORDS: usize = 4;
const LOW_BIT_RATES: &[(&str, &str, u32, u32)] = &[
    ("libmp3lame", "mp3", 32, 64),
    ("aac", "m4a", 24, 64),
    ("libopus", "ogg", 12, 64),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Row {
    Clean,
    Aac128,
    Noise,
    Clicks,
    LowBitRate,
    SplicedLtc,
    Switch(Carrier),
}

/// Each entry is a test condition, which becomes a row in the table of results. The seed chooses one entry,
/// so a condition that is listed more often is tested more often.
const ROWS: &[Row] = &[
    Row::Noise,
    Row::SplicedLtc,
    Row::LowBitRate,
    Row::Noise,
    Row::Clicks,
    Row::Switch(Carrier::Rtp),
    Row::Noise,
    Row::SplicedLtc,
    Row::LowBitRate,
    Row::Switch(Carrier::Vitc),
    Row::Noise,
    Row::Clicks,
    Row::Clean,
    Row::Noise,
    Row::SplicedLtc,
    Row::LowBitRate,
    Row::Noise,
    Row::Aac128,
];

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    frames: usize,
    right_instants: usize,
    /// This counts the frames whose instant is wrong, but which come so soon after a switch of source that
    /// the docs allow the error.
    excused: usize,
    wrong: usize,
}

type Tallies = BTreeMap<(Row, Receiver), Tally>;

/// Tests the receivers on `frames` frames, and prints a table of results. The frames are generated in pieces
/// of `FRAMES` frames, with seeds that count up from `first_seed`. Returns true if no frame was counted in
/// `Tally::wrong`, and every frame in the rows `Clean` and `Aac128` got the right instant.
pub fn hunt(first_seed: u64, frames: u64, folder: &Path) -> Result<bool> {
    gst::init()?;
    let pieces = frames.div_ceil(FRAMES as u64);
    let (taken, tallies) = (AtomicU64::new(0), Mutex::new(Tallies::new()));
    let work = || -> Result<()> {
        loop {
            let number = taken.fetch_add(1, Ordering::Relaxed);
            if number >= pieces {
                return Ok(());
            }
            run_piece(first_seed.wrapping_add(number), folder, &tallies)?;
        }
    };
    crate::on_every_core(work)?;
    let mut is_well = true;
    for ((row, receiver), tally) in lock(&tallies).iter() {
        let per_mille = 1000 * tally.right_instants / tally.frames;
        println!(
            "{:<13} {:<8} {:>7} frames, {:>3}.{} % with an instant, {} wrong, {} wrong just after a splice",
            format!("{row:?}"),
            format!("{receiver:?}"),
            tally.frames,
            per_mille / 10,
            per_mille % 10,
            tally.wrong,
            tally.excused
        );
        let loses_clean_frames =
            matches!(row, Row::Clean | Row::Aac128) && tally.right_instants < tally.frames;
        is_well &= tally.wrong == 0 && !loses_clean_frames;
    }
    Ok(is_well)
}

fn run_piece(seed: u64, folder: &Path, tallies: &Mutex<Tallies>) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let row = ROWS[(seed % ROWS.len() as u64) as usize];
    let material = Material::draw(&mut random, matches!(row, Row::SplicedLtc | Row::Switch(_)))?;
    let scratch = folder.join(format!("piece-{seed}"));
    std::fs::create_dir_all(&scratch)?;
    let reports = match row {
        Row::Switch(carrier) => readers::read_through(carrier, &material)?,
        _ => {
            let mut samples = material.ltc()?;
            damage(row, &mut samples, &mut random, &scratch)?;
            readers::read_ltc(&samples, &scratch)?
        }
    };
    std::fs::remove_dir_all(scratch)?;
    // Above 30 frames a second, LTC has only one word for each pair of frames.
    let step = match row {
        Row::Switch(_) => 1,
        _ => material.frames_in_a_word(),
    };
    for (receiver, reports) in reports {
        let mut tallies = lock(tallies);
        let tally = tallies.entry((row, receiver)).or_default();
        tally.frames += FRAMES / step;
        for report in reports {
            if let Err(fault) = judge(&report, receiver, &material, tally) {
                println!("FAILED: seed {seed}, {row:?}, {receiver:?}: {report:?} {fault}");
                tally.wrong += 1;
            }
        }
    }
    Ok(())
}

fn damage(row: Row, samples: &mut Vec<i16>, random: &mut Rng, scratch: &Path) -> Result<()> {
    match row {
        Row::Noise => Damage::any_noise(random).apply(samples, random),
        Row::Clicks => Damage::any_clicks(random).apply(samples, random),
        Row::Aac128 => *samples = material::through_codec(samples, ("aac", "m4a", 128), scratch)?,
        Row::LowBitRate => {
            let (codec, ending, least, most) = pick(random, LOW_BIT_RATES);
            let kilobits = random.u32(least / 4..=most / 4) * 4;
            *samples = material::through_codec(samples, (codec, ending, kilobits), scratch)?;
        }
        Row::Clean | Row::SplicedLtc | Row::Switch(_) => {}
    }
    Ok(())
}

fn judge(
    report: &Report,
    receiver: Receiver,
    material: &Material,
    tally: &mut Tally,
) -> Result<(), String> {
    let index = material
        .rate
        .frame_at(report.time + material.rate.frame() / 2) as usize;
    let truth = material.frames.get(index).ok_or("lies after the end")?;
    if report.label != truth.label {
        return Err(format!("should have the label {}", truth.label));
    }
    match report.instant {
        None => {}
        Some(instant) if instant == truth.instant => tally.right_instants += 1,
        Some(_)
            if receiver == Receiver::Plugin
                && truth.since_splice < UNSEEN_WORDS * material.frames_in_a_word() =>
        {
            tally.excused += 1;
        }
        Some(_) => return Err(format!("should have the instant {}", truth.instant)),
    }
    Ok(())
}
