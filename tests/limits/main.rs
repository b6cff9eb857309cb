//! Every limit ends a script with an error that names it, and leaves the engine usable.
//! `benches/robustness.py` measures how soon.

#[path = "../common/mod.rs"]
mod common;
mod fixed;
mod memory;
mod stopping;

use common::MODES;
use tercel::{Builder, Engine, ErrorKind, Language, Value};

const MIB: usize = 1 << 20;

fn builders(language: Language) -> impl Iterator<Item = Builder> {
    MODES
        .into_iter()
        .map(move |(jit, _)| Engine::builder(language).jit(jit).loop_limit(false).capture_output())
}

#[track_caller]
fn check_failure(engine: &mut Engine, code: &str, kind: ErrorKind, words: &str) {
    let shown = &code[..code.len().min(200)];
    let Err(error) = engine.eval(code) else { panic!("{shown} succeeded") };
    assert!(error.kind() == kind && error.message().contains(words), "{shown}: {:?}, {error}", error.kind());
}

#[track_caller]
fn check_text(engine: &mut Engine, code: &str, expected: &str) {
    assert_eq!(engine.eval(code).unwrap(), Value::Str(expected.to_owned()), "{code}");
}

#[track_caller]
fn check_usable(engine: &mut Engine) {
    check_text(engine, r#""still " + "here""#, "still here");
}
