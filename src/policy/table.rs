use crate::model::Time;
use crate::plan::{Slot, Table};

/// Follows a repeating table through time.
#[derive(Clone, Debug)]
pub(super) struct TableCursor {
    table: Table,
    /// The slot that is open, or else the next one, in times from the run's start.
    slot: Slot,
    open: bool,
}

impl TableCursor {
    pub fn new(table: &Table) -> Option<TableCursor> {
        Some(TableCursor { slot: *table.slots.first()?, table: table.clone(), open: false })
    }

    pub fn advance(&mut self, now: Time) {
        if now >= self.slot.end {
            let Table { length, slots } = &self.table;
            let phase = Time::from_nanos(now.as_nanos() % length.as_nanos());
            let (slot, base) = match slots.get(slots.partition_point(|slot| slot.end <= phase)) {
                Some(slot) => (slot, now - phase),
                None => (&slots[0], now - phase + *length),
            };
            self.slot = Slot { start: base + slot.start, end: base + slot.end, task: slot.task };
        }
        self.open = now >= self.slot.start;
    }

    pub fn open_slot(&self) -> Option<Slot> {
        self.open.then_some(self.slot)
    }

    pub fn next_event(&self) -> Time {
        if self.open { self.slot.end } else { self.slot.start }
    }
}
