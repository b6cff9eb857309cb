//! The command line, as a shell sees it.

#![cfg(unix)]

mod common;

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Read};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::ptr::null_mut;

use common::TERCEL;
use tempfile::{TempDir, tempdir};

/// A folder that is also the home of the commands that run in it.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = tempdir().unwrap();
        for (name, text) in files {
            fs::write(folder.path().join(name), text).unwrap();
            fs::set_permissions(folder.path().join(name), Permissions::from_mode(0o755)).unwrap();
        }
        Folder(folder)
    }

    fn command(&self, line: &str) -> Command {
        let path = format!("{}:/usr/bin:/bin", Path::new(TERCEL).parent().unwrap().display());
        let mut command = common::command_in(self.0.path(), "bash");
        command.args(["-c", line]).env("PATH", path);
        command
    }

    /// The status, the output and the error output of a line of Bash.
    fn run(&self, line: &str) -> (i32, String, String) {
        let output = self.command(line).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        (output.status.code().unwrap(), out, err)
    }

    #[track_caller]
    fn prints(&self, line: &str, expected: &str) {
        assert_eq!(self.run(line), (0, expected.to_owned(), String::new()), "{line}");
    }

    #[track_caller]
    fn fails(&self, line: &str, status: i32, message: &str) {
        let (found, out, err) = self.run(line);
        assert!(found == status && out.is_empty() && err.contains(message), "{line}: {found}\n{out}\n{err}");
    }
}

fn empty() -> Folder {
    Folder::with(&[])
}

#[test]
fn the_version_is_the_packages() {
    empty().prints("tercel --version", concat!("tercel ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn the_manual_has_every_option_of_the_help() {
    let (status, help, _) = empty().run("tercel --help");
    let options: Vec<_> = help.split_whitespace().filter(|word| word.starts_with("--")).collect();
    assert!(status == 0 && options.contains(&"--explain"), "{help}");
    for option in options {
        assert!(include_str!("../docs/command-line.md").contains(&format!("`{option}")), "{option}");
    }
}

#[test]
fn bash_completes_options_and_their_values() {
    let complete = |words: &str, current: &str, previous: &str| {
        format!(
            "eval \"$(tercel --completions bash)\"; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _tercel tercel {current} {previous}; echo ${{COMPREPLY[*]}}"
        )
    };
    empty().prints(&complete("tercel --ex", "--ex", "tercel"), "--explain\n");
    empty().prints(&complete("tercel --lang ty", "ty", "--lang"), "typst\n");
}

#[test]
fn the_extension_or_an_option_picks_the_language() {
    let folder = Folder::with(&[
        ("a", "echo(1..2); 3"),
        ("a.typ", "Sum: #(1 + 2)"),
        ("a.typc", "range(2)"),
        ("a.expr", "print(array(1));"),
        ("b.abs", "range(2)"),
    ]);
    folder.prints("tercel a; tercel a.typ; tercel a.typc; tercel a.expr", "[1, 2]\nSum: 3\n(0, 1)\n[1]\n");
    folder.prints("tercel --lang typst b.abs", "(0, 1)\n");
    folder.prints("tercel - < a; tercel --lang typst - < a.typc", "[1, 2]\n(0, 1)\n");
}

#[test]
fn evaluated_code_prints_its_value_unless_there_is_none() {
    empty().prints("tercel -e '-1 + 3'; tercel -e null; tercel --lang typst -e none", "2\n");
}

#[test]
fn words_after_a_script_are_its_own_only_in_abs() {
    let folder = Folder::with(&[("a.abs", "echo(args()[1:])"), ("a.typc", "sys.inputs")]);
    folder.prints("tercel --jit off a.abs --help -e x", "[\"a.abs\", \"--help\", \"-e\", \"x\"]\n");
    folder.prints("tercel --input a=1 a.typc --input b=x=y", "(a: \"1\", b: \"x=y\")\n");
    folder.fails("tercel a.typc stray", 2, "take no arguments");
}

#[test]
fn scripts_of_each_language_can_be_executable() {
    let folder = Folder::with(&[
        ("a", "#!/usr/bin/env tercel\necho(arg(2))"),
        ("a.typ", "#!/usr/bin/env tercel\n#(1 + 1)"),
        ("a.expr", "#!/usr/bin/env tercel\nprint(3);"),
        ("b", "#!/usr/bin/env -S tercel --lang typst\n2 * 2"),
    ]);
    // A copy, because another test's child may still hold the original open for writing.
    folder.prints("mkdir bin; cp a* b bin; bin/a 1; bin/a.typ; bin/a.expr; bin/b", "1\n2\n3\n4\n");
}

#[test]
fn json_prints_the_value_in_each_language() {
    let expected = "{\n  \"a\": [\n    1,\n    2.5\n  ]\n}\n";
    empty().prints(r#"tercel --json -e '{"a": [1, 2.5]}'"#, expected);
    empty().prints("tercel --json --lang typst -e '(a: (1, 2.5))'", expected);
    empty().prints(r#"tercel --json --lang expr -e 'map("a", array(1, 2.5))'"#, expected);
}

#[test]
fn the_init_file_cannot_read_a_piped_script() {
    let folder = Folder::with(&[(".absrc", "rest = `cat`")]);
    folder.prints("printf 'echo(1)\\necho(2)' | tercel -", "1\n2\n");
}

#[test]
fn checking_runs_nothing() {
    let folder = Folder::with(&[(".absrc", "echo(\"init\")"), ("a.abs", "echo(1); unknown")]);
    folder.prints("tercel --check a.abs", "");
    folder.prints("tercel -e 1", "init\n1\n");
    folder.fails("tercel --check -e 'echo(1); ('", 99, "expected an expression");
    folder.fails("tercel --check --lang typst -e '1 +'", 1, "expected expression");
    folder.fails("tercel --check --lang expr -e 'print(1'", 1, "expected");
}

#[test]
fn the_status_tells_what_went_wrong() {
    let folder = empty();
    folder.fails("tercel missing.abs", 99, "cannot read missing.abs");
    folder.fails("tercel missing.typ", 1, "cannot read missing.typ");
    folder.fails("tercel --lang expr -e '1 / 0'", 1, "error: ");
    folder.fails("tercel -e 'exit(7)'", 7, "");
    for wrong in ["--bogus", "--jit sometimes", "--input novalue", "--threads 0", "--timeout 0", "--check"] {
        folder.fails(&format!("tercel {wrong}"), 2, "--help");
    }
}

#[test]
fn output_stays_in_order_with_commands_and_errors() {
    let (_, both, _) = empty().run(r#"tercel -e 'echo(1); exec("echo 2"); echo(3); oops' 2>&1"#);
    assert!(both.starts_with("1\n2\n3\nERROR: identifier not found: oops"), "{both}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    empty().prints("set -o pipefail; tercel -e 'while true { echo(1) }' | head -n 1", "1\n");
}

#[test]
fn a_listing_may_go_to_a_closed_pipe() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let line = "tercel --emit ir -e 1 && tercel --emit asm -e 'for i in 1..5000 { n = i }; n'";
    let output = empty().command(line).stderr(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"1\n5000\n"[..]));
}

#[test]
fn ctrl_c_stops_the_script_and_says_where() {
    let folder = Folder::with(&[("a.abs", "exec(\"echo started\")\nwhile true {}")]);
    let mut child =
        folder.command("exec tercel a.abs").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    // SAFETY: the process is our child, and has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, libc::SIGINT) }, 0);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(output.stderr.starts_with(b"ERROR: interrupted\n\t["), "{output:?}");
}

#[test]
fn errors_are_coloured_only_on_a_terminal_that_wants_it() {
    let on_terminal = |line: &str| {
        let (mut ours, mut theirs) = (0, 0);
        // SAFETY: the pointers are valid or may be null, and on success both descriptors are new.
        let (mut screen, theirs) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut()), 0);
            (File::from_raw_fd(ours), OwnedFd::from_raw_fd(theirs))
        };
        empty().command(line).stderr(theirs.try_clone().unwrap()).status().unwrap();
        let mut start = [0; 7];
        screen.read_exact(&mut start).unwrap();
        start
    };
    assert_eq!(&on_terminal("tercel -e oops"), b"\x1b[1;31m");
    assert_eq!(&on_terminal("NO_COLOR=1 tercel -e oops"), b"ERROR: ");
    assert!(empty().run("tercel -e oops").2.starts_with("ERROR: "));
}

#[test]
fn a_trace_names_each_call_and_the_file_of_a_module() {
    let folder = Folder::with(&[
        ("lib.abs", "f inner(x) {\n  x + \"s\"\n}\nreturn inner"),
        ("a.abs", "inner = require(\"lib.abs\")\nf outer() { inner(1) }\nouter()"),
    ]);
    let trace = "lib.abs:2:5\n\tin inner, called at a.abs:2:18\n\tin outer, called at a.abs:3:6\n";
    folder.fails("tercel a.abs", 99, trace);
    let recursion = "function F(n) { if(n == 0) { error(\"low\"); } F(n - 1); } F(3)";
    folder.fails(&format!("tercel --lang expr -e '{recursion}'"), 1, "in F, called at <code>:1:46 (3 times)");
}

#[test]
fn a_slip_gets_a_suggestion() {
    for (language, code, meant) in [
        ("abs", "total = 1; totl", "total"),
        ("abs", "ehco(1)", "echo"),
        ("abs", "[1].length()", "len"),
        ("abs", "require(\"@math\").sqr(2)", "sqrt"),
        ("typst", "let grand-total = 1; grand-totl", "grand-total"),
        ("typst", "(1,).sortd()", "sorted"),
        ("typst", "(apple: 1).aple", "apple"),
        ("expr", "sqtr(2)", "sqrt"),
        ("expr", "array().sizee()", "size"),
    ] {
        let (_, _, error) = empty().run(&format!("tercel --lang {language} -e '{code}'"));
        assert!(error.contains(&format!("did you mean `{meant}`?")), "{error}");
    }
    assert!(!empty().run("tercel -e zzyzx").2.contains("did you mean"));
}

#[test]
fn listings_go_to_standard_error() {
    for (form, mark) in [("ir", "script <code>:"), ("opt", "poll"), ("clif", "iadd"), ("asm", "ret")] {
        let code = "n = 0; for i in 1..5000 { n = n ^ i }; n";
        let (status, out, listing) = empty().run(&format!("tercel --emit {form} -e '{code}'"));
        assert!(status == 0 && out == "5000\n" && listing.contains(mark), "{form}: {out}{listing}");
    }
}

#[test]
fn compiled_code_has_names_for_perf() {
    let folder = Folder::with(&[("a.abs", "\nfor i in 1..5000 { n = i }")]);
    let (_, map, _) =
        folder.run("PERF_BUILDID_DIR=. tercel a.abs & wait; cat /tmp/perf-$!.map; rm /tmp/perf-$!.map");
    assert!(map.contains(" loop in a.abs (line 2)"), "{map}");
}
