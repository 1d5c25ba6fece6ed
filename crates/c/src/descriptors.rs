//! Small integers for handles.

use core::ffi::c_int;
use core::mem::MaybeUninit;

use hobbyfs::{ErrorKind, Handle};

use crate::error::{Failure, HOBBYFS_EBADF, Result};

const NOT_OPEN: Failure = Failure::Call(HOBBYFS_EBADF, "the descriptor is not open");

pub(crate) struct Descriptors(&'static mut [Option<Handle>]);

impl Descriptors {
    pub(crate) fn new(room: &'static mut [MaybeUninit<Option<Handle>>]) -> Self {
        room.fill(MaybeUninit::new(None));
        // SAFETY: every element has just been initialised.
        Self(unsafe { &mut *(core::ptr::from_mut(room) as *mut [Option<Handle>]) })
    }

    /// Gives the lowest free number to what `open` returns. Without one, `open` is not called.
    pub(crate) fn insert(&mut self, open: impl FnOnce() -> Result<Handle>) -> Result<usize> {
        let fd = self.0.iter().position(Option::is_none).ok_or(ErrorKind::TooManyOpen)?;
        self.0[fd] = Some(open()?);
        Ok(fd)
    }

    pub(crate) fn get(&mut self, fd: c_int) -> Result<Handle> {
        self.slot(fd)?.ok_or(NOT_OPEN)
    }

    pub(crate) fn remove(&mut self, fd: c_int) -> Result<Handle> {
        self.slot(fd)?.take().ok_or(NOT_OPEN)
    }

    fn slot(&mut self, fd: c_int) -> Result<&mut Option<Handle>> {
        usize::try_from(fd).ok().and_then(|fd| self.0.get_mut(fd)).ok_or(NOT_OPEN)
    }
}
