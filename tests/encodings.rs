//! Scripts and the files that they include, as editors save them: each behaves as the clean file does, or
//! gets an error with its position.

mod common;

use std::fs;

use common::utf16;
use tercel::Language::{Abs, Expr, Typst};
use tercel::{Engine, Error, ErrorKind, Language, Value};

struct Sample {
    language: Language,
    file: &'static str,
    /// Has a comment, and gives [`RESULT`] from a string that spans lines.
    text: &'static str,
    /// Scripts that give the same by loading the file.
    loaders: &'static [&'static str],
    /// A line to add that fails at its fifth character.
    failure: &'static str,
}

const RESULT: &str = "Ø8 🔩\nmm";

const SAMPLES: [Sample; 4] = [
    Sample {
        language: Abs,
        file: "part.abs",
        text: "# größe\nsize = \"Ø8 🔩\nmm\"\nsize\n",
        loaders: &["require('part.abs')", "source(require('@data').beside('part.abs'))"],
        failure: "é = absent\n",
    },
    Sample {
        language: Typst,
        file: "part.typc",
        text: "// größe\nlet size = \"Ø8 🔩\nmm\"\nsize\n",
        loaders: &[],
        failure: "\"é\"+absent\n",
    },
    Sample {
        language: Typst,
        file: "part.typ",
        text: "#let size = \"Ø8 🔩\nmm\"\n// größe\n",
        loaders: &[r#"import "part.typ": size; size"#],
        failure: "éé #absent\n",
    },
    Sample {
        language: Expr,
        file: "part.expr",
        text: "// größe\nsize = \"\"\"Ø8 🔩\nmm\"\"\";\nsize;\n",
        loaders: &["include 'part.expr'; size"],
        failure: "'é'+absent();\n",
    },
];

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let encode = |text: &str| {
        let marked = format!("\u{feff}{text}");
        [text.into(), utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), marked.into()]
    };
    [text, text.trim_end(), &windows, windows.trim_end()].into_iter().flat_map(encode).collect()
}

impl Sample {
    /// The value of `size` after running a file of these bytes, then what each loader makes of it.
    fn outcomes(&self, bytes: &[u8]) -> Vec<Result<Value, Error>> {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(self.file), bytes).unwrap();
        let engine = || Engine::builder(self.language).folder(folder.path()).build();
        let mut direct = engine();
        let size = direct.run_file(folder.path().join(self.file)).and_then(|_| direct.eval("size"));
        [size].into_iter().chain(self.loaders.iter().map(|loader| engine().eval(loader))).collect()
    }

    #[track_caller]
    fn check_refused(&self, bytes: &[u8], words: &str, line: usize, column: usize) {
        let errors: Vec<Error> = self.outcomes(bytes).into_iter().map(Result::unwrap_err).collect();
        let at = errors[0].location().unwrap();
        assert_eq!(
            (errors[0].kind(), at.line, at.column),
            (ErrorKind::Syntax, line, column),
            "{}",
            errors[0]
        );
        for report in errors.iter().map(Error::to_string) {
            assert!(report.contains(words) && report.contains(&format!("{line}:{column}")), "{report}");
        }
    }
}

#[test]
fn saved_forms_give_the_clean_result() {
    for sample in SAMPLES {
        for bytes in saved_forms(sample.text) {
            for outcome in sample.outcomes(&bytes) {
                assert_eq!(outcome.unwrap(), Value::from(RESULT), "{} as {bytes:?}", sample.file);
            }
        }
    }
}

#[test]
fn saved_forms_keep_the_positions_of_errors() {
    for sample in SAMPLES {
        for bytes in saved_forms(&[sample.text, sample.failure].concat()) {
            let error = sample.outcomes(&bytes).remove(0).unwrap_err();
            let at = error.location().unwrap();
            assert_eq!((at.line, at.column), (sample.text.lines().count() + 1, 5), "{error}");
        }
    }
}

#[test]
fn invalid_text_is_refused_at_its_position() {
    for sample in SAMPLES {
        sample.check_refused(b"\r\n// gr\xf6\xdfe\n", "not valid UTF-8", 2, 6);
        sample.check_refused(b"// \xc3", "not valid UTF-8", 1, 4);
        sample.check_refused(b"\xff\xfe/\0/\0\0\xd8 \0", "not valid UTF-16LE", 1, 3);
        sample.check_refused(b"\xfe\xff\0/\0/\0", "not valid UTF-16BE", 1, 3);
        sample.check_refused(&utf16("// a", u16::to_le_bytes), "UTF-16 without a byte-order mark", 1, 2);
        sample.check_refused(&utf16("// a", u16::to_be_bytes), "UTF-16 without a byte-order mark", 1, 1);
        sample.check_refused(b"\xff\xfe\0\x001\0\0\0", "UTF-32", 1, 1);
    }
}

#[test]
fn a_comment_ends_at_a_lone_carriage_return() {
    for (language, code) in [(Abs, "# one\r'two'"), (Typst, "// one\r\"two\""), (Expr, "// one\r'two'")] {
        assert_eq!(Engine::new(language).eval(code).unwrap(), Value::from("two"));
    }
}

#[test]
fn an_extension_may_be_in_capitals() {
    let folder = tempfile::tempdir().unwrap();
    for sample in SAMPLES {
        let path = folder.path().join(sample.file.to_uppercase());
        fs::write(&path, sample.text).unwrap();
        let mut engine = Engine::new(Language::of_path(&path));
        engine.run_file(&path).unwrap();
        assert_eq!((engine.language(), engine.eval("size").unwrap()), (sample.language, RESULT.into()));
    }
}

#[test]
fn a_package_list_may_have_a_mark() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("vendor")).unwrap();
    fs::write(folder.path().join("vendor/index.abs"), "'found'").unwrap();
    for bytes in saved_forms("{\"part\": \"vendor\"}\n").iter().take(4) {
        fs::write(folder.path().join("packages.abs.json"), bytes).unwrap();
        let output =
            common::sandboxed().args(["-e", "require('part')"]).current_dir(&folder).output().unwrap();
        assert_eq!(output.stdout, b"found\n", "{output:?}");
    }
}
