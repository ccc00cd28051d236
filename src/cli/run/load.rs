//! Background load: ordinary threads of this process, so that it cannot outlive the run.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{Builder, JoinHandle};

use ritmic::{Error, Machine};

/// Larger than one core's share of any cache.
const MEMORY_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Stress {
    /// Arithmetic
    Cpu,
    /// Writing through the caches, 32 MiB per CPU
    #[value(alias = "cache")]
    Memory,
    /// Opening, reading and closing a device
    Syscalls,
}

impl Stress {
    fn name(self) -> &'static str {
        match self {
            Stress::Cpu => "cpu",
            Stress::Memory => "memory",
            Stress::Syscalls => "syscalls",
        }
    }

    fn keep_busy(self, ended: &AtomicBool) {
        let mut memory = vec![1u8; if self == Stress::Memory { MEMORY_BYTES } else { 4096 }];
        while !ended.load(Relaxed) {
            match self {
                Stress::Cpu => {
                    black_box((0..100_000u32).map(|step| black_box(f64::from(step)).sqrt()).sum::<f64>());
                }
                Stress::Memory => black_box(&mut memory).iter_mut().step_by(64).for_each(|byte| *byte ^= 1),
                // A call that fails is a system call all the same.
                Stress::Syscalls => drop(
                    std::fs::File::open("/dev/zero")
                        .and_then(|mut zero| std::io::Read::read(&mut zero, &mut memory)),
                ),
            }
        }
    }
}

/// One thread of each kind for every CPU. Dropping it ends them.
pub struct Load {
    kinds: Vec<Stress>,
    ended: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl Load {
    pub fn start(kinds: &[Stress]) -> Result<Load, Error> {
        let kinds = kinds.iter().copied().collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        let mut load = Load { kinds, ended: Arc::default(), threads: Vec::new() };
        for &kind in &load.kinds {
            for _ in Machine::allowed_cpus() {
                let ended = Arc::clone(&load.ended);
                let thread = Builder::new().name(format!("load-{}", kind.name())).stack_size(64 << 10);
                load.threads.push(thread.spawn(move || kind.keep_busy(&ended)).map_err(|error| {
                    Error::refused(
                        format!("a thread for --load cannot be created: {error}"),
                        "raise `ulimit -u`",
                    )
                })?);
            }
        }
        Ok(load)
    }

    /// Ends the load, and says for the report what it was.
    pub fn end(self) -> Option<String> {
        let kinds: Vec<_> = self.kinds.iter().map(|kind| kind.name()).collect();
        let threads = self.threads.len();
        (threads > 0)
            .then(|| format!("{threads} ordinary threads made background load: {}", kinds.join(", ")))
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.ended.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
