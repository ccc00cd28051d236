//! The one fixed-point routine: how long a CPU stays busy.

use super::bound::{Bound, Effort, HORIZON, NoBound};
use super::stream::Stream;

const BLOCK: usize = 8;

/// The work that some streams release in a window which only grows.
///
/// Widening it touches only the streams that release a job in the new part. That lets one
/// iteration be carried through all the priority levels of a CPU.
#[derive(Clone, Debug)]
pub(super) struct Window<'a> {
    length: u64,
    work: u64,
    /// Each stream, with the jobs counted so far.
    streams: Vec<(Stream<'a>, u64)>,
    /// Per stream: the longest window that holds no further job.
    quiet_until: Vec<[u64; BLOCK]>,
    /// The least of each block above.
    block_quiet_until: Vec<u64>,
}

impl<'a> Window<'a> {
    /// `length` should not be past any answer that is sought, or the answer is no longer the least.
    pub fn new(length: u64, streams: impl IntoIterator<Item = Stream<'a>>) -> Window<'a> {
        let mut window = Window {
            length: length.clamp(1, HORIZON),
            work: 0,
            streams: Vec::new(),
            quiet_until: Vec::new(),
            block_quiet_until: Vec::new(),
        };
        window.extend(streams);
        window
    }

    pub fn reserve(&mut self, streams: usize) {
        self.streams.reserve(streams);
        self.quiet_until.reserve(streams / BLOCK + 1);
        self.block_quiet_until.reserve(streams / BLOCK + 1);
    }

    pub fn extend(&mut self, streams: impl IntoIterator<Item = Stream<'a>>) {
        for stream in streams {
            let (block, place) = (self.streams.len() / BLOCK, self.streams.len() % BLOCK);
            if place == 0 {
                self.quiet_until.push([u64::MAX; BLOCK]);
                self.block_quiet_until.push(u64::MAX);
            }
            let jobs = if stream.ready(1) >= self.length { 1 } else { stream.jobs(self.length) };
            let next = stream.ready(jobs);
            self.work = self.work.saturating_add(jobs.saturating_mul(stream.cost));
            self.streams.push((stream, jobs));
            self.quiet_until[block][place] = next;
            self.block_quiet_until[block] = self.block_quiet_until[block].min(next);
        }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn streams(&self) -> impl ExactSizeIterator<Item = Stream<'a>> + Clone + '_ {
        self.streams.iter().map(|&(stream, _)| stream)
    }

    /// The least t at which `own` work and all that the streams release before t are done.
    pub fn settle(&mut self, own: u64, effort: &mut Effort) -> Bound {
        self.settle_by(own, HORIZON, effort)?.ok_or(NoBound::Horizon)
    }

    /// The same, or `None` as soon as it is clear that t is past `limit`.
    pub fn settle_by(&mut self, own: u64, limit: u64, effort: &mut Effort) -> Result<Option<u64>, NoBound> {
        let limit = limit.min(HORIZON);
        loop {
            let busy = own.saturating_add(self.work);
            if busy > limit {
                return Ok(None);
            }
            if busy <= self.length {
                return Ok(Some(busy));
            }
            let steps = self.widen(busy);
            effort.spend(steps)?;
        }
    }

    /// Returns the steps that it took.
    ///
    /// It goes by masks, since a branch for each stream would be guessed wrong half the time.
    fn widen(&mut self, length: u64) -> usize {
        let mask =
            |times: &[u64]| times.iter().rev().fold(0, |mask, &until| mask << 1 | u64::from(until < length));
        let bits = |mut mask: u64| {
            std::iter::from_fn(move || {
                let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
                mask &= mask.wrapping_sub(1);
                bit
            })
        };
        self.length = length;
        let mut work = self.work;
        let mut steps = 4 + self.block_quiet_until.len() / 2;
        let groups = self.block_quiet_until.chunks_mut(BLOCK).zip(self.quiet_until.chunks_mut(BLOCK));
        for ((least, quiet_until), streams) in groups.zip(self.streams.chunks_mut(BLOCK * BLOCK)) {
            let blocks = mask(least);
            let due = bits(blocks).fold(0, |due, block| due | mask(&quiet_until[block]) << (block * BLOCK));
            for place in bits(due) {
                let (stream, counted) = &mut streams[place];
                let jobs = stream.jobs(length);
                work = work.saturating_add((jobs - *counted).saturating_mul(stream.cost));
                *counted = jobs;
                quiet_until[place / BLOCK][place % BLOCK] = stream.ready(jobs);
            }
            for block in bits(blocks) {
                least[block] = quiet_until[block].iter().fold(u64::MAX, |least, &until| least.min(until));
                steps += BLOCK;
            }
        }
        self.work = work;
        steps
    }
}
