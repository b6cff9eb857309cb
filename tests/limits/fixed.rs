//! The fixed limits on depth and size.

use tercel::Language::{Abs, Expr, Typst};
use tercel::{Builder, Engine, ErrorKind, Language};

use crate::{MIB, builders, check_failure, check_text, check_usable};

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
