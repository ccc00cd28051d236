//! Keeps the address space small enough to lock.

/// glibc reserves 64 MiB for each thread's arena, and RLIMIT_MEMLOCK counts what is reserved.
pub fn use_one_arena() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it sets a parameter of the allocator, before any other thread exists.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}
