//! The sandbox: a script reads only below its folder, and has no other way to the system.

#![cfg(unix)]

mod common;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use tempfile::TempDir;
use tercel::Language::{Abs, Expr, Typst};
use tercel::{Engine, Jit, Language, Value};

/// Each way to read a file: its language, the file's extension, and a script that gives the file's word.
const READERS: [(Language, &str, &str); 9] = [
    (Abs, "abs", r#"require("PATH")"#),
    (Abs, "abs", r#"source(require("@data").beside("PATH"))"#),
    (Abs, "txt", r#"data = require("@data"); data.read(data.beside("PATH"))"#),
    (Abs, "abs", r#"data = require("@data"); data.json(data.beside("PATH"))"#),
    (Typst, "txt", r#"read("PATH")"#),
    (Typst, "abs", r#"json("PATH")"#),
    (Typst, "txt", r#"csv("PATH").first().first()"#),
    (Typst, "typ", r#"import "PATH": word; word"#),
    (Expr, "expr", "include 'PATH'; word"),
];

/// A folder `box` for the script, beside a folder `box-outside`. Each holds files that name it.
struct Site(TempDir);

impl Site {
    fn new() -> Site {
        let site = Site(tempfile::tempdir().unwrap());
        for (folder, word) in [("box", "inside"), ("box-outside", "outside")] {
            fs::create_dir_all(site.path(folder).join("below")).unwrap();
            let texts = [
                ("txt", word.to_owned()),
                ("abs", format!("{word:?}")),
                ("typ", format!("#let word = {word:?}")),
                ("expr", format!("word = {word:?};")),
            ];
            for (extension, text) in texts {
                let file = format!("{folder}/file.{extension}");
                fs::write(site.path(&file), text).unwrap();
                symlink(site.path(&file), site.path(&format!("box/link-{word}.{extension}"))).unwrap();
                _ = symlink(site.path("absent"), site.path(&format!("box/broken.{extension}")));
            }
        }
        symlink("../box-outside", site.path("box/door")).unwrap();
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn engine(&self, language: Language) -> Engine {
        Engine::builder(language).folder(self.path("box")).build()
    }
}

#[track_caller]
fn check_refused(engine: &mut Engine, code: &str) {
    let outcome = engine.eval(code).map_err(|error| error.to_string());
    assert!(outcome.as_ref().is_err_and(|report| report.contains("the sandbox")), "{code}: {outcome:?}");
}

#[test]
fn files_below_the_folder_can_be_read() {
    let site = Site::new();
    for (language, extension, script) in READERS {
        for name in ["file", "./below/../file", "../box/file", "link-inside"] {
            let code = script.replace("PATH", &format!("{name}.{extension}"));
            assert_eq!(site.engine(language).eval(&code).unwrap(), Value::from("inside"), "{code}");
        }
    }
}

#[test]
fn no_path_leads_out() {
    let site = Site::new();
    for (language, extension, script) in READERS {
        for name in ["../box-outside/file", "below/../../box-outside/file", "link-outside", "door/file"] {
            let code = script.replace("PATH", &format!("{name}.{extension}"));
            check_refused(&mut site.engine(language), &code);
            let mut free = Engine::builder(language).folder(site.path("box")).sandbox(false).build();
            assert_eq!(free.eval(&code).unwrap(), Value::from("outside"), "{code}");
        }
    }
    let absolute = site.path("box-outside/file.abs");
    check_refused(&mut site.engine(Abs), &format!("require({absolute:?})"));
}

#[test]
fn a_refusal_does_not_tell_what_exists_outside() {
    let site = Site::new();
    for name in
        ["../absent/file", "door/absent", "broken", "../box-outside/../box/file", "../absent/../box/file"]
    {
        check_refused(&mut site.engine(Abs), &format!(r#"require("{name}.abs")"#));
    }
    let report = site.engine(Abs).eval(r#"require("absent.abs")"#).unwrap_err().to_string();
    assert!(report.contains("no such file"), "{report}");
}

#[test]
fn a_folder_may_be_named_through_a_link() {
    let site = Site::new();
    symlink(site.path("box"), site.path("box-outside/below/alias")).unwrap();
    let mut engine = Engine::builder(Abs).folder(site.path("box-outside/below/alias")).build();
    assert_eq!(engine.eval(r#"require("file.abs")"#).unwrap(), Value::from("inside"));
    check_refused(&mut engine, r#"require("door/file.abs")"#);
}

#[test]
fn an_engine_without_a_folder_reads_nothing() {
    check_refused(&mut Engine::new(Abs), r#"require("@data").read("Cargo.toml")"#);
    check_refused(&mut Engine::new(Typst), r#"read("Cargo.toml")"#);
    check_refused(&mut Engine::new(Expr), "include 'Cargo.toml';");
}

#[test]
fn commands_writes_and_the_environment_are_refused() {
    let site = Site::new();
    let trace = site.path("box/trace");
    let scripts = [
        "`touch TRACE`",
        "`touch TRACE &`",
        "$(touch TRACE)",
        "exec('touch TRACE')",
        "run(['touch', 'TRACE'])",
        "['touch TRACE'].map(exec)",
        "'text' > 'TRACE'",
        "'text' >> 'TRACE'",
        "env('PATH')",
        "env('NAME', 'value')",
        "pwd()",
        "cd('.')",
    ];
    for jit in [Jit::Off, Jit::Eager, Jit::Auto] {
        for script in scripts {
            let code = format!("for i in 1..3 {{\n{}\n}}", script.replace("TRACE", trace.to_str().unwrap()));
            check_refused(&mut Engine::builder(Abs).folder(site.path("box")).jit(jit).build(), &code);
        }
    }
    assert!(!trace.exists());
}

#[test]
fn the_flag_confines_a_script_to_its_folder_and_skips_the_init_file() {
    let site = Site::new();
    fs::write(site.path(".absrc"), "echo('init')").unwrap();
    fs::write(site.path("box/main.abs"), "echo(require('file.abs')); echo(source('box-outside/file.abs'))")
        .unwrap();
    let run = |flags: &[&str]| {
        let mut command = common::command_in(site.0.path(), common::TERCEL);
        command.args(flags).arg("box/main.abs");
        let output = command.output().unwrap();
        (String::from_utf8(output.stdout).unwrap(), output.status.code())
    };
    assert_eq!(run(&[]), ("init\ninside\noutside\n".to_owned(), Some(0)));
    assert_eq!(run(&["--sandbox"]), ("inside\n".to_owned(), Some(99)));
}

#[test]
#[cfg(target_os = "linux")]
fn code_pages_are_not_writable() {
    let mut engine = Engine::builder(Abs).jit(Jit::Eager).build();
    engine.register("mappings", |_| Ok(fs::read_to_string("/proc/self/maps").unwrap().as_str().into()));
    let code = "f twice(x) { x * 2 }; for i in 1..20 { twice(i); maps = mappings() }; maps";
    let Value::Str(maps) = engine.eval(code).unwrap() else { panic!("the mappings are text") };
    let mappings: Vec<Vec<&str>> = maps.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(mappings.iter().any(|fields| fields[1] == "r-xp" && fields.len() == 5), "no code in {maps}");
    assert!(!mappings.iter().any(|fields| fields[1].contains("wx")), "{maps}");
}
