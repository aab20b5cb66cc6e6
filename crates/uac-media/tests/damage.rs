//! No damage to a file makes a reader or a stamper panic or hang.

mod exercise;

const CONTAINERS: [(&str, &str, bool); 8] = [
    ("movie", "MOV or MP4", true),
    ("matroska", "Matroska", true),
    ("mxf", "MXF", true),
    ("wav", "WAV", true),
    ("transport", "MPEG-TS", true),
    ("program", "MPEG-PS", true),
    ("raw", "raw video", true),
    ("flv", "FLV", false),
];

#[test]
fn damaged_files_are_read_or_refused() {
    let rounds = std::env::var("ROUNDS").map_or(150, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(rounds);
    for (folder, container, can_be_stamped) in CONTAINERS {
        let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/seeds")
            .join(folder);
        let mut paths: Vec<_> = seeds
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        paths.sort();
        for path in paths {
            let seed = std::fs::read(&path).unwrap();
            assert_eq!(exercise::file(&seed, container), can_be_stamped, "{path:?}");
            for _ in 0..rounds {
                let mut bytes = seed.clone();
                for _ in 0..random.usize(1..6) {
                    let (at, length) = (random.usize(..bytes.len()), 1 << random.u8(..4));
                    let value = [0, 0xFF, 0x7F, random.u8(..)][random.usize(..4)];
                    bytes
                        .iter_mut()
                        .skip(at)
                        .take(length)
                        .for_each(|byte| *byte = value);
                }
                bytes.truncate(random.usize(..8 * bytes.len()));
                exercise::file(&bytes, container);
            }
        }
    }
}
