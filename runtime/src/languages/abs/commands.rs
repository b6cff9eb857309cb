//! Running other programs.

use std::cell::RefCell;
use std::ffi::OsString;
use std::io::Read;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bstr::{ByteSlice, ByteVec};

use super::{Abs, print, scopes, system};
use crate::builtin::{Effect, builtins};
use crate::error::{Result, bail, ensure};
use crate::heap::blocks;
use crate::host;
use crate::limits::{self, Limit, MAX_STRING_LENGTH, PATIENCE};
use crate::value::{Array, Str, Value};
use crate::vm::Vm;

/// A command whose output is being collected.
struct Job {
    result: Str,
    child: Child,
    /// The readers of standard output and standard error.
    readers: [JoinHandle<Vec<u8>>; 2],
}

impl Job {
    fn has_ended(&mut self) -> bool {
        self.readers.iter().all(JoinHandle::is_finished) && !matches!(self.child.try_wait(), Ok(None))
    }

    fn settle(mut self) {
        let ok = self.child.wait().is_ok_and(|status| status.success());
        let [output, errors] = self.readers.map(|reader| reader.join().unwrap_or_default());
        self.result.settle(if ok { output } else { errors }.trim(), ok);
    }

    /// Does not wait for the readers: the shell's own children may keep their pipes open.
    fn kill(mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        self.result.settle(b"", false);
    }
}

#[derive(Default)]
pub struct Jobs(RefCell<Vec<Job>>);

impl Jobs {
    pub fn settle_finished(&self) {
        self.0.borrow_mut().extract_if(.., Job::has_ended).for_each(Job::settle);
    }

    fn take(&self, result: &Str) -> Option<Job> {
        self.0.borrow_mut().extract_if(.., |job| job.result.address() == result.address()).next()
    }
}

/// Sleeps in growing steps until something has happened or the alarm rings.
fn wait_until(vm: &Vm, mut has_happened: impl FnMut() -> bool) -> Result<()> {
    let mut pause = Duration::from_micros(50);
    while !has_happened() {
        vm.poll()?;
        thread::sleep(pause);
        pause = (pause + pause / 8).min(PATIENCE);
    }
    vm.poll()
}

fn finish(vm: &Vm, mut job: Job) -> Result<()> {
    let waited = wait_until(vm, || job.has_ended());
    if waited.is_ok() {
        job.settle()
    } else {
        job.kill()
    }
    vm.library::<Abs>().jobs.settle_finished();
    waited
}

fn word(bytes: &[u8]) -> OsString {
    bytes.to_vec().into_os_string_lossy()
}

fn prepare(vm: &Vm, words: &[OsString]) -> Result<Command> {
    vm.host.permit("running commands")?;
    vm.host.flush()?;
    let Some((program, arguments)) = words.split_first() else { bail!("a command needs a program to run") };
    let mut command = Command::new(program);
    command.args(arguments).envs(&*vm.library::<Abs>().system.environment.borrow());
    command.envs(
        system::variable(vm, "ABS_COMMAND_EXECUTOR").map(|executor| ("ABS_COMMAND_EXECUTOR", executor)),
    );
    Ok(command)
}

fn shell(vm: &Vm, text: &[u8]) -> Result<Command> {
    let executor = system::variable(vm, "ABS_COMMAND_EXECUTOR").unwrap_or_default();
    prepare(vm, &executor.split_whitespace().map(OsString::from).chain([word(text)]).collect::<Vec<_>>())
}

/// Gathers a stream on a thread of its own. One that is too long for a string, or for the memory that is left,
/// stops the script.
fn collect(stream: Option<impl Read + Send + 'static>) -> JoinHandle<Vec<u8>> {
    let (alarm, room) = (limits::current(), blocks::room());
    let (most, limit) = if room < MAX_STRING_LENGTH {
        (room, Limit::Memory)
    } else {
        (MAX_STRING_LENGTH, Limit::StringLength)
    };
    thread::spawn(move || {
        let mut bytes = Vec::new();
        _ = stream.map(|stream| stream.take(most as u64 + 1).read_to_end(&mut bytes));
        if bytes.len() > most {
            alarm.ring(limit);
            bytes.clear();
        }
        bytes
    })
}

fn capture(vm: &Vm, mut command: Command, in_background: bool) -> Result<Str> {
    let result = Str::running();
    match command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn() {
        Ok(mut child) => {
            let job = Job {
                result: result.clone(),
                readers: [collect(child.stdout.take()), collect(child.stderr.take())],
                child,
            };
            if in_background { vm.library::<Abs>().jobs.0.borrow_mut().push(job) } else { finish(vm, job)? }
        }
        Err(error) => result.settle(
            format!("{}: {}", command.get_program().display(), host::reason(&error)).as_bytes(),
            false,
        ),
    }
    Ok(result)
}

/// Runs the text of a command literal.
pub fn run_text(vm: &Vm, text: &[u8]) -> Result<Str> {
    let background = text.trim().strip_suffix(b"&");
    capture(vm, shell(vm, background.unwrap_or(text))?, background.is_some())
}

fn describe(status: ExitStatus) -> Option<String> {
    (!status.success())
        .then(|| status.code().map_or(status.to_string(), |code| format!("exit status {code}")))
}

builtins! {
    pub static COMMANDS = ("Commands", "", Effect::Changes);

    /// Interpolates once more, and runs a command on the script's own streams. Gives null, or how it failed.
    fn exec(vm, command: Str) -> Result<Option<String>> {
        let mut child = match shell(vm, &scopes::interpolate(vm, command.bytes())?)?.spawn() {
            Ok(child) => child,
            Err(error) => return Ok(Some(host::reason(&error))),
        };
        let waited = wait_until(vm, || !matches!(child.try_wait(), Ok(None)));
        _ = waited.as_ref().map_err(|_| child.kill());
        let status = child.wait().map_err(host::describe)?;
        waited.map(|()| describe(status))
    }

    /// Waits for a background command, and gives it.
    fn wait(vm, command: Str) -> Result<Str> {
        vm.host.flush()?;
        vm.library::<Abs>().jobs.take(&command).map_or(Ok(()), |job| finish(vm, job)).map(|()| command)
    }

    /// Kills a background command, and gives it.
    fn kill(vm, command: Str) -> Str {
        let jobs = &vm.library::<Abs>().jobs;
        jobs.settle_finished();
        if let Some(job) = jobs.take(&command) {
            job.kill();
        }
        command
    }
}

builtins! {
    pub static SAFE_COMMANDS = ("Commands: Tercel's additions", "", Effect::Changes);

    /// Quotes a value so that a POSIX shell takes it as one word. `shell_quote("a b")` gives `'a b'`.
    #[with(effect(Effect::Pure))]
    fn shell_quote(_, text: Value) -> Result<Str> {
        let text = print::printed(&text)?;
        ensure!(!text.contains(&0), "shell_quote(...) cannot quote a NUL byte");
        crate::limits::admit_string(text.len() + 3 * text.iter().filter(|&&byte| byte == b'\'').count() + 2)?;
        Ok(Str::new(&[&b"'"[..], &text.replace("'", r"'\''"), b"'"].concat()))
    }

    /// Runs a program with arguments, without a shell. The result is that of a command literal.
    fn run(vm, words: Array) -> Result<Str> {
        let words = words.iter().map(|value| Ok(word(&print::printed(&value)?))).collect::<Result<Vec<_>>>()?;
        capture(vm, prepare(vm, &words)?, false)
    }
}
