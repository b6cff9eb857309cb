//! Every limit ends a script with an error that names it, in each language and each JIT mode, and leaves
//! the engine usable. `benches/robustness.py` measures how soon.

use std::cell::Cell;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use tercel::Language::{Abs, Expr, Typst};
use tercel::{Builder, Engine, ErrorKind, Jit, Language, Value};

const MODES: [Jit; 3] = [Jit::Off, Jit::Eager, Jit::Auto];
const MIB: usize = 1 << 20;

fn builders(language: Language) -> impl Iterator<Item = Builder> {
    MODES.into_iter().map(move |jit| Engine::builder(language).jit(jit).loop_limit(false).capture_output())
}

#[track_caller]
fn check_failure(engine: &mut Engine, code: &str, kind: ErrorKind, words: &str) {
    let shown = &code[..code.len().min(200)];
    let Err(error) = engine.eval(code) else { panic!("{shown} succeeded") };
    assert!(error.kind() == kind && error.message().contains(words), "{shown}: {:?}, {error}", error.kind());
}

#[track_caller]
fn check_text(engine: &mut Engine, code: &str, expected: &str) {
    assert_eq!(engine.eval(code).unwrap(), Value::Str(expected.to_owned()), "{code}");
}

#[track_caller]
fn check_usable(engine: &mut Engine) {
    check_text(engine, r#""still " + "here""#, "still here");
}

/// Each script meets a fixed limit.
#[track_caller]
fn check_limit(language: Language, words: &str, scripts: &[&str]) {
    for mut engine in builders(language).map(Builder::build) {
        scripts.iter().for_each(|code| check_failure(&mut engine, code, ErrorKind::Limit, words));
        check_usable(&mut engine);
    }
}

#[test]
fn deep_recursion_works() {
    let cases = [
        (Abs, "f d(n) { if n == 0 { return 0 }; return 1 + d(n - 1) }; str(d(50000))", "50000"),
        (Typst, "let d(n) = if n == 0 { 0 } else { 1 + d(n - 1) }; str(d(50000))", "50000"),
        (Expr, "function d(n) { if (n == 0) return 0; return 1 + d(n - 1); } '' + d(4999)", "4999"),
    ];
    for (language, code, expected) in cases {
        builders(language).for_each(|builder| check_text(&mut builder.build(), code, expected));
    }
}

#[test]
fn endless_recursion_meets_the_call_depth() {
    let abs = [
        "f d(n) { return 1 + d(n + 1) }; d(0)",
        "f d(n) { [n].map(f(x) { d(x + 1) }) }; d(0)",
        "s = 'eval(s)'; eval(s)",
        "a = [call]; a.push(a); call(call, a)",
    ];
    check_limit(Abs, "call depth", &abs);
    check_limit(Typst, "call depth", &["let d(n) = 1 + d(n + 1); d(0)", "let d(n) = (n,).map(d); d(0)"]);
    let expr = [
        "function d(n) { return 1 + d(n + 1); } d(0)",
        "class A() { function to_string() { return array(A()).to_string(); } } print(A())",
    ];
    check_limit(Expr, "call depth", &expr);
}

#[test]
fn a_value_nested_a_million_deep_is_refused_by_walks_and_can_be_dropped() {
    let cases: [(Language, &str, &[&str], &str); 3] = [
        (
            Abs,
            "a = []; for i in 1..1000000 { a = [a] }",
            &[
                "echo(a)",
                "a.flatten_deep()",
                r#"{"k": a} in [{"k": a}]"#,
                "[a].unique()",
                "'['.repeat(1000000).json()",
            ],
            "a = 0",
        ),
        (
            Typst,
            "let a = (); for _ in range(1000000) { a = (a,) }",
            &["repr(a)", "a == a", "a < a", "a.flatten()", "json.encode(a)", r#"json(bytes("[" * 1000000))"#],
            "a = 0",
        ),
        (Expr, "a = array(); loop(1000000) a = array(a); 0", &["print(a)", "a.join('')"], "a = 0"),
    ];
    for (language, setup, walks, release) in cases {
        for mut engine in builders(language).map(Builder::build) {
            engine.eval(setup).unwrap();
            walks.iter().for_each(|walk| check_failure(&mut engine, walk, ErrorKind::Limit, "value nesting"));
            engine.eval(release).unwrap();
            check_usable(&mut engine);
        }
    }
}

#[test]
fn a_chain_of_library_objects_is_dropped_without_recursion() {
    let mut engine = Engine::new(Typst);
    engine.eval("let a = arguments(); for _ in range(300000) { a = arguments(a) }").unwrap();
    check_failure(&mut engine, "a == a", ErrorKind::Limit, "value nesting");
    // An engine is dropped on its owner's small stack.
    drop(engine);
}

#[test]
fn a_message_shows_only_the_start_of_a_huge_value() {
    let code = "a = [1]; for i in 1..60 { a = [a, a] }; a.sum()";
    check_failure(&mut Engine::new(Abs), code, ErrorKind::Runtime, "arrays of numbers, got [[[[");
}

#[test]
fn huge_arrays_are_refused() {
    let abs = ["1..1e15", "0.5..1e15", "(1..1e15).map(f(x) { x })", "a = []; a[1e15] = 1"];
    check_limit(Abs, "array length", &abs);
    let typst = ["range(1000000000000000)", "(1, 2) * 1000000000000000", "[ab] * 1000000000000000"];
    check_limit(Typst, "array length", &typst);
    check_limit(Expr, "array length", &["array().set(1e15, 1)"]);
}

#[test]
fn huge_strings_are_refused() {
    check_limit(Abs, "string length", &["'ab'.repeat(1e18)", "'ab'.repeat(2 ** 29 + 1)"]);
    check_limit(Typst, "string length", &[r#""ab" * 1000000000000000"#]);
}

#[test]
fn deep_source_is_a_syntax_error() {
    let depth = 100_000;
    let sources = [
        "(".repeat(depth) + "1" + &")".repeat(depth),
        "1".to_owned() + &" + 1".repeat(depth),
        "(".repeat(50) + "1" + &(" + 1".repeat(2000) + ")").repeat(50),
    ];
    for language in [Abs, Typst, Expr] {
        for code in &sources {
            let error = Engine::new(language).eval(code).unwrap_err();
            let is_named = ["nesting", "depth"].iter().any(|word| error.message().contains(word));
            assert!(error.kind() == ErrorKind::Syntax && is_named, "{language:?}: {}", error.message());
        }
    }
}

#[test]
fn nested_deferred_functions_are_lowered_once() {
    let code = "defer f() { ".repeat(40) + "echo('deep')" + &" }()".repeat(40);
    let mut engine = Engine::builder(Abs).capture_output().build();
    engine.eval(&code).unwrap();
    assert_eq!(engine.take_output(), "deep\n");
}

#[test]
fn a_source_that_is_too_long_is_never_run_in_part() {
    // With plain newlines, as much of it as is read would fit.
    let text = " ".repeat(64 * MIB - 100) + &"\r\n".repeat(100);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    for language in [Abs, Typst, Expr] {
        let error = Engine::new(language).run_file(&file).unwrap_err();
        assert_eq!(
            (error.kind(), error.message()),
            (ErrorKind::Limit, "source size limit exceeded (64 MiB)")
        );
    }
}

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
fn the_memory_limit_stops_every_kind_of_growth() {
    let cases = [
        (Abs, "f() { a = []; while true { a.push(1) } }()"),
        (Abs, "f() { a = 'x'; while true { a += a } }()"),
        (Abs, "f() { a = {}; while true { a[str(rand(1e15))] = 1 } }()"),
        (Abs, "f() { a = []; while a.len() < 2 { a = [a] } }()"),
        (Abs, "(1..200000000).map(f(x) { x * 2 })"),
        (Abs, "'a'.repeat(2000000).split('')"),
        (Abs, "while true { echo('x'.repeat(1000)) }"),
        (Abs, "require('@data').read('/dev/zero')"),
        (Abs, "`head -c 20000000 /dev/zero`"),
        (Typst, "{ let a = (); while a.len() >= 0 { a.push(1) } }"),
        (Typst, "{ let a = [x]; while a != none { a += a } }"),
        (Typst, "{ let a = (); while a.len() >= 0 { a.push(version(range(1000))) } }"),
        (Typst, "{ let a = (); while a.len() >= 0 { a.push(arguments(..range(1000))) } }"),
        (Expr, "{ set a = array(); while (1) a.add(1); }"),
        (Expr, "{ set a = 'x'; while (a.length()) a = a + a; }"),
    ];
    for (language, code) in cases {
        for builder in builders(language) {
            let mut engine = builder.max_memory(4 * MIB).sandbox(!code.contains("/dev/zero")).build();
            check_failure(&mut engine, code, ErrorKind::Memory, "memory limit");
            check_usable(&mut engine);
        }
    }
}

#[test]
fn a_loop_stops_in_the_pass_that_meets_the_memory_limit() {
    let code = "let big = range(100000); let kept = ();
        for i in range(100) { let copy = big; copy.at(0) = i; kept.push(copy); passed() }";
    for builder in builders(Typst) {
        let (mut engine, passes) = (builder.max_memory(4 * MIB).build(), Rc::new(Cell::new(0)));
        let counted = passes.clone();
        engine.register("passed", move |_| {
            counted.set(counted.get() + 1);
            Ok(Value::Null)
        });
        check_failure(&mut engine, code, ErrorKind::Memory, "memory limit");
        assert!(passes.get() <= 6, "{} passes", passes.get());
    }
}

#[test]
fn a_loop_that_falls_back_from_its_vector_form_still_polls() {
    let code = "f fill(k) { out = [0.5]; i = 0; while i < 3000000 { out.push((i + k) * 0.5); i += 1 }};
        state = {}; f run() { state.out = fill(2 ** 41); state.finished = true }; run()";
    for builder in builders(Abs) {
        let mut engine = builder.max_memory(4 * MIB).build();
        check_failure(&mut engine, code, ErrorKind::Memory, "memory limit");
        check_text(&mut engine, "str(state.finished)", "null");
    }
}

#[test]
fn the_tables_of_hashes_count_against_the_memory_limit() {
    // Without their tables these would take under 3 MiB.
    let code = "f() { kept = []; for i in 1..20000 { h = {}; h['k' + 'ey'] = 1; kept.push(h) } }()";
    builders(Abs).for_each(|builder| {
        check_failure(&mut builder.max_memory(4 * MIB).build(), code, ErrorKind::Memory, "memory limit")
    });
}

#[test]
fn garbage_and_caches_make_way_for_a_large_request() {
    let wastes = ["a = ['x'.repeat(5000000)]; a.push(a)", "(1..50000).map(f(i) { [i, ''] })"];
    for waste in wastes {
        let code = format!("f() {{ {waste}; null }}(); str('y'.repeat(6000000).len())");
        builders(Abs)
            .for_each(|builder| check_text(&mut builder.max_memory(8 * MIB).build(), &code, "6000000"));
    }
}

#[test]
fn the_call_cache_gives_way_to_the_memory_limit() {
    let code =
        "let f(n) = if n < 0 { (1, 2, 3, range(n, 50000)) } else { range(1, n).map(i => f(-i).len()).sum() };
        str(f(150))";
    builders(Typst).for_each(|builder| check_text(&mut builder.max_memory(16 * MIB).build(), code, "596"));
}

#[test]
fn a_value_for_the_host_is_held_to_the_limits() {
    let mut engine = Engine::builder(Abs).max_memory(4 * MIB).build();
    check_failure(
        &mut engine,
        "x = [1]; for i in 1..40 { x = [x, x] }; x",
        ErrorKind::Memory,
        "memory limit",
    );
    check_failure(&mut engine, "x = []; for i in 1..600 { x = [x] }; x", ErrorKind::Limit, "512 levels");
}

#[test]
fn escaping_is_refused_before_it_takes_the_memory() {
    let cases = [
        (Abs, "'%x'.fmt('a'.repeat(1500000)).len()"),
        (Abs, r#"shell_quote("'".repeat(1000000)).len()"#),
        (Typst, r#"repr("\u{1}" * 1000000).len()"#),
    ];
    for (language, code) in cases {
        let mut engine = Engine::builder(language).max_memory(2 * MIB).build();
        check_failure(&mut engine, code, ErrorKind::Memory, "memory limit");
    }
}

#[test]
fn a_wide_cycle_is_refused_without_filling_the_memory() {
    let mut engine = Engine::builder(Abs).max_memory(16 * MIB).build();
    let code = "h = {}; for i in 1..20000 { h['k' + str(i)] = 1 }; h.a = h; echo(h)";
    check_failure(&mut engine, code, ErrorKind::Limit, "value nesting");
}

#[cfg(target_os = "linux")]
#[test]
fn too_little_address_space_is_an_error() {
    let script = r#"ulimit -v 900000; exec "$0" --lang typst -e 1"#;
    let output = Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_tercel")]).output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && report.contains("out of memory"), "{report}");
}

#[test]
fn the_timeout_covers_a_script_that_never_arrives() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tercel"));
    let mut child = command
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
fn cycles_are_reclaimed_while_a_script_runs() {
    // Left alone, each script's cycles would take several times the limit.
    let cases = [
        (Abs, "for i in 1..300000 { a = [i]; a.push(a) }; str(a[1][1][0])"),
        (Abs, "for i in 1..300000 { h = {'n': i}; h.own = h }; str(h.own.n)"),
        (Abs, "f make(n) { g = f() { [g, n] }; g }; for i in 1..300000 { a = make(i) }; str(a()[1])"),
        (Expr, "for (i = 1; i <= 300000; i++) { a = array(i); a.add(a); } '' + a.get(1).get(0)"),
    ];
    for (language, code) in cases {
        builders(language)
            .for_each(|builder| check_text(&mut builder.max_memory(8 * MIB).build(), code, "300000"));
    }
}

#[test]
fn large_cycles_do_not_count_against_the_memory_limit() {
    let code = "for i in 1..100 { a = ['x'.repeat(1000000)]; a.push(a) }; str(a.len())";
    builders(Abs).for_each(|builder| check_text(&mut builder.max_memory(8 * MIB).build(), code, "2"));
}

#[test]
fn the_command_stops_waiting_for_input_at_a_timeout_or_ctrl_c() {
    let folder = tempfile::tempdir().unwrap();
    let made = Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap();
    assert!(made.success());
    for wait in ["stdin()", "require('@data').read('pipe')", "source('pipe')"] {
        for (timeout, status, message) in [("0.05", 99, "time limit exceeded"), ("600", 130, "interrupted")] {
            let mut child = Command::new(env!("CARGO_BIN_EXE_tercel"))
                .args(["--timeout", timeout, "-e", &format!("echo('before'); sleep(0); {wait}")])
                .current_dir(&folder)
                .env("HOME", folder.path())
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
