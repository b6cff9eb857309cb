//! What each optimisation makes of a small script.
//!
//! `NAME.opt` is the `--emit opt` text of the last unit that the script `NAME` compiles. After a
//! change to a pass, `UPDATE_EXPECT=1 cargo test --test snapshots` rewrites those files. Each test
//! also asserts what its script exists to show, which no rewrite can lose.

#[path = "../common/mod.rs"]
mod common;
mod unit;

use std::path::Path;

use expect_test::expect_file;
use unit::Unit;

/// Runs a script, and gives its listing.
fn emit(arguments: &[&str]) -> String {
    let output = common::sandboxed().args(arguments).output().unwrap();
    let listing = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{listing}");
    listing
}

fn snapshot(script: &str, property: impl FnOnce(&Unit)) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/snapshots").join(script);
    let unit = Unit::last(&emit(&["--emit=opt", "--threads=2", path.to_str().unwrap()]));
    property(&unit);
    expect_file![path.with_extension("opt")].assert_eq(&unit.text);
}

#[test]
fn constants_fold_and_a_division_by_four_becomes_a_product() {
    snapshot("fold.abs", |unit| {
        unit.everywhere().has_no("float.div").has_no("int.mul").has_no("float.sub").has(", 0.25");
    });
}

#[test]
fn unused_values_and_constant_branches_go() {
    snapshot("simplify.abs", |unit| {
        unit.everywhere().has_exactly(1, "float.").has_no("branch").has_no("compare");
    });
}

#[test]
fn calls_are_inlined() {
    snapshot("inlining.abs", |unit| {
        unit.everywhere().calls_nothing().has_exactly(2, "float.mul");
    });
}

#[test]
fn a_record_that_does_not_escape_is_not_made() {
    snapshot("defer_allocations.abs", |unit| {
        unit.in_loops().calls_nothing().has_no("new.").has_no("field").has("int.mul");
    });
}

#[test]
fn an_array_is_unshared_once_before_the_loop() {
    snapshot("unshare.typc", |unit| {
        unit.in_loops().has("store.element").has_no("unshare");
        unit.everywhere().has_exactly(1, "unshare");
    });
}

#[test]
fn a_row_leaves_its_array_while_it_is_changed() {
    snapshot("move_elements.typc", |unit| {
        unit.everywhere().has_exactly(2, "store.element[mixed]").has(", null");
    });
}

#[test]
fn equal_checks_loads_and_sums_are_done_once() {
    snapshot("number_values.abs", |unit| {
        for op in ["check.bounds", "load.element", "float.add"] {
            unit.everywhere().has_exactly(1, op);
        }
    });
}

#[test]
fn invariant_guards_loads_and_arithmetic_leave_the_loop() {
    snapshot("hoist.abs", |unit| {
        unit.in_loops().has("float.mul").has_no("guard").has_no("field").has_no("float.div");
    });
}

#[test]
fn a_short_unpredictable_branch_becomes_a_select() {
    snapshot("if_convert.abs", |unit| {
        unit.in_loops().has("float = select").has_exactly(1, "branch");
    });
}

#[test]
fn a_stored_element_is_not_loaded_by_the_next_pass() {
    snapshot("carry_stores.abs", |unit| {
        unit.in_loops().has("store.element").has_no("load.element");
    });
}

#[test]
fn a_tested_index_needs_no_bounds_or_overflow_check() {
    snapshot("ranges.abs", |unit| {
        unit.everywhere().has("load.element").has("int.mul").has_no("check.bounds").has_no(".checked");
    });
}

#[test]
fn a_long_map_gets_a_worker_for_threads() {
    snapshot("outline.abs", |unit| {
        unit.everywhere().has("run.workers");
        assert!(unit.text.contains("map worker:"), "{}", unit.text);
    });
}

#[test]
fn a_map_over_floats_is_vectorised() {
    snapshot("vectorise.abs", |unit| {
        unit.in_loops().has("lanes = load.element").has("lanes = float.mul").has("lanes = float.add");
    });
}

#[test]
fn a_product_of_rising_integers_is_checked_in_its_last_vector_only() {
    snapshot("rising_product.abs", |unit| {
        unit.in_loops().has("lanes = float.div").has_exactly(1, "mask = float.compare");
    });
}

#[test]
fn a_counted_loop_keeps_one_branch_and_no_bounds_check_or_poll() {
    snapshot("tighten.abs", |unit| {
        unit.in_loops().has("load.element").has_exactly(1, "branch").has_no("check.bounds").has_no("poll");
    });
}

#[test]
fn a_row_that_is_only_read_is_not_counted() {
    snapshot("ownership.abs", |unit| {
        unit.in_loops().has("load.element[mixed]").has_no("retain").has_no("release");
        unit.everywhere().has("release");
    });
}

/// The stages are one loop, which calls nothing and builds no array.
fn fused(script: &str, stages: &str) {
    snapshot(script, |unit| {
        assert!(unit.text.contains(&format!("\nchain {stages}:\n")), "{}", unit.text);
        unit.in_loops().calls_nothing().has_no("new.").has_no("array.push").has_no("store.element");
    });
}

#[test]
fn an_abs_map_filter_and_sum_fuse() {
    fused("abs_chain.abs", "map.filter.sum");
}

#[test]
fn abs_windows_are_not_made() {
    fused("abs_windows.abs", "windows.map.max");
}

#[test]
fn a_typst_range_map_filter_and_fold_fuse() {
    fused("typst_chain.typc", "range.map.filter.fold");
}

#[test]
fn typst_pairs_are_not_made() {
    fused("typst_zip.typc", "zip.map.sum");
}

#[test]
fn a_comparator_is_inlined_into_its_sort() {
    snapshot("comparator.typc", |unit| {
        unit.everywhere().has("guard.code").has(" >= ").calls_nothing();
    });
}

#[test]
fn emit_clif_shows_a_hot_loop_and_sum_map_and_sort() {
    let cases = [
        ("x = 0.5; for i = 0; i < 2000; i = i + 1 { x = x * 0.3 }", "(line 1)", "fmul"),
        ("([0.5] + (1..2000)).sum()", " in sum ", "fadd"),
        ("([0.5] + (1..2000)).map(f(x) { x / 3 })", " in map ", "fdiv"),
        ("([0.5] + (1..2000)).sort_with(f(x, y) { x > y })", " in sort_with ", "fcmp"),
    ];
    for (code, label, instruction) in cases {
        let listing = emit(&["--emit=clif", "-e", code]);
        let shows_it = |unit: &str| {
            let is_the_loop = unit.starts_with("loop ") && unit.lines().next().unwrap().contains(label);
            is_the_loop && unit.contains(instruction) && unit.contains("brif")
        };
        assert!(format!("\n{listing}").split("\nunit ").any(shows_it), "{code} gives\n{listing}");
    }
}
