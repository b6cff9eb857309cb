//! The REPL, driven through a pseudo-terminal as a person would drive it, and through a pipe.

#![cfg(unix)]

mod common;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::ptr::null_mut;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tempfile::tempdir;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
/// The line editor turns on bracketed paste when it is ready for keys.
const READY: &str = "\x1b[?2004h";
const UP: &str = "\x1b[A";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";

/// Held while a process starts, so that none inherits another test's terminal.
static SPAWNING: Mutex<()> = Mutex::new(());

fn tercel(home: &Path, arguments: &[&str]) -> Command {
    let mut command = common::command_in(home, common::TERCEL);
    command.args(arguments).env("TERM", "xterm").env("NO_COLOR", "1").env("PATH", "/usr/bin:/bin");
    command
}

struct Terminal {
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
    child: Child,
}

impl Terminal {
    fn start(mut command: Command) -> Terminal {
        let _spawning = SPAWNING.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut ours, mut theirs) = (0, 0);
        let mut size = libc::winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: the pointers are valid or may be null, and on success both descriptors are new.
        let (ours, theirs) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), &raw mut size), 0);
            (OwnedFd::from_raw_fd(ours), OwnedFd::from_raw_fd(theirs))
        };
        // A clone closes on exec, which the original does not.
        let keyboard = File::from(ours.try_clone().unwrap());
        drop(ours);
        command.stdin(theirs.try_clone().unwrap()).stdout(theirs.try_clone().unwrap()).stderr(theirs);
        // SAFETY: both calls are safe after a fork. They make the terminal the one whose Ctrl-C reaches the child.
        unsafe {
            command.pre_exec(|| match libc::setsid() >= 0 && libc::ioctl(0, libc::TIOCSCTTY as _, 0) == 0 {
                true => Ok(()),
                false => Err(io::Error::last_os_error()),
            })
        };
        let child = command.spawn().unwrap();
        drop(command);
        let ((sender, screen), mut output) = (mpsc::channel(), keyboard.try_clone().unwrap());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                _ = sender.send(buffer[..length].to_vec());
            }
        });
        Terminal { keyboard, screen, unread: String::new(), child }
    }

    /// Waits for text to appear, and gives what came before it.
    #[track_caller]
    fn expect(&mut self, wanted: &str) -> String {
        loop {
            if let Some((before, after)) = self.unread.clone().split_once(wanted) {
                self.unread = after.to_owned();
                return before.to_owned();
            }
            let Ok(more) = self.screen.recv_timeout(PATIENCE) else {
                panic!("no {wanted:?} in {:?}", self.unread)
            };
            self.unread += &String::from_utf8_lossy(&more);
        }
    }

    fn press(&mut self, keys: &str) -> &mut Terminal {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Waits for the next prompt, and types at it.
    #[track_caller]
    fn at(&mut self, prompt: &str, keys: &str) -> &mut Terminal {
        self.expect(READY);
        self.expect(prompt);
        self.press(keys)
    }

    #[track_caller]
    fn enter(&mut self, line: &str) -> &mut Terminal {
        self.at("> ", line).press("\r")
    }

    /// Waits for a line of output that is exactly this.
    #[track_caller]
    fn shows(&mut self, line: &str) {
        self.expect(&format!("\n{line}\r\n"));
    }

    fn status(&mut self) -> Option<i32> {
        while self.screen.recv_timeout(PATIENCE).is_ok() {}
        _ = self.child.kill();
        self.child.wait().unwrap().code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// The same conversation in each language.
struct Phrases {
    language: &'static str,
    /// Sets `total` to 42.
    assignment: &'static str,
    /// Defines `twice` in two lines.
    function: [&'static str; 2],
    /// Makes an array named `list`.
    array: &'static str,
    /// The start of a call on `list`, the rest after completion, and the result.
    method: [&'static str; 3],
    /// The start of a builtin's name, and how its help begins.
    help: [&'static str; 2],
}

fn converse(phrases: Phrases) {
    let home = tempdir().unwrap();
    let mut repl = Terminal::start(tercel(home.path(), &["--lang", phrases.language]));
    repl.expect("Type help");
    repl.at(&format!("{}> ", phrases.language), phrases.assignment).press("\r");
    repl.enter(phrases.function[0]).at("... ", phrases.function[1]).press("\r");
    repl.enter("twic\t(tota\t)").shows("84");
    repl.enter("nowhere()").expect("nowhere");
    repl.enter(phrases.array).enter(&phrases.method[..2].join("\t")).shows(phrases.method[2]);
    repl.enter(&format!("help {}\t", phrases.help[0])).expect(&format!("\n{}", phrases.help[1]));
    repl.enter("twice(").at("... ", CTRL_C);
    repl.enter("total + 1").shows("43");
    repl.enter(UP).shows("43");
    assert_eq!(repl.enter("exit").status(), Some(0));
}

#[test]
fn abs_conversation() {
    converse(Phrases {
        language: "abs",
        assignment: "total = 42",
        function: ["f twice(x) {", "x * 2 }"],
        array: "list = [1, 2]",
        method: ["list.rev", "()", "[2, 1]"],
        help: ["shuf", "shuffle(array)"],
    });
}

#[test]
fn typst_conversation() {
    converse(Phrases {
        language: "typst",
        assignment: "let total = 42",
        function: ["let twice(x) = {", "x * 2 }"],
        array: "let list = (3, 4)",
        method: ["list.prod", "()", "12"],
        help: ["calc.sq", "calc.sqrt("],
    });
}

#[test]
fn expr_conversation() {
    converse(Phrases {
        language: "expr",
        assignment: "total = 42;",
        function: ["function twice(x) {", "return x * 2; }"],
        array: "list = array(3, 4);",
        method: ["list.siz", "()", "2"],
        help: ["deg2", "deg2rad("],
    });
}

#[test]
fn ctrl_c_stops_a_loop_and_keeps_the_variables() {
    let home = tempdir().unwrap();
    let mut repl = Terminal::start(tercel(home.path(), &[]));
    repl.enter("n = 0; while true { n += 1; if n == 100000 { echo('running') } }").shows("running");
    repl.press(CTRL_C).expect("interrupted");
    repl.enter("n >= 100000").shows("true");
    assert_eq!(repl.at("> ", CTRL_D).status(), Some(0));
}

#[test]
fn ctrl_c_during_stdin_leaves_the_next_line_to_the_prompt() {
    let home = tempdir().unwrap();
    let mut repl = Terminal::start(tercel(home.path(), &[]));
    repl.enter("echo('waiting'); stdin()").shows("waiting");
    repl.press(CTRL_C).expect("interrupted");
    repl.enter("6 * 7").shows("42");
}

#[test]
fn keys_and_module_functions_complete() {
    let home = tempdir().unwrap();
    let mut repl = Terminal::start(tercel(home.path(), &[]));
    repl.enter(r#"m = require("@math"); box = {"inner": {"width": 16}, "unit price": 5}"#);
    repl.enter("m.sq\t(box.inn\t.wid\t) + box[\"unit\t\"]").shows("9");
    repl.enter("help m.sqrt").shows("math.sqrt(x)");
    assert_eq!(repl.enter("exit(3)").status(), Some(3));
}

#[test]
fn the_init_file_sets_the_prompt_and_the_history() {
    let home = tempdir().unwrap();
    let init = "ABS_PROMPT_PREFIX = '{user} in {dir}> '; env('ABS_PROMPT_LIVE_PREFIX', 'true'); ABS_MAX_HISTORY_LINES = 2";
    fs::write(home.path().join(".absrc"), init).unwrap();
    fs::create_dir(home.path().join("work")).unwrap();
    let start = || {
        let mut command = tercel(&home.path().canonicalize().unwrap(), &[]);
        command.env("USER", "ada").env("ABS_PROMPT_PREFIX", "overridden> ").env("ABS_HISTORY_FILE", "kept");
        Terminal::start(command)
    };
    let mut repl = start();
    repl.at("ada in ~> ", "cd('work')\r").at("ada in ~/work> ", "ABS_PROMPT_LIVE_PREFIX = false\r");
    repl.at("abs> ", "6 * 7\r").at("abs> ", CTRL_D).status();
    let kept = fs::read_to_string(home.path().join("kept")).unwrap();
    assert!(kept.contains("LIVE_PREFIX = false") && !kept.contains("cd("), "{kept}");
    start().enter(UP).shows("42");
}

#[test]
fn a_sandbox_has_no_settings_and_no_history_file() {
    for (arguments, prompt, has_history) in [(&["--sandbox"][..], "abs> ", false), (&[], "mine> ", true)] {
        let home = tempdir().unwrap();
        let mut command = tercel(home.path(), arguments);
        command.env("ABS_PROMPT_PREFIX", "mine> ");
        assert_eq!(Terminal::start(command).at(prompt, "1\r").at(prompt, CTRL_D).status(), Some(0));
        assert_eq!(home.path().join(".abs_history").exists(), has_history);
    }
}

#[test]
fn colour_is_used_unless_refused() {
    for (no_color, is_coloured) in [("", true), ("1", false)] {
        let home = tempdir().unwrap();
        let mut command = tercel(home.path(), &[]);
        command.env("NO_COLOR", no_color);
        let before_message = Terminal::start(command).enter("absent").expect("identifier not found");
        assert_eq!(before_message.contains("\x1b[1;31m"), is_coloured);
    }
}

#[test]
fn piped_input_gives_only_results_and_reports_failure() {
    let home = tempdir().unwrap();
    let spawning = SPAWNING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut command = tercel(home.path(), &[]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(spawning);
    child
        .stdin
        .take()
        .unwrap()
        .write_all(b"x = [1,\r\n2]\r\n\nx.sum()\nabsent\nhelp = 5\nhelp\nx[0]")
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "3\n5\n1\n");
    assert!(output.stderr.starts_with(b"ERROR: identifier not found: absent"));
    assert_eq!(output.status.code(), Some(99));
    assert!(!home.path().join(".abs_history").exists());
}
