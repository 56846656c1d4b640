//! Keeps clients that never pause from keeping a bus thread off its core.
//!
//! Linux lets a busy thread finish its time slice before one that wakes, and that slice is longer
//! than an exchange.

use std::cell::Cell;

/// About a quarter of a millisecond of work.
const ANSWERS_IN_A_ROW: u8 = 32;

thread_local!(static ANSWERS: Cell<u8> = const { Cell::new(0) });

/// Call it after each answer.
pub fn give_way() {
    ANSWERS.set((ANSWERS.get() + 1) % ANSWERS_IN_A_ROW);
    if ANSWERS.get() == 0 {
        std::thread::yield_now();
    }
}
