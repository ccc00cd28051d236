const ABSENT: u32 = u32::MAX;

/// A priority queue of the numbers below a fixed limit, whose keys can be changed.
///
/// It is here because it must not allocate after `new`.
#[derive(Clone, Debug)]
pub(crate) struct Queue<K> {
    heap: Vec<(K, u32)>,
    position: Vec<u32>,
}

/// `a < b` without a branch: which of two children is the smaller cannot be predicted.
fn precedes<K: Ord>(a: &(K, u32), b: &(K, u32)) -> bool {
    (a.0 < b.0) | ((a.0 == b.0) & (a.1 < b.1))
}

impl<K: Ord + Copy> Queue<K> {
    pub fn new(limit: usize) -> Queue<K> {
        Queue { heap: Vec::with_capacity(limit), position: vec![ABSENT; limit] }
    }

    /// The item with the smallest key; of equal keys, the smallest item.
    pub fn first(&self) -> Option<(K, usize)> {
        self.heap.first().map(|&(key, item)| (key, item as usize))
    }

    /// Inserts the item, or changes its key.
    pub fn set(&mut self, item: usize, key: K) {
        let entry = (key, item as u32);
        match self.position[item] {
            ABSENT => {
                self.heap.push(entry);
                self.settle(self.heap.len() - 1, entry);
            }
            at => self.settle(at as usize, entry),
        }
    }

    pub fn remove(&mut self, item: usize) {
        let at = std::mem::replace(&mut self.position[item], ABSENT);
        if at != ABSENT
            && let Some(last) = self.heap.pop()
            && (at as usize) < self.heap.len()
        {
            self.settle(at as usize, last);
        }
    }

    /// Moves the hole at `at` up or down to where `entry` belongs, and fills it.
    fn settle(&mut self, mut at: usize, entry: (K, u32)) {
        while at > 0 && entry < self.heap[(at - 1) / 2] {
            self.place(at, self.heap[(at - 1) / 2]);
            at = (at - 1) / 2;
        }
        while 2 * at + 1 < self.heap.len() {
            let left = 2 * at + 1;
            let right_first = self.heap.get(left + 1).is_some_and(|right| precedes(right, &self.heap[left]));
            let child = left + usize::from(right_first);
            if entry <= self.heap[child] {
                break;
            }
            self.place(at, self.heap[child]);
            at = child;
        }
        self.place(at, entry);
    }

    fn place(&mut self, at: usize, entry: (K, u32)) {
        self.heap[at] = entry;
        self.position[entry.1 as usize] = at as u32;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn first_is_the_minimum(steps in prop::collection::vec((0..12usize, prop::option::of(0..9u8)), 0..200)) {
            let mut queue = Queue::new(12);
            let mut keys = [None; 12];
            for (item, key) in steps {
                keys[item] = key;
                match key {
                    Some(key) => queue.set(item, key),
                    None => queue.remove(item),
                }
                prop_assert_eq!(queue.first(), (0..12).filter_map(|i| Some((keys[i]?, i))).min());
            }
        }
    }
}
