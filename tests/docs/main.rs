//! Keeps the manual and the examples true. `UPDATE_EXPECT=1` rewrites the library reference and the
//! examples' expected output.

#[path = "../common/mod.rs"]
mod common;
mod examples;
mod pages;
mod reference;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

use common::MODES;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files directly in a folder of the project.
fn files(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = entries.filter(|path| path.is_file()).collect();
    paths.sort();
    paths
}

/// Runs the command in a folder that is also its home.
fn tercel(folder: &Path, arguments: &[&str]) -> Output {
    common::command_in(folder, common::TERCEL).args(arguments).output().unwrap()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}
