//! The `tercel` command.

#[cfg(not(feature = "system-allocator"))]
mod allocator;

fn main() -> std::process::ExitCode {
    tercel::cli::main()
}
