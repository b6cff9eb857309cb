//! The stack that scripts run on, which is deep enough for the deepest permitted recursion.
//!
//! It is only address space until a script reaches it, and a run gives back the pages that it touched.

use std::panic::{self, AssertUnwindSafe};
use std::ptr::{self, NonNull};

const STACK_BYTES: usize = 1 << 30;
/// An inaccessible end, larger than any page.
const GUARD_BYTES: usize = 64 << 10;
/// The pages of this much stay for the next run.
const KEPT_BYTES: usize = 256 << 10;

/// One mapping of `STACK_BYTES`. The stack grows down towards its start.
pub(crate) struct Stack(NonNull<libc::c_void>);

impl Stack {
    /// Gives `None` if the system refuses the address space.
    pub fn new() -> Option<Stack> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing, and the guard is a part of it.
        unsafe {
            let start = libc::mmap(ptr::null_mut(), STACK_BYTES, access, flags, -1, 0);
            let stack = Stack(NonNull::new(start).filter(|_| start != libc::MAP_FAILED)?);
            // A huge page would cost more than a short script takes.
            #[cfg(target_os = "linux")]
            libc::madvise(start, STACK_BYTES, libc::MADV_NOHUGEPAGE);
            (libc::mprotect(start, GUARD_BYTES, libc::PROT_NONE) == 0).then_some(stack)
        }
    }

    pub fn run<R>(&mut self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the mapping is aligned and in no other use, and no panic unwinds across the switch.
        // Afterwards nothing lives in it.
        let result = unsafe {
            let result = psm::on_stack(self.0.as_ptr().cast(), STACK_BYTES, || {
                panic::catch_unwind(AssertUnwindSafe(work))
            });
            libc::madvise(self.0.as_ptr(), STACK_BYTES - KEPT_BYTES, libc::MADV_DONTNEED);
            result
        };
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing runs on it.
        unsafe { libc::munmap(self.0.as_ptr(), STACK_BYTES) };
    }
}
