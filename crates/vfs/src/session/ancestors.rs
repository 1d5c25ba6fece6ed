//! The way back up from a directory.

use heapless::Deque;

/// A stack that forgets its oldest item when it is full.
pub(super) struct Ancestors<T, const N: usize>(Deque<T, N>);

impl<T, const N: usize> Ancestors<T, N> {
    pub const fn new() -> Self {
        Self(Deque::new())
    }

    pub fn push(&mut self, item: T) {
        if self.0.is_full() {
            self.0.pop_front();
        }
        // Cannot fail: room was just made.
        let _ = self.0.push_back(item);
    }

    pub fn pop(&mut self) -> Option<T> {
        self.0.pop_back()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
