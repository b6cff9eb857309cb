//! Runs everything in `examples/`, from another folder.

use std::fs;

use expect_test::expect_file;
use tempfile::tempdir;

use crate::{MODES, files, root, tercel, text};

#[path = "../../examples/embed.rs"]
#[expect(dead_code, reason = "its `main` only picks standard output")]
mod embed;

/// The other files of the folder: one is data, and the others have tests of their own.
const NOT_SCRIPTS: [&str; 3] = ["parcels.csv", "embed.rs", "loan_report.typ"];

#[test]
fn each_script_prints_the_same_in_every_mode() {
    let folder = tempdir().unwrap();
    for path in files("examples") {
        let name = path.file_name().unwrap().to_str().unwrap();
        // Following the manual leaves a JSON file here.
        if NOT_SCRIPTS.contains(&name) || name.ends_with(".json") {
            continue;
        }
        for (_, mode) in MODES {
            let output = tercel(folder.path(), &["--jit", mode, path.to_str().unwrap()]);
            assert!(output.status.success(), "{name} with --jit {mode}: {}", text(&output.stderr));
            expect_file![root().join(format!("tests/docs/examples/{name}.txt"))]
                .assert_eq(text(&output.stdout));
        }
    }
}

#[test]
fn the_loan_report_reads_the_loan_and_gets_as_far_as_typesetting() {
    let folder = tempdir().unwrap();
    let loan = root().join("examples/loan.typc");
    let json = tercel(folder.path(), &[loan.to_str().unwrap(), "--json", "--input", "years=2"]).stdout;
    fs::write(folder.path().join("loan.json"), json).unwrap();
    fs::copy(root().join("examples/loan_report.typ"), folder.path().join("report.typ")).unwrap();
    let error = tercel(folder.path(), &["report.typ"]).stderr;
    let message = text(&error).lines().next().unwrap();
    assert!(message.contains("unsupported feature") && message.contains("table"), "{}", text(&error));
}

#[test]
fn the_embedding_program_finds_the_alarms() {
    let mut output = Vec::new();
    embed::monitor(&mut output).unwrap();
    expect_file![root().join("tests/docs/examples/embed.rs.txt")].assert_eq(text(&output));
}
