//! How a drive gets the use of its channel: by owning it, or by taking turns.

use spin::mutex::SpinMutex;

use super::Ports;
use super::reset::History;

/// What [`AtaPio::probe`](super::AtaPio::probe) takes: any [`Ports`], or a reference to a
/// [`SharedChannel`].
pub trait Channel: sealed::Hold {}

impl<C: sealed::Hold> Channel for C {}

/// A channel behind a spin lock, so that both of its drives can be in use at once.
///
/// The lock is held for one command and does not mask interrupts: an interrupt handler must not
/// use a channel that the code it interrupted may be using.
#[derive(Debug)]
pub struct SharedChannel<P>(SpinMutex<State<P>>);

#[derive(Debug)]
struct State<P> {
    ports: P,
    history: History,
}

impl<P: Ports> SharedChannel<P> {
    /// Puts `ports` behind a lock.
    pub const fn new(ports: P) -> Self {
        Self(SpinMutex::new(State { ports, history: History::NEW }))
    }

    /// Gives the ports back.
    pub fn into_inner(self) -> P {
        self.0.into_inner().ports
    }
}

mod sealed {
    use super::{History, Ports, SharedChannel, State};

    pub trait Hold {
        type Ports: Ports;

        /// Runs `work` with sole use of the ports and of the channel's history. A shared channel
        /// keeps that for both drives; otherwise `own_history` does.
        fn hold<T>(
            &mut self,
            own_history: &mut History,
            work: impl FnOnce(&mut Self::Ports, &mut History) -> T,
        ) -> T;
    }

    impl<P: Ports> Hold for P {
        type Ports = P;

        fn hold<T>(
            &mut self,
            own_history: &mut History,
            work: impl FnOnce(&mut P, &mut History) -> T,
        ) -> T {
            work(self, own_history)
        }
    }

    impl<P: Ports> Hold for &SharedChannel<P> {
        type Ports = P;

        fn hold<T>(&mut self, _: &mut History, work: impl FnOnce(&mut P, &mut History) -> T) -> T {
            let State { ports, history } = &mut *self.0.lock();
            work(ports, history)
        }
    }
}
