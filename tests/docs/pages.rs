//! Runs the scripts in the README and in `docs/`.
//!
//! A fenced `abs`, `typc` or `expr` block is a test if the block right after it is one of these:
//! `output`, its standard output; `error`, its standard error; `explain`, some lines of what `--explain` adds.

use std::fs;

use tempfile::tempdir;

use crate::{MODES, files, root, tercel, text};

#[test]
fn scripts_print_what_the_pages_say() {
    let mut checked = 0;
    for path in files("docs").into_iter().chain([root().join("README.md")]) {
        let page = format!("\n{}", fs::read_to_string(&path).unwrap());
        let pieces: Vec<&str> = page.split("\n```").collect();
        for blocks in pieces[1..].windows(3).step_by(2) {
            let [(language, script), (kind, expected)] =
                [blocks[0], blocks[2]].map(|block| block.split_once('\n').unwrap_or((block, "")));
            if ["output", "error", "explain"].contains(&kind) {
                let is_script = ["abs", "typc", "expr"].contains(&language) && blocks[1].trim().is_empty();
                assert!(is_script, "{} has no script before:\n{expected}", path.display());
                check(language, script, kind, expected);
                checked += 1;
            }
        }
    }
    assert!(checked >= 10, "only {checked} scripts were found");
}

fn check(language: &str, script: &str, kind: &str, expected: &str) {
    let runs = match kind {
        "explain" => vec![["--explain", "--threads=2"]],
        _ => MODES.map(|(_, mode)| ["--jit", mode]).to_vec(),
    };
    for [first, second] in runs {
        let (folder, name) = (tempdir().unwrap(), format!("script.{language}"));
        fs::write(folder.path().join(&name), script).unwrap();
        let output = tercel(folder.path(), &[first, second, &name]);
        let shown = if kind == "output" { &output.stdout } else { &output.stderr };
        let context = format!("with {first} {second}:\n{script}\n{}", text(&output.stderr));
        assert_eq!(output.status.success(), kind != "error", "{context}");
        if kind == "explain" {
            let mut lines = text(shown).lines();
            expected
                .lines()
                .for_each(|wanted| assert!(lines.any(|line| line == wanted), "no `{wanted}` {context}"));
        } else {
            assert_eq!(text(shown).trim_end(), expected, "{context}");
        }
    }
}
