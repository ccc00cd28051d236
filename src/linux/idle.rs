//! Keeping the CPUs out of deep idle states.

use std::fs::File;
use std::io::{self, Write};

/// A request for no wake-up latency from idle. The kernel honours it until this is dropped.
#[derive(Debug)]
pub(crate) struct DmaLatency {
    _open: File,
}

impl DmaLatency {
    pub fn hold() -> io::Result<DmaLatency> {
        let mut file = File::options().write(true).open("/dev/cpu_dma_latency")?;
        file.write_all(&0i32.to_ne_bytes())?;
        Ok(DmaLatency { _open: file })
    }
}
