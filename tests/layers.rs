//! Checks rules about the shape of the source, above all that its folders use each other one way only.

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

/// A panic that leaves a pad function aborts the application. No input is known to cause one, so this test
/// reads the source.
#[test]
fn every_pad_function_that_takes_stream_data_catches_panics() {
    let source = repository().join("src");
    let script = format!(
        r"grep -rlE '\.(chain|chain_list|event|query)_function\(' '{}'",
        source.display()
    );
    let files = Scratch::default().run(&script).stdout;
    assert!(files.lines().count() >= 2);
    for file in files.lines() {
        let text = std::fs::read_to_string(file).unwrap();
        let functions = text.split("_function(").collect::<Vec<_>>();
        for pair in functions.windows(2) {
            let kinds = [".chain", ".chain_list", ".event", ".query"];
            if kinds.iter().any(|kind| pair[0].ends_with(kind)) {
                assert!(
                    pair[1].ends_with("catch_panic_pad") || pair[1].contains("guarded("),
                    "{file}: {}",
                    pair[1]
                );
            }
        }
    }
}
