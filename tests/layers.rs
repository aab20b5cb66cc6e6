//! The plugin's folders use each other one way only.

use test_support::*;

#[test]
fn a_folder_uses_only_those_below_it() {
    let layers = ["elements", "meta", "clock", "caps", "base"];
    let in_source = |script: String| {
        let source = repository().join("src");
        Scratch::default()
            .run(&format!("cd '{}'; {script}", source.display()))
            .stdout
    };
    assert_eq!(in_source("ls -d */".into()).lines().count(), layers.len());
    for (place, layer) in layers.iter().enumerate() {
        let used = in_source(format!("grep -rhoE 'crate::[a-z{{]+' {layer} || true"));
        for path in used.lines() {
            assert!(
                layers[place..].contains(&&path["crate::".len()..]),
                "{layer} uses {path}"
            );
        }
    }
}
