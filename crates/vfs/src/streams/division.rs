//! Which files have a stream, and where among the bytes their buffers lie.

use super::{Role, Stream, Streams};
use crate::NodeId;

/// A stream gives up its share once others have been started or filled this often without it being used.
const LOWEST_AGE_LIMIT: usize = 16;
/// Among many streams it takes this many rounds, since they need not come in order.
const ROUNDS: usize = 8;
/// The age of a stream whose file is closed.
const RETIRED: u8 = u8::MAX;

impl Streams<'_> {
    /// Whether a stream is about to be dropped.
    pub fn has_idle(&self) -> bool {
        let age_limit = self.age_limit();
        self.in_use().iter().any(|stream| stream.role != Role::UNUSED && stream.age >= age_limit)
    }

    fn age_limit(&self) -> u8 {
        (ROUNDS * self.count()).clamp(LOWEST_AGE_LIMIT, usize::from(RETIRED) - 1) as u8
    }

    /// Lets the next division drop the streams of `file`, unless they are used before.
    pub fn retire(&mut self, file: NodeId) {
        for stream in self.in_use_mut().iter_mut().filter(|stream| stream.node == file.get()) {
            stream.age = RETIRED;
        }
    }

    /// Restarts the file's stream, or else takes the one that has been idle longest. That drops what it
    /// holds, so unless the file has a stream already, all appends must have been handed over.
    pub(super) fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let index = self.find(file, role).unwrap_or_else(|| self.idlest());
        self.streams[index] = Stream::new(file, role, start);
        self.state.count = self.state.count.max(index as u8 + 1);
        self.divide(index);
        index
    }

    fn idlest(&self) -> usize {
        let (mut idlest, mut most) = (0, 0);
        for (index, stream) in self.streams.iter().enumerate() {
            if stream.role == Role::UNUSED {
                return index;
            }
            if stream.age > most {
                (idlest, most) = (index, stream.age);
            }
        }
        idlest
    }

    /// Ages all streams but the one that is `used`, and divides the bytes among those that are left.
    /// Returns what each appender has to [spare](super::Shares::spare).
    pub fn divide(&mut self, used: usize) -> usize {
        self.age_all_but(used);
        let shares = self.shares();
        let (spare, mut at) = (shares.spare(), 0);
        let size_of = |stream: &Stream| match stream.role {
            Role::READING => shares.each as u32,
            Role::APPENDING => stream.len + spare as u32,
            _ => 0,
        };
        let streams = &mut self.streams[..self.state.count.into()];
        // First those that move down, and then those that move up, so that none overwrites another.
        for stream in streams.iter_mut().filter(|stream| stream.role != Role::UNUSED) {
            stream.fit(size_of(stream));
            stream.move_to(at.min(stream.at), self.bytes);
            at += size_of(stream);
        }
        for stream in streams.iter_mut().rev().filter(|stream| stream.role != Role::UNUSED) {
            at -= size_of(stream);
            stream.move_to(at, self.bytes);
        }
        spare
    }

    fn age_all_but(&mut self, used: usize) {
        let (age_limit, mut count) = (self.age_limit(), 0);
        for (index, stream) in self.in_use_mut().iter_mut().enumerate() {
            stream.age = if index == used { 0 } else { stream.age.saturating_add(1) };
            if stream.age > age_limit && stream.appends() == 0 {
                stream.role = Role::UNUSED;
            }
            if stream.role != Role::UNUSED {
                count = index as u8 + 1;
            }
        }
        self.state.count = count;
    }
}
