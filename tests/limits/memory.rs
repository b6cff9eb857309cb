//! The memory limit, and the collection of cycles.

use std::cell::Cell;
use std::process::Command;
use std::rc::Rc;

use tercel::Language::{Abs, Expr, Typst};
use tercel::{Engine, ErrorKind, Value};

use crate::common::TERCEL;
use crate::{MIB, builders, check_failure, check_text, check_usable};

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
    let output = Command::new("sh").args(["-c", script, TERCEL]).output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && report.contains("out of memory"), "{report}");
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
