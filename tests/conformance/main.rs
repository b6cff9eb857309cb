//! Runs every case below this folder through the `tercel` command, in each JIT mode. `README.md` has the format.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use libtest_mimic::{Arguments, Failed, Trial};

const MODES: [&str; 3] = ["off", "eager", "auto"];

struct Case {
    script: String,
    /// By heading. The script's text is under `source`.
    sections: BTreeMap<String, String>,
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let mut trials = Vec::new();
    for suite in entries(&root).iter().filter(|path| path.is_dir()).flat_map(|folder| entries(folder)) {
        let name = suite.strip_prefix(&root).unwrap().with_extension("");
        for case in read_cases(&suite) {
            let name = format!("{}/{}", name.display(), case.script);
            trials.push(Trial::test(name, move || MODES.iter().try_for_each(|mode| check(&case, mode))));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn read_cases(suite: &Path) -> Vec<Case> {
    let (mut cases, mut section) = (Vec::new(), String::new());
    for line in fs::read_to_string(suite).unwrap().split('\n') {
        if let Some(script) = line.strip_prefix("=== ") {
            section = "source".to_owned();
            cases.push(Case {
                script: script.trim().to_owned(),
                sections: [(section.clone(), String::new())].into(),
            });
        } else if let (Some(case), Some(heading)) = (cases.last_mut(), line.strip_prefix("--- ")) {
            section = heading.trim().to_owned();
            case.sections.insert(section.clone(), String::new());
        } else if let Some(text) = cases.last_mut().and_then(|case| case.sections.get_mut(&section)) {
            text.extend([line, "\n"]);
        }
    }
    cases
}

fn execute(case: &Case, mode: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let files =
        case.sections.iter().filter_map(|(heading, text)| Some((heading.strip_prefix("file ")?, text)));
    for (name, text) in files.chain([(&*case.script, &case.sections["source"])]) {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let section = |heading: &str| case.sections.get(heading).map_or("", String::as_str);
    let wrapper = std::env::var("TERCEL_WRAPPER").unwrap_or_default();
    let mut words = wrapper.split_whitespace().chain([
        env!("CARGO_BIN_EXE_tercel"),
        "--timeout=300",
        "--jit",
        mode,
        &case.script,
    ]);
    let mut child = Command::new(words.next().unwrap())
        .args(words.chain(section("args").split_whitespace()))
        .current_dir(folder.path())
        .env("HOME", folder.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A script may end without reading its input.
    _ = child.stdin.take().unwrap().write_all(section("stdin").as_bytes());
    child.wait_with_output().unwrap()
}

fn check(case: &Case, mode: &str) -> Result<(), Failed> {
    let want = |heading: &str| case.sections.get(heading);
    assert!(
        ["stdout", "words", "error", "status"].into_iter().any(|heading| want(heading).is_some()),
        "the case expects nothing"
    );
    let output = execute(case, mode);
    let (out, err) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let failure_status = if case.script.ends_with(".abs") { 99 } else { 1 };
    let status = want("status")
        .map_or(want("error").map_or(0, |_| failure_status), |status| status.trim().parse().unwrap());
    let is_right = output.status.code() == Some(status)
        && want("error").is_none_or(|error| !err.trim().is_empty() && err.contains(error.trim()))
        && want("stdout").is_none_or(|stdout| out.trim_end_matches('\n') == stdout.trim_end_matches('\n'))
        && want("words").is_none_or(|words| out.split_whitespace().eq(words.split_whitespace()));
    if is_right {
        return Ok(());
    }
    Err(format!(
        "with --jit {mode}: {}\n--- stdout\n{out}--- stderr\n{err}--- the case\n{:#?}",
        output.status, case.sections
    )
    .into())
}
