//! The deepest stack among several calls.

use core::fmt;

use crate::machine::stack;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deepest {
    bytes: usize,
    operation: &'static str,
}

impl Deepest {
    pub fn run<T>(&mut self, operation: &'static str, work: impl FnOnce() -> T) -> T {
        let (result, bytes) = stack::measure(work);
        *self = Self { bytes, operation }.max(*self);
        result
    }
}

impl fmt::Display for Deepest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:6} {:14}", self.bytes, self.operation)
    }
}
