//! A thread's identity, signals and timer slack.

use std::cell::Cell;

/// The kernel's number for a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tid(pub u32);

impl Tid {
    #[inline]
    pub fn current() -> Tid {
        thread_local!(static KNOWN: Cell<u32> = const { Cell::new(0) });
        if KNOWN.get() == 0 {
            // SAFETY: it takes no argument and cannot fail.
            KNOWN.set(unsafe { libc::syscall(libc::SYS_gettid) } as u32);
        }
        Tid(KNOWN.get())
    }
}

/// Leaves the program's signal handlers to other threads, and asks for timers without slack.
pub(crate) fn prepare_for_realtime() {
    let caused_by_this_thread =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGABRT, libc::SIGSYS];
    // SAFETY: the set is initialised before it is read, and both changes touch this thread alone.
    unsafe {
        let mut blocked: libc::sigset_t = std::mem::zeroed();
        libc::sigfillset(&mut blocked);
        for signal in caused_by_this_thread {
            libc::sigdelset(&mut blocked, signal);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, std::ptr::null_mut());
        libc::prctl(libc::PR_SET_TIMERSLACK, 1 as libc::c_ulong);
    }
}
