//! Differential testing: generated programs must do the same in every tier. `README.md` says how to run long.

mod campaign;
#[path = "../common/mod.rs"]
mod common;
mod generate;
mod grammar;
mod run;
mod shrink;
mod tree;

use std::path::PathBuf;

use campaign::Plan;
use common::{TERCEL, setting};
use grammar::Grammar;

const QUICK_PROGRAMS: u64 = 100;
const MAX_FAILURES: usize = 20;
/// Fewer programs than this say little about the grammar as a whole.
const REPRESENTATIVE: usize = 50;

struct Language {
    name: &'static str,
    extension: &'static str,
    comment: &'static str,
    error_status: i32,
    grammar: &'static str,
}

const ABS: Language = Language {
    name: "abs",
    extension: "abs",
    comment: "#",
    error_status: 99,
    grammar: include_str!("grammars/abs.txt"),
};
const TYPST: Language = Language {
    name: "typst",
    extension: "typc",
    comment: "//",
    error_status: 1,
    grammar: include_str!("grammars/typst.txt"),
};
const EXPR: Language = Language {
    name: "expr",
    extension: "expr",
    comment: "//",
    error_status: 1,
    grammar: include_str!("grammars/expr.txt"),
};

fn check(language: &Language) {
    if let Some(only) = setting::<String>("TERCEL_LANGUAGE").filter(|only| only != language.name) {
        assert!([ABS, TYPST, EXPR].iter().any(|known| known.name == only), "no language is named {only}");
        return;
    }
    let binary: PathBuf = setting("TERCEL_BINARY").unwrap_or_else(|| TERCEL.into());
    let (first, count) =
        (setting("TERCEL_SEED").unwrap_or(0), setting("TERCEL_PROGRAMS").unwrap_or(QUICK_PROGRAMS));
    if count == 1 {
        println!("{}", generate::program(&Grammar::parse(language.grammar), first));
    }
    let plan = Plan {
        binary: std::path::absolute(binary).unwrap(),
        seeds: first..first + count,
        max_failures: setting("TERCEL_MAX_FAILURES").unwrap_or(MAX_FAILURES),
        keep: setting("TERCEL_KEEP"),
    };
    let summary = campaign::run(&plan, language);
    println!("{}: {summary}", language.name);
    let headings = Vec::from_iter(summary.failures.iter().filter_map(|report| report.lines().next()));
    assert!(headings.is_empty(), "{}", headings.join("\n"));
    if summary.programs >= REPRESENTATIVE {
        assert!(summary.ended_in_error() * 2 < summary.programs, "too many programs end in an error");
        assert!(
            summary.native_when_eager * 10 >= summary.sampled * 9,
            "too few reach native code with eager"
        );
        assert!(summary.native_when_auto * 2 > summary.sampled, "too few reach native code with auto");
    }
}

#[test]
fn the_tiers_agree_on_abs() {
    check(&ABS);
}

#[test]
fn the_tiers_agree_on_typst() {
    check(&TYPST);
}

#[test]
fn the_tiers_agree_on_expr() {
    check(&EXPR);
}

#[cfg(unix)]
#[test]
fn disagreements_are_found_shrunk_and_kept() {
    // A stand-in for the command, whose `auto` mode misreads every `while`.
    let binary = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/differential/faulty.sh");
    let folder = tempfile::tempdir().unwrap();
    let plan = Plan { binary, seeds: 0..100, max_failures: 3, keep: Some(folder.path().into()) };
    let summary = campaign::run(&plan, &ABS);
    assert!(summary.failures.len() >= 3, "the campaign must go on after a failure");
    for report in &summary.failures {
        assert!(report.contains("fails with --jit auto") && report.contains("while"), "{report}");
    }
    let kept = std::fs::read_dir(&folder).unwrap().map(|file| std::fs::read_to_string(file.unwrap().path()));
    let kept = Vec::from_iter(kept.map(Result::unwrap));
    assert_eq!(kept.len(), summary.failures.len());
    assert!(kept.iter().all(|script| script.starts_with("# --jit auto")), "{kept:?}");
    assert!(kept.iter().any(|script| script.len() < 700), "{kept:?}");
}
