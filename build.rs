//! Links the command at a fixed address on Linux, as Node.js and Python are linked.
//!
//! Otherwise each start relocates the tables of the compiler and the parsers, which takes longer
//! than a short script does.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let setting = |name: &str| std::env::var(format!("CARGO_CFG_TARGET_{name}")).unwrap_or_default();
    if setting("OS") == "linux" && setting("ENV") == "gnu" && !setting("FEATURE").contains("crt-static") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
