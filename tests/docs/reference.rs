//! Writes `docs/reference/` from the builtins' declarations, and runs the examples in them.

use std::fmt::Write;

use expect_test::expect_file;
use tempfile::tempdir;
use tercel_runtime::Language;
use tercel_runtime::builtin::{Builtin, Section};
use tercel_runtime::languages::{abs::Abs, expr::Expr, typst::Typst};

use crate::{root, tercel, text};

struct Library {
    /// As `--lang` spells it.
    key: &'static str,
    title: &'static str,
    /// How to read its signatures.
    legend: &'static str,
    /// What its examples take for granted.
    prelude: &'static str,
    sections: Vec<&'static Section>,
}

fn libraries() -> [Library; 3] {
    [
        Library {
            key: "abs",
            title: "ABS",
            legend: "A function is also a method of its first argument: `len(a)` is `a.len()`. `x?` is optional, and\n\
                `..x` takes any number. `math` stands for `require(\"@math\")`, and `data` for `require(\"@data\")`.",
            prelude: "math = require(\"@math\"); data = require(\"@data\");\n",
            sections: Abs::default().library(),
        },
        Library {
            key: "typst",
            title: "Typst",
            legend: "A type's name before a method stands for a value of that type. `x?` is optional, `x:` is named, and\n\
                `..x` takes any number.",
            prelude: "",
            sections: Typst::default().library(),
        },
        Library {
            key: "expr",
            title: "Expr",
            legend: "A type's name before a method stands for a value of that type. `x?` is optional, and `..x` takes any\n\
                number.",
            prelude: "",
            sections: Expr::default().library(),
        },
    ]
}

/// Those whose names start with `%` serve the front end.
fn public(section: &Section) -> impl Iterator<Item = &'static Builtin> + use<> {
    section.builtins.iter().filter(|builtin| !builtin.name.starts_with('%'))
}

#[test]
fn the_pages_are_current() {
    for Library { key, title, legend, sections, .. } in libraries() {
        let mut page = format!(
            "# {title} library\n\n\
            <!-- Generated from the builtins' declarations: UPDATE_EXPECT=1 cargo test --test docs -->\n\n\
            The builtins of [{title}](../{key}.md). In the REPL, `help NAME` shows the same text.\n\n{legend}\n"
        );
        for section in sections {
            _ = write!(page, "\n## {}\n\n| call | meaning |\n| --- | --- |\n", section.title);
            for builtin in public(section) {
                let doc = builtin.doc.trim().replace('|', "\\|");
                assert!(!doc.is_empty(), "{title}'s {} has no documentation", builtin.name);
                _ = writeln!(page, "| `{}` | {doc} |", section.signature(builtin));
            }
        }
        expect_file![root().join(format!("docs/reference/{key}.md"))].assert_eq(&page);
    }
}

/// The code and the text of each "`code` gives `text`".
fn examples(doc: &str) -> Vec<(&str, &str)> {
    let pieces: Vec<&str> = doc.split('`').skip(1).collect();
    pieces
        .windows(3)
        .step_by(2)
        .filter(|three| three[1] == " gives ")
        .map(|three| (three[0], three[2]))
        .collect()
}

#[test]
fn each_example_gives_what_it_says() {
    let (folder, mut failures) = (tempdir().unwrap(), Vec::new());
    for Library { key, prelude, sections, .. } in libraries() {
        let all: Vec<_> =
            sections.into_iter().flat_map(public).flat_map(|builtin| examples(builtin.doc)).collect();
        assert!(all.len() >= 50, "only {} examples were found for {key}", all.len());
        for (code, expected) in all {
            let output = tercel(folder.path(), &["--lang", key, "-e", &format!("{prelude}{code}")]);
            // `-e` prints nothing for these.
            let printed = if ["null", "none"].contains(&expected) { "" } else { expected };
            if !output.status.success() || text(&output.stdout).trim_end_matches('\n') != printed {
                let found = [text(&output.stdout), text(&output.stderr)].concat();
                failures.push(format!("{key}: `{code}` should give `{expected}`, but gives {found}"));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.concat());
}
