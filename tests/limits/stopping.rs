//! Timeouts and interrupts.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::time::Duration;

use tercel::Language::{Abs, Expr, Typst};
use tercel::{Builder, Engine, ErrorKind, Jit, Language, Value};

use crate::common::{TERCEL, command_in, sandboxed};
use crate::{builders, check_failure, check_usable};

/// Scripts that never end by themselves.
const ENDLESS: [(Language, &str); 9] = [
    (Abs, "n = 0; while true { n += 1 }"),
    (Abs, "f g(n) { if n == 0 { return 1 }; return g(n - 1) + g(n - 1) }; g(90)"),
    (Abs, "for i in 1..1e15 { }"),
    (Abs, "sleep(1e9)"),
    (Abs, "a = []; for i in 1..90 { a = [a, a] }; a.flatten_deep()"),
    (Typst, "let n = 0.0; while n >= 0 { n += 1 }"),
    (Typst, "let a = (); for _ in range(90) { a = (a, a) }; a == a"),
    (Expr, "n = 0; while (1) n++;"),
    (Expr, "function g(n) { if (n == 0) return 1; return g(n - 1) + g(n - 1); } g(90)"),
];

#[test]
fn a_timeout_stops_loops_calls_and_builtins() {
    for (language, code) in ENDLESS {
        for builder in builders(language) {
            let mut engine = builder.timeout(Duration::from_millis(20)).build();
            check_failure(&mut engine, code, ErrorKind::Timeout, "time limit");
        }
    }
}

#[test]
fn an_interrupt_keeps_the_output_and_the_engine() {
    for (language, code) in ENDLESS {
        for mut engine in builders(language).map(Builder::build) {
            let interrupter = engine.interrupter();
            engine.register("interrupt_soon", move |_| {
                let interrupter = interrupter.clone();
                std::thread::spawn(move || {
                    std::thread::sleep(Duration::from_millis(10));
                    interrupter.interrupt();
                });
                Ok(Value::Null)
            });
            let (greeting, output) = match language {
                Abs => ("echo('before');", "before\n"),
                Expr => ("print('before');", "before\n"),
                _ => ("", ""),
            };
            let code = format!("{greeting} interrupt_soon(); {code}");
            check_failure(&mut engine, &code, ErrorKind::Interrupted, "interrupted");
            assert_eq!(engine.take_output(), output);
            check_usable(&mut engine);
        }
    }
}

#[test]
fn long_builtins_give_up_once_interrupted() {
    let mut engine = Engine::builder(Abs).jit(Jit::Off).build();
    let interrupter = engine.interrupter();
    engine.register("interrupted", move |_| {
        interrupter.interrupt();
        Ok(Value::Null)
    });
    engine.eval("a = (1..100000).shuffle(); s = 'a '.repeat(100000); words = s.split()").unwrap();
    let calls = [
        "a.sort()",
        "a.unique()",
        "a.diff(a)",
        "a.shuffle()",
        "words.sort()",
        "s.split()",
        "s.upper()",
        "s.any('xyz')",
    ];
    // Nothing else in these scripts polls.
    assert!(engine.eval("interrupted(); a.len(); 0").is_ok());
    for call in calls {
        check_failure(
            &mut engine,
            &format!("interrupted(); {call}; 0"),
            ErrorKind::Interrupted,
            "interrupted",
        );
    }
    check_usable(&mut engine);
}

#[test]
fn the_timeout_covers_a_script_that_never_arrives() {
    let mut child = sandboxed()
        .args(["--timeout", "0.05", "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _open_input = child.stdin.take();
    let report = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(report.contains("time limit exceeded"), "{report}");
}

#[test]
fn the_command_stops_waiting_for_input_at_a_timeout_or_ctrl_c() {
    let folder = tempfile::tempdir().unwrap();
    let made = Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap();
    assert!(made.success());
    for wait in ["stdin()", "require('@data').read('pipe')", "source('pipe')"] {
        for (timeout, status, message) in [("0.05", 99, "time limit exceeded"), ("600", 130, "interrupted")] {
            let mut child = command_in(folder.path(), TERCEL)
                .args(["--timeout", timeout, "-e", &format!("echo('before'); sleep(0); {wait}")])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            let _open_input = child.stdin.take();
            if status == 130 {
                assert_eq!(
                    BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(),
                    "before"
                );
                // SAFETY: the call only sends a signal, to a child that has not been waited for.
                unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
            }
            let mut report = String::new();
            child.stderr.take().unwrap().read_to_string(&mut report).unwrap();
            assert!(report.starts_with(&format!("ERROR: {message}")), "{wait}: {report}");
            assert_eq!(child.wait().unwrap().code(), Some(status));
        }
    }
}
