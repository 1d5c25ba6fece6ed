//! Takes a command line apart, from the left.

use core::fmt;

use heapless::Vec;
use hobbyfs::Escaped;

use super::Failure;

pub(super) struct Arguments<'a> {
    rest: &'a [u8],
    /// The operands so far, for error messages.
    taken: Vec<&'a [u8], 2>,
}

impl<'a> Arguments<'a> {
    pub fn new(line: &'a [u8]) -> Self {
        Self { rest: line.trim_ascii_start(), taken: Vec::new() }
    }

    /// The next word: up to a space, or between a pair of quotes.
    pub fn word(&mut self) -> Option<&'a [u8]> {
        let (word, rest) = split_quoted(self.rest).unwrap_or_else(|| {
            let end = self.rest.iter().position(u8::is_ascii_whitespace);
            self.rest.split_at(end.unwrap_or(self.rest.len()))
        });
        let at_end = self.rest.is_empty();
        self.rest = rest.trim_ascii_start();
        (!at_end).then_some(word)
    }

    /// Takes `flag` if it comes next.
    pub fn flag(&mut self, flag: &str) -> bool {
        let mut ahead = Self::new(self.rest);
        let present = ahead.word() == Some(flag.as_bytes());
        if present {
            self.rest = ahead.rest;
        }
        present
    }

    /// The next word, which must be there, and must not be an unknown flag.
    pub fn operand(&mut self) -> Result<&'a [u8], Failure> {
        let is_flag = self.rest.starts_with(b"-");
        let word = self.word().filter(|word| !is_flag && !word.is_empty()).ok_or(Failure::Usage)?;
        self.taken.push(word).map_err(|_| Failure::Usage)?;
        Ok(word)
    }

    /// The last operand.
    pub fn last(&mut self) -> Result<&'a [u8], Failure> {
        let word = self.operand()?;
        if self.rest.is_empty() { Ok(word) } else { Err(Failure::Usage) }
    }

    /// The last operand, which may be left out.
    pub fn optional(&mut self) -> Result<Option<&'a [u8]>, Failure> {
        (!self.rest.is_empty()).then(|| self.last()).transpose()
    }

    /// The rest of the line as it was typed, less a pair of quotes around all of it.
    pub fn text(&self) -> &'a [u8] {
        match split_quoted(self.rest) {
            Some((text, [])) => text,
            _ => self.rest,
        }
    }
}

/// If `text` starts with a quotation: what is inside it, and what follows.
fn split_quoted(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let [quote @ (b'"' | b'\''), inside @ ..] = text else { return None };
    let end = inside.iter().position(|byte| byte == quote)?;
    Some((&inside[..end], &inside[end + 1..]))
}

/// The start of an error message: `FROM -> TO: `.
impl fmt::Display for Arguments<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.taken[..] {
            [path] => write!(f, "{}: ", Escaped(path)),
            [from, to] => write!(f, "{} -> {}: ", Escaped(from), Escaped(to)),
            _ => Ok(()),
        }
    }
}
