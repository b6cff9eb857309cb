//! Dropping an engine frees its values and its machine code. This is a program of its own, because it
//! measures the whole process.

#![cfg(target_os = "linux")]

use tercel::{Engine, Jit, Language};

/// Each compiles code, and leaves values and a cycle or a closure behind.
const SCRIPTS: [(Language, &str); 3] = [
    (Language::Abs, "a = [0..20000]; a.push(a); n = 0; while n < 9 { n += 1 }"),
    (Language::Typst, "let a = range(20000); let g() = a; let n = 0; while n < 9 { n += 1 }"),
    (Language::Expr, "a = array(); a.set(10000, a); n = 0; while (n < 9) n++;"),
];

fn make_and_drop(count: usize) {
    for (language, code) in SCRIPTS.into_iter().cycle().take(count) {
        Engine::builder(language).jit(Jit::Eager).build().eval(code).unwrap();
    }
}

/// The resident memory and the address space, in KiB.
fn footprint() -> [i64; 2] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    ["VmRSS:", "VmSize:"].map(|name| {
        status.split_whitespace().skip_while(|&word| word != name).nth(1).unwrap().parse().unwrap()
    })
}

#[test]
fn a_thousand_engines_do_not_grow_the_process() {
    make_and_drop(60);
    let before = footprint();
    make_and_drop(1000);
    let after = footprint();
    println!("resident and mapped KiB: {before:?} before, {after:?} after");
    // One page of code left by each engine would be four times this.
    assert!(
        before.into_iter().zip(after).all(|(before, after)| after - before < 1024),
        "{before:?} {after:?}"
    );
}
