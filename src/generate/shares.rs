//! Splits a utilisation among tasks: UUniFast (Bini and Buttazzo, 2005), with discarding.

use rand::{Rng, RngExt};

use crate::Error;

/// Discarding gives up after this many random numbers, which takes about a second.
const MAX_DRAWS: usize = 30_000_000;

/// `count` shares from 0 to 1 that add up to `total`, with every such split equally likely.
pub(super) fn draw(count: usize, total: f64, source: &mut impl Rng) -> Result<Vec<f64>, Error> {
    // Past half of what the tasks can use, their idle shares are drawn: far fewer are discarded.
    let mirrored = total > 1.0 && total > count as f64 / 2.0;
    let mut shares = Vec::with_capacity(count);
    let mut draws = 0;
    while draws < MAX_DRAWS {
        shares.clear();
        let mut left = if mirrored { count as f64 - total } else { total };
        for others in (0..count).rev() {
            let theirs =
                if others == 0 { 0.0 } else { left * source.random::<f64>().powf(1.0 / others as f64) };
            let share = left - theirs;
            if share > 1.0 {
                break;
            }
            shares.push(if mirrored { 1.0 - share } else { share });
            left = theirs;
        }
        if shares.len() == count {
            return Ok(shares);
        }
        draws += shares.len() + 1;
    }
    let message = format!(
        "every split of {total} among {count} tasks that was drawn gave one of them more than a whole CPU; \
         ask for more tasks or a lower utilisation"
    );
    Err(Error::input("utilization", message))
}
