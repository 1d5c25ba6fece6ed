//! Permissions as `chmod` takes them and as `ls` shows them.

use hobbyfs::Kind;

const EXAMPLES: &str = "expected a mode such as 644, u+x or go-w,a+r";
const NO_SPECIAL_BITS: &str = "no format keeps the setuid, setgid or sticky bit";
const EVERYONE: u16 = 0o777;

/// A change of mode, as steps that are taken in turn.
#[derive(Debug, Clone)]
pub struct ModeChange(Vec<Step>);

#[derive(Debug, Clone)]
struct Step {
    /// The bits of the classes named; `None` leaves it to the umask.
    who: Option<u16>,
    operator: char,
    letters: String,
}

impl ModeChange {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.starts_with(|c: char| c.is_ascii_digit()) {
            return match u16::from_str_radix(text, 8) {
                Ok(mode @ ..=EVERYONE) => Ok(Self::exactly(mode)),
                Ok(..=0o7777) => Err(NO_SPECIAL_BITS),
                _ => Err(EXAMPLES),
            };
        }
        let mut steps = Vec::new();
        for clause in text.split(',') {
            let actions = clause.trim_start_matches(['u', 'g', 'o', 'a']);
            let who =
                clause[..clause.len() - actions.len()].chars().map(class).reduce(|a, b| a | b);
            let is_operator = |c| matches!(c, '+' | '-' | '=');
            if !actions.starts_with(is_operator) {
                return Err(EXAMPLES);
            }
            let operators = actions.chars().filter(|&c| is_operator(c));
            for (operator, letters) in operators.zip(actions.split(is_operator).skip(1)) {
                if let Some(stray) = letters.chars().find(|&c| !"rwxXugo".contains(c)) {
                    return Err(if matches!(stray, 's' | 't') {
                        NO_SPECIAL_BITS
                    } else {
                        EXAMPLES
                    });
                }
                steps.push(Step { who, operator, letters: letters.into() });
            }
        }
        Ok(Self(steps))
    }

    fn exactly(mode: u16) -> Self {
        let letters = letters(mode);
        let step = |(name, at)| {
            let letters = letters[at..at + 3].replace('-', "");
            Step { who: Some(class(name)), operator: '=', letters }
        };
        Self([('u', 0), ('g', 3), ('o', 6)].map(step).into())
    }

    pub fn apply(&self, mode: u16, kind: Kind, umask: u16) -> u16 {
        self.0.iter().fold(mode, |mode, Step { who, operator, letters }| {
            let triplet = letters.chars().fold(0, |bits, letter| {
                bits | match letter {
                    'r' => 4,
                    'w' => 2,
                    'x' => 1,
                    'X' => u16::from(kind == Kind::Directory || mode & 0o111 != 0),
                    copied => (mode & class(copied)) >> class(copied).trailing_zeros(),
                }
            });
            let bits = (triplet * 0o111) & who.unwrap_or(!umask);
            match operator {
                '+' => mode | bits,
                '-' => mode & !bits,
                _ => mode & !who.unwrap_or(EVERYONE) | bits,
            }
        })
    }
}

fn class(name: char) -> u16 {
    match name {
        'u' => 0o700,
        'g' => 0o070,
        'o' => 0o007,
        _ => EVERYONE,
    }
}

/// For example `rwxr-xr-x`.
pub fn letters(mode: u16) -> String {
    let letter = |(at, letter)| if mode & (0o400_u16 >> at) != 0 { letter } else { '-' };
    "rwxrwxrwx".chars().enumerate().map(letter).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_change_as_in_unix() {
        let cases = [
            ("751", 0o644, 0o751),
            ("0000", 0o644, 0),
            ("+x", 0o644, 0o755),
            ("+w", 0o444, 0o644),
            ("-x", 0o755, 0o644),
            ("=r", 0o777, 0o444),
            ("go=", 0o755, 0o700),
            ("u+x-w,o=u", 0o644, 0o545),
            ("a+X", 0o644, 0o644),
            ("a+X", 0o744, 0o755),
        ];
        for (text, before, after) in cases {
            let change = ModeChange::parse(text).unwrap();
            assert_eq!(change.apply(before, Kind::File, 0o022), after, "{text}");
        }
        for text in ["", "u", "888", "77777", "u+q", "u+x,", "rwx"] {
            assert_eq!(ModeChange::parse(text).unwrap_err(), EXAMPLES, "{text}");
        }
        for text in ["4755", "u+s", "+t"] {
            assert_eq!(ModeChange::parse(text).unwrap_err(), NO_SPECIAL_BITS, "{text}");
        }
    }
}
