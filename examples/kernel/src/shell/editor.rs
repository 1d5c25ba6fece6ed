//! Reads a line from the serial port, with cursor keys and history.

use heapless::{Deque, Vec};

use crate::machine::serial;
use crate::{print, println};

pub const MAX_LINE: usize = 2048;

pub type Line = Vec<u8, MAX_LINE>;

pub enum Input<'a> {
    Line(&'a [u8]),
    /// Running the start of a longer command could do harm, so none of it is kept.
    TooLong,
    End,
}

enum Key {
    Text(u8),
    Enter,
    Backspace,
    Delete,
    Left,
    Right,
    Home,
    End,
    Up,
    Down,
    EraseToStart,
    Cancel,
    EndOfInput,
    Other,
}

#[derive(Default)]
pub struct Editor {
    /// Newest first.
    history: Deque<Line, 8>,
    previous_byte: u8,
}

impl Editor {
    pub fn read_line(&mut self) -> Input<'_> {
        let mut view = View::default();
        let (mut recalled, mut overflowed) = (0, false);
        loop {
            match self.read_key() {
                Key::Text(byte) => overflowed |= !view.insert(byte),
                Key::Backspace => view.erase(view.previous(), view.cursor),
                Key::EndOfInput if view.line.is_empty() => {
                    println!("exit");
                    return Input::End;
                }
                Key::Delete | Key::EndOfInput => view.erase(view.cursor, view.next()),
                Key::EraseToStart => view.erase(0, view.cursor),
                Key::Left => view.move_to(view.previous()),
                Key::Right => view.move_to(view.next()),
                Key::Home => view.move_to(0),
                Key::End => view.move_to(view.line.len()),
                Key::Up if recalled < self.history.len() => {
                    recalled += 1;
                    view.replace(self.history.get(recalled - 1));
                }
                Key::Down if recalled > 0 => {
                    recalled -= 1;
                    view.replace(recalled.checked_sub(1).and_then(|age| self.history.get(age)));
                }
                Key::Cancel => {
                    println!("^C");
                    return Input::Line(b"");
                }
                Key::Enter => break,
                Key::Up | Key::Down | Key::Other => {}
            }
        }
        println!();
        if overflowed {
            return Input::TooLong;
        }
        if view.line.is_empty() {
            return Input::Line(b"");
        }
        if self.history.front() != Some(&view.line) {
            self.history.truncate(self.history.capacity() - 1);
            self.history.push_front(view.line).expect("room was just made");
        }
        Input::Line(self.history.front().expect("the line is there"))
    }

    fn read_key(&mut self) -> Key {
        const ESCAPE: u8 = 0x1B;
        const fn control(letter: u8) -> u8 {
            letter & 0x1F
        }

        let mut byte = serial::read();
        if byte == ESCAPE {
            // The sequences of interest are told apart by their last two bytes.
            let mut parameter = 0;
            byte = serial::read();
            if matches!(byte, b'[' | b'O') {
                byte = serial::read();
                while byte.is_ascii_digit() || byte == b';' {
                    (parameter, byte) = (byte, serial::read());
                }
            }
            match (parameter, byte) {
                (_, b'A') => return Key::Up,
                (_, b'B') => return Key::Down,
                (_, b'C') => return Key::Right,
                (_, b'D') => return Key::Left,
                (_, b'H') | (b'1', b'~') => return Key::Home,
                (_, b'F') | (b'4', b'~') => return Key::End,
                (b'3', b'~') => return Key::Delete,
                // A control key cuts a sequence short, and keeps its meaning.
                (_, 0..b' ') => {}
                _ => return Key::Other,
            }
        }
        match (core::mem::replace(&mut self.previous_byte, byte), byte) {
            (b'\r', b'\n') => Key::Other,
            (_, b'\r' | b'\n') => Key::Enter,
            (_, 0x08 | 0x7F) => Key::Backspace,
            (_, b'\t' | b' '..) => Key::Text(byte),
            _ if byte == control(b'A') => Key::Home,
            _ if byte == control(b'C') => Key::Cancel,
            _ if byte == control(b'D') => Key::EndOfInput,
            _ if byte == control(b'E') => Key::End,
            _ if byte == control(b'U') => Key::EraseToStart,
            _ => Key::Other,
        }
    }
}

/// A line, and the terminal's picture of it. Every character is taken to be one column wide.
#[derive(Default)]
struct View {
    line: Line,
    cursor: usize,
}

fn starts_character(byte: &u8) -> bool {
    byte & 0xC0 != 0x80
}

impl View {
    fn previous(&self) -> usize {
        self.line[..self.cursor].iter().rposition(starts_character).unwrap_or(0)
    }

    fn next(&self) -> usize {
        let len = self.line.len();
        (self.cursor + 1..len).find(|&at| starts_character(&self.line[at])).unwrap_or(len)
    }

    fn move_to(&mut self, target: usize) {
        if target >= self.cursor {
            serial::write(&self.line[self.cursor..target]);
        } else {
            let passed =
                self.line[target..self.cursor].iter().filter(|byte| starts_character(byte));
            passed.for_each(|_| print!("\x08"));
        }
        self.cursor = target;
    }

    /// Returns false if the line is full.
    fn insert(&mut self, byte: u8) -> bool {
        if self.line.insert(self.cursor, byte).is_err() {
            return false;
        }
        self.move_to(self.cursor + 1);
        // Anything sent in the middle of a character would break it.
        let character = &self.line[self.previous()..self.cursor];
        if str::from_utf8(character).is_ok() {
            self.redraw_tail();
        }
        true
    }

    fn erase(&mut self, start: usize, end: usize) {
        self.move_to(start);
        self.line.drain(start..end);
        print!("\x1B[K");
        self.redraw_tail();
    }

    fn replace(&mut self, line: Option<&Line>) {
        self.erase(0, self.line.len());
        self.line = line.cloned().unwrap_or_default();
        self.move_to(self.line.len());
    }

    fn redraw_tail(&mut self) {
        let cursor = self.cursor;
        self.move_to(self.line.len());
        self.move_to(cursor);
    }
}
