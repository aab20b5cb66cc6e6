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

#[test]
fn no_element_uses_another() {
    let elements = repository().join("src/elements");
    let scratch = Scratch::default();
    let run = |script: &str| scratch.run(&format!("cd '{}'; {script}", elements.display()));
    let folders = run("ls -d */ | tr -d / | grep -vx clocked").stdout;
    assert!(folders.lines().count() > 10);
    for folder in folders.lines() {
        let users = run(&format!(
            r"grep -rlE '(elements|super::super)::{folder}\b' . | grep -v '^./{folder}/' || true"
        ));
        assert_eq!(users.stdout, "", "these files use {folder}");
    }
}

#[test]
fn a_module_of_uac_media_uses_only_those_below_it() {
    let layers = [
        "container",
        "stamping",
        "scan",
        "sound",
        "listing",
        "codec",
        "metadata",
        "account",
        "pcm",
        "input",
        "rules",
        "host",
        "bytes",
    ];
    let source = repository().join("crates/uac-media/src");
    let run = |script: &str| {
        Scratch::default()
            .run(&format!("cd '{}'; {script}", source.display()))
            .stdout
    };
    assert_eq!(run("ls | grep -vx lib.rs").lines().count(), layers.len());
    for (place, layer) in layers.iter().enumerate() {
        for path in run(&format!("grep -rhoE 'crate::[a-z{{]+' {layer}* || true")).lines() {
            assert!(
                layers[place..].contains(&&path["crate::".len()..]),
                "{layer} uses {path}"
            );
        }
    }
}
