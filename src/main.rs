//! The `tercel` command.

#[cfg(not(feature = "system-allocator"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", not(feature = "system-allocator")))]
    use_huge_pages_once_large();
    tercel::cli::main()
}

/// Huge pages speed up a heap of many small objects, but clearing one takes longer than a short
/// script. The allocator fills one reserved gigabyte from its start, so only the rest gets them.
#[cfg(all(target_os = "linux", not(feature = "system-allocator")))]
fn use_huge_pages_once_large() {
    const MIB: usize = 1 << 20;
    let first = Box::new(0u8);
    let start = (std::ptr::from_ref(&*first).addr() + 12 * MIB).next_multiple_of(2 * MIB);
    // SAFETY: this advice changes no memory's content or protection, whatever is mapped there.
    unsafe { libc::madvise(std::ptr::without_provenance_mut(start), 960 * MIB, libc::MADV_HUGEPAGE) };
}
