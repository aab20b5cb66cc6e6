//! No damage to a file makes a reader or a stamper panic or hang, and stamping in place leaves it readable.

mod exercise;

use std::path::Path;

use exercise::Stamped;

const SEEDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/seeds");

const EVERY_WAY: Stamped = Stamped {
    copy: true,
    per_frame: true,
    in_place: true,
};
/// A stream has no header to change in place, and a fragmented movie's has no room to grow.
const AS_A_COPY: Stamped = Stamped {
    in_place: false,
    ..EVERY_WAY
};
/// MPEG-2 and DV have timecode only in their frames.
const PER_FRAME: Stamped = Stamped {
    copy: false,
    ..AS_A_COPY
};

/// Checks that each seed in the folder is stamped as `expected`, and then damages it.
fn damage_seeds(folder: &str, container: &str, expected: Stamped) {
    for entry in Path::new(SEEDS).join(folder).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let seed = std::fs::read(&path).unwrap();
        let stamped = exercise::file(&seed, container);
        if path.ends_with("movie/fragments.mp4") {
            assert_eq!(stamped, AS_A_COPY);
        } else {
            assert_eq!(stamped, expected, "{path:?}");
        }
        damage(&seed, container);
    }
}

fn damage(seed: &[u8], container: &str) {
    let rounds = std::env::var("ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(rounds);
    for _ in 0..rounds {
        let mut bytes = seed.to_vec();
        for _ in 0..random.usize(1..6) {
            let (start, length) = (random.usize(..bytes.len()), 1 << random.u8(..4));
            let end = bytes.len().min(start + length);
            bytes[start..end].fill([0, 0xFF, 0x7F, random.u8(..)][random.usize(..4)]);
        }
        bytes.truncate(random.usize(..8 * bytes.len()));
        exercise::file(&bytes, container);
    }
}

#[test]
fn damaged_movies_are_read_or_refused() {
    damage_seeds("movie", "MOV or MP4", EVERY_WAY);
}

#[test]
fn damaged_matroska_files_are_read_or_refused() {
    damage_seeds("matroska", "Matroska", EVERY_WAY);
}

#[test]
fn damaged_mxf_files_are_read_or_refused() {
    damage_seeds("mxf", "MXF", EVERY_WAY);
}

#[test]
fn damaged_wav_files_are_read_or_refused() {
    damage_seeds("wav", "WAV", EVERY_WAY);
}

#[test]
fn damaged_transport_streams_are_read_or_refused() {
    damage_seeds("transport", "MPEG-TS", AS_A_COPY);
}

#[test]
fn damaged_program_streams_are_read_or_refused() {
    damage_seeds("program", "MPEG-PS", PER_FRAME);
}

#[test]
fn damaged_raw_streams_are_read_or_refused() {
    damage_seeds("raw", "raw video", PER_FRAME);
}

#[test]
fn damaged_flv_files_are_read_or_refused() {
    damage_seeds("flv", "FLV", Stamped::default());
}
