//! What a release offered, every later one offers.
//!
//! A release's folder lists its interface, one fact a line, and holds files that it stamped. Each
//! test leaves today's list in the build directory, from which the next release's is copied.

mod elements;
mod tool;

use std::collections::BTreeSet;
use std::path::PathBuf;

use test_support::*;

fn releases() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(repository().join("crates/uactc/tests/released")).unwrap();
    let mut folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    folders.retain(|path| path.is_dir());
    assert!(!folders.is_empty());
    folders
}

fn assert_still_offered(list: &str, offered: impl IntoIterator<Item = String>) {
    let offered: BTreeSet<String> = offered.into_iter().collect();
    let text: String = offered.iter().map(|fact| format!("{fact}\n")).collect();
    std::fs::write(build_directory().join(list), text).unwrap();
    for release in releases() {
        let released = std::fs::read_to_string(release.join(list)).unwrap();
        let gone: Vec<_> = released
            .lines()
            .filter(|fact| !offered.contains(*fact))
            .collect();
        assert!(!released.is_empty());
        assert!(gone.is_empty(), "gone since {release:?}: {gone:#?}");
    }
}
