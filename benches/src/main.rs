//! Builds the release binary and hands over to `compare.py`, which installs the peers and times them.
//! Every argument goes to that script.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let benches = Path::new(env!("CARGO_MANIFEST_DIR"));
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| benches.join("../target"), PathBuf::from);

    let mut build = Command::new(env!("CARGO"));
    build.args(["build", "--release", "--package", "tercel", "--manifest-path"]);
    build.arg(benches.join("../Cargo.toml")).arg("--target-dir").arg(&target);

    let mut compare = Command::new("python3");
    compare.arg(benches.join("compare.py")).arg("--tercel").arg(target.join("release/tercel"));
    compare.arg("--install-peers").arg(target.join("peers")).args(env::args_os().skip(1));

    if succeeds(build) && succeeds(compare) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn succeeds(mut command: Command) -> bool {
    match command.status() {
        Ok(status) => status.success(),
        Err(error) => {
            eprintln!("error: cannot run {}: {error}", command.get_program().display());
            false
        }
    }
}
