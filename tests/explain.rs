//! What `--explain` says about a line.

mod common;

/// The remarks as `LINE: remark`. The run must print the same as one without `--explain`.
fn explain(options: &[&str], code: &str) -> Vec<String> {
    let run = |extra: &[&str]| {
        common::sandboxed().args(["--threads=2", "-e", code]).args(options).args(extra).output().unwrap()
    };
    let (plain, explained) = (run(&[]), run(&["--explain"]));
    assert_eq!((plain.status, &plain.stdout), (explained.status, &explained.stdout));
    let report = explained.stderr.strip_prefix(&plain.stderr[..]).expect("an error comes first");
    let (mut remarks, mut line) = (Vec::new(), "");
    for (margin, text) in str::from_utf8(report).unwrap().lines().filter_map(|row| row.split_once(" | ")) {
        match margin.trim() {
            "" => remarks.push(format!("{line}: {}", text.trim_start_matches([' ', '=']))),
            number => line = number,
        }
    }
    remarks
}

/// Checks that each of `expected` starts a remark.
#[track_caller]
fn check(options: &[&str], code: &str, expected: &[&str]) {
    let remarks = explain(options, code);
    for start in expected {
        assert!(remarks.iter().any(|remark| remark.starts_with(start)), "no `{start}` in {remarks:#?}");
    }
}

#[test]
fn hot_loops_and_functions_are_native() {
    let code = "f half(x) { x / 2 }\nn = 0\nfor i in 1..20000 { n += half(i) }";
    check(&[], code, &["1: function half: native, inlined", "3: loop: native"]);
}

#[test]
fn cold_code_is_listed_only_if_it_ran_a_good_deal() {
    let remarks = explain(&[], "for i in 1..5 { n = i }\nfor i in 1..300 { n = i }");
    assert_eq!(remarks, ["2: loop: interpreted for 300 passes, too few to be worth compiling"]);
}

#[test]
fn without_the_compiler_every_call_and_pass_is_counted() {
    let remarks = explain(&["--jit=off"], "f id(x) { x }\nfor i in 1..7000 { id(id(i)) }");
    let expected = [
        "1: function id: interpreted for 14000 calls, because of --jit off",
        "2: loop: interpreted for 7000 passes, because of --jit off",
    ];
    assert_eq!(remarks, expected);
}

#[test]
fn a_pure_chain_fuses() {
    let code = "let a = (30.0,) * 50000\na.map(x => x * 0.5)\n.filter(x => x > 9.0).sum()";
    check(&["--lang=typst"], code, &["2: map > filter > sum: native, fused into one loop"]);
}

#[test]
fn a_chain_with_effects_does_not() {
    let code = "log = []\nn = (1..5000).map(f(x) { log.push(x); x }).filter(f(x) { x > 9 }).sum()";
    check(&[], code, &["2: ran stage by stage: a callback has effects"]);
}

#[test]
fn large_maps_and_sorts_use_vectors_and_threads() {
    let code = "a = require(\"@math\").linspace(0.5, 1, 300000)\nb = a.map(f(x) { 2.5 - x })\nb.sort()[0]";
    check(&[], code, &["2: map: native, vectorised, on several threads", "3: sorted on several threads"]);
}

#[test]
fn an_exit_points_at_the_store_that_mixed_its_array() {
    let code = "f total(a) { n = 0; for i = 0; i < 1000; i += 1 {
        n += a[i] }; n }
        a = 1..1000
        for i in 1..500 { total(a) }
        a.push(\"end\")
        total(a)";
    let remarks = explain(&[], code);
    let is_exit = |remark: &String| {
        remark.starts_with("2: left native code")
            && remark.ends_with(": the array became mixed when a string was stored at line 5")
    };
    assert!(remarks.iter().any(is_exit), "{remarks:#?}");
}

#[test]
fn an_array_that_nothing_else_holds_is_watched_too() {
    let code = "let a = (0,) * 9000\na.at(0) = 0.5\nlet n = 0.0\nfor i in range(9000) { n += a.at(i) }\nn";
    let expected = ["2: storing a float made an array mixed", "4: takes numbers from a mixed array"];
    check(&["--lang=typst"], code, &expected);
    let code = "a = array(); loop(50) { a.add(1); }\na.set(7, none());";
    check(&["--lang=expr"], code, &["2: storing null made an array mixed"]);
}

#[test]
fn a_short_mixed_array_is_not_worth_a_remark() {
    let code = "pair = [1]\npair.push('one')\nfor i in 1..5000 { n = i }";
    assert_eq!(explain(&[], code), ["3: loop: native"]);
}

#[test]
fn calls_of_the_runtime_are_named() {
    check(
        &[],
        "for i in 1..5000 { s = i.str().title() }",
        &["1: loop: native", "1: calls the runtime for `title`"],
    );
}

#[test]
fn a_failed_run_is_explained_too() {
    check(&[], "for i in 1..5000 { n = i }\nn.oops()", &["1: loop: native"]);
}
