//! Counts the allocations of each thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static INSTALLED: AtomicBool = AtomicBool::new(false);

thread_local! {
    // Constant and without a destructor, so using it never allocates, even while a thread ends.
    static COUNT: Cell<u64> = const { Cell::new(0) };
}

/// An allocator that lets a report say how often each task's jobs allocated.
///
/// An allocation can wait for a lock or for the kernel, and no bound allows for that. Make this the
/// program's global allocator, and [`TaskReport::allocations`](crate::TaskReport::allocations) shows
/// whether any job took the risk:
///
/// ```
/// use ritmic::CountingAllocator;
///
/// #[global_allocator]
/// static ALLOCATOR: CountingAllocator = CountingAllocator::new();
/// # fn main() {}
/// ```
///
/// Each allocation and each resizing counts once. Frees do not count, and neither does C code that
/// calls `malloc` itself.
#[derive(Debug, Default)]
pub struct CountingAllocator<A = System>(A);

impl CountingAllocator {
    /// Counts the allocations of the system's allocator.
    pub const fn new() -> CountingAllocator {
        CountingAllocator(System)
    }
}

impl<A> CountingAllocator<A> {
    /// Counts the allocations of another allocator.
    pub const fn wrapping(allocator: A) -> CountingAllocator<A> {
        CountingAllocator(allocator)
    }
}

// SAFETY: every call goes unchanged to `A`, and counting neither allocates nor unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for CountingAllocator<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count();
        // SAFETY: the caller keeps this method's contract, which is also `A`'s.
        unsafe { self.0.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count();
        // SAFETY: the caller keeps this method's contract, which is also `A`'s.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count();
        // SAFETY: `block` came from `A`, and the caller keeps the rest of the contract.
        unsafe { self.0.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `A`, and the caller keeps the rest of the contract.
        unsafe { self.0.dealloc(block, layout) }
    }
}

#[inline]
fn count() {
    COUNT.set(COUNT.get().wrapping_add(1));
    // Written once, so that allocating threads do not fight over the cache line.
    if !installed() {
        INSTALLED.store(true, Relaxed);
    }
}

/// Whether allocations are being counted. Without that, a count of zero says nothing.
#[inline]
pub(crate) fn installed() -> bool {
    INSTALLED.load(Relaxed)
}

/// The allocations of the calling thread since it began.
pub(crate) fn on_this_thread() -> u64 {
    COUNT.get()
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;
    use std::sync::Barrier;
    use std::thread;

    use super::*;

    #[global_allocator]
    static ALLOCATOR: CountingAllocator = CountingAllocator::new();

    fn allocations_in<T>(work: impl FnOnce() -> T) -> u64 {
        let before = on_this_thread();
        black_box(work());
        on_this_thread() - before
    }

    #[test]
    fn each_way_to_allocate_counts_once_and_a_free_does_not() {
        let mut bytes = black_box(vec![1_u8]);
        assert!(installed());
        assert_eq!(allocations_in(|| Box::new(1)), 1);
        assert_eq!(allocations_in(|| vec![0_u8; 64]), 1);
        assert_eq!(allocations_in(|| black_box(&mut bytes).reserve(4096)), 1);
        assert_eq!(allocations_in(|| drop(bytes)), 0);
    }

    #[test]
    fn another_threads_allocations_do_not_count() {
        let barrier = Barrier::new(2);
        let between_barriers = |work: fn() -> Vec<u8>| {
            allocations_in(|| {
                barrier.wait();
                black_box(work());
                barrier.wait();
            })
        };
        thread::scope(|scope| {
            let other = scope.spawn(|| between_barriers(|| vec![1]));
            assert_eq!(between_barriers(Vec::new), 0);
            assert_eq!(other.join().unwrap(), 1);
        });
    }
}
