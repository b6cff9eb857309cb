//! Runs every case below this folder in each JIT mode: through the `tercel` command, and again on
//! engines in this process. `README.md` has the format.

mod case;
#[path = "../common/mod.rs"]
mod common;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Output, Stdio};

use case::Case;
use common::{MODES, TERCEL};
use libtest_mimic::{Arguments, Failed, Trial};
use tercel::{Engine, Language};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let mut trials = Vec::new();
    for suite in entries(&root).iter().filter(|path| path.is_dir()).flat_map(|folder| entries(folder)) {
        let name = suite.strip_prefix(&root).unwrap().with_extension("").display().to_string();
        let cases = case::read_suite(&suite);
        for case in cases.clone() {
            let name = format!("{name}/{}", case.script);
            trials.push(Trial::test(name, move || MODES.iter().try_for_each(|(_, mode)| check(&case, mode))));
        }
        trials.push(Trial::test(format!("embedded/{name}"), move || {
            cases.iter().filter(|case| !case.has_inputs()).try_for_each(check_embedded)
        }));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn execute(case: &Case, mode: &str) -> Output {
    let (folder, wrapper) = (case.folder(), common::setting::<String>("TERCEL_WRAPPER").unwrap_or_default());
    let mut words = wrapper.split_whitespace().chain([TERCEL, "--timeout=300", "--jit", mode, &case.script]);
    let mut child = common::command_in(folder.path(), words.next().unwrap())
        .args(words.chain(case.section("args").unwrap_or_default().split_whitespace()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A script may end without reading its input.
    _ = child.stdin.take().unwrap().write_all(case.section("stdin").unwrap_or_default().as_bytes());
    child.wait_with_output().unwrap()
}

fn check(case: &Case, mode: &str) -> Result<(), Failed> {
    let want = |heading: &str| case.section(heading);
    let output = execute(case, mode);
    let (out, err) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let failure_status = if case.script.ends_with(".abs") { 99 } else { 1 };
    let status = want("status")
        .map_or(want("error").map_or(0, |_| failure_status), |status| status.trim().parse().unwrap());
    let is_right = output.status.code() == Some(status)
        && want("error").is_none_or(|error| !error.trim().is_empty() && err.contains(error.trim()))
        && want("stdout").is_none_or(|stdout| out.trim_end_matches('\n') == stdout.trim_end_matches('\n'))
        && want("words").is_none_or(|words| out.split_whitespace().eq(words.split_whitespace()));
    if is_right {
        return Ok(());
    }
    Err(format!("with --jit {mode}: {}\n--- stdout\n{out}--- stderr\n{err}--- {case:#?}", output.status)
        .into())
}

/// Holds sandboxed engines to each other. They are dropped, so a leak check sees what they leave.
fn check_embedded(case: &Case) -> Result<(), Failed> {
    let folder = case.folder();
    let path = folder.path().join(&case.script);
    let language = Language::of_path(&path);
    let outcomes = MODES.map(|(jit, _)| {
        let mut engine = Engine::builder(language).jit(jit).folder(folder.path()).capture_output().build();
        let result = engine.run_file(&path).map(|value| format!("{value:?}"));
        (result.map_err(|error| error.to_string()), engine.take_output())
    });
    let agree = outcomes.iter().all(|outcome| *outcome == outcomes[0]);
    if agree { Ok(()) } else { Err(format!("{}: {outcomes:#?}", case.script).into()) }
}
