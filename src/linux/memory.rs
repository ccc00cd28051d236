//! Keeping page faults away from real-time threads.

use std::io;

use parking_lot::Mutex;

use super::{checked, rlimit_memlock};

const CAP_IPC_LOCK: u32 = 14;

/// How many runs hold the lock, and whether the last one out should undo it.
static HOLDERS: Mutex<(usize, bool)> = Mutex::new((0, false));

/// Keeps the process's memory resident until it is dropped.
#[derive(Debug)]
pub(crate) struct MemoryLock(());

impl MemoryLock {
    /// Later mappings are locked too only where no limit applies: past a limit they would fail,
    /// and a failed allocation aborts the program.
    pub fn acquire() -> io::Result<MemoryLock> {
        let mut holders = HOLDERS.lock();
        let (count, undo) = &mut *holders;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        if *count == 0 {
            // `munlockall` would also undo what the program has locked by itself.
            *undo = field(&status, "VmLck:").is_none_or(|kibibytes| kibibytes == "0");
        }
        let capabilities = field(&status, "CapEff:").and_then(|hex| u64::from_str_radix(hex, 16).ok());
        let unlimited = rlimit_memlock().is_none() || capabilities.unwrap_or(0) >> CAP_IPC_LOCK & 1 == 1;
        let future = if unlimited || new_mappings_are_locked() { libc::MCL_FUTURE } else { 0 };
        // SAFETY: it changes where pages live, never what they hold.
        checked(unsafe { libc::mlockall(libc::MCL_CURRENT | future) })?;
        *count += 1;
        Ok(MemoryLock(()))
    }
}

impl Drop for MemoryLock {
    fn drop(&mut self) {
        let mut holders = HOLDERS.lock();
        holders.0 -= 1;
        if *holders == (0, true) {
            // SAFETY: it changes where pages live, never what they hold.
            unsafe { libc::munlockall() };
        }
    }
}

fn field<'a>(status: &'a str, name: &str) -> Option<&'a str> {
    status.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()
}

/// Whether `MCL_FUTURE` is in force. The kernel does not say, but a fresh page is then resident.
fn new_mappings_are_locked() -> bool {
    let (protection, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    let mut resident = 0u8;
    // SAFETY: the page is new and ours alone, and `mincore` writes one byte for it.
    unsafe {
        let page = libc::mmap(std::ptr::null_mut(), 1, protection, flags, -1, 0);
        if page != libc::MAP_FAILED {
            libc::mincore(page, 1, &mut resident);
            libc::munmap(page, 1);
        }
    }
    resident & 1 == 1
}

/// The calling thread's minor and major page faults so far.
pub(crate) fn page_faults() -> u64 {
    // SAFETY: an rusage is integers, which may be zero, and is a valid place for the result.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
        usage
    };
    usage.ru_minflt as u64 + usage.ru_majflt as u64
}
